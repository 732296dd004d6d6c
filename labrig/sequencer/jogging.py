"""Moves that a person asks for, one at a time, on a bench whose limits may still be wrong."""

from typing import Literal

from labrig.config.rail import Rail
from labrig.errors import bad_input
from labrig.instruments import Operator, Refused, Stage, StageInfo, StageSettings
from labrig.sequencer.slider import require_arrival
from labrig.units import mm

NEW_GROUND_M = 5e-3
"""The most that one step may go beyond where the slider has been."""
BEYOND_LIMITS_M = 1e-3
"""The same, outside the bench's limits."""
_FASTEST = 4e-3  # and every step is made at half of this
_ROUNDING_M = 1e-10

Mark = Literal["low", "high", "origin"]


def home_when_clear(stage: Stage, operator: Operator) -> None:
    operator.confirm("Check that the slider is free to go all the way to the home switch.")
    stage.home()


def ask_where(operator: Operator, rail: Rail) -> float:
    """A person's word for the position of a stage that does not home."""
    position_m = operator.ask_position(
        "This stage does not home. Where is the carriage, measured as the bench's limits are?",
        rail.nearest(rail.origin_m),
    )
    if not rail.allows(position_m):
        raise Refused(
            f"{mm(position_m)} is outside {mm(rail.low_m)} to {mm(rail.high_m)}. "
            "Put the carriage inside that. Nothing was moved."
        )
    return position_m


def find_position(
    stage: Stage, info: StageInfo, settings: StageSettings, operator: Operator
) -> float:
    """Home, or else ask. Returns the position."""
    if info.can_home and settings.homing != "never":
        home_when_clear(stage, operator)
    else:
        stage.declare_position(ask_where(operator, Rail.of(settings, None, None)))
    return stage.position()


def checked_move(stage: Stage, info: StageInfo, target_m: float, *, slow: bool) -> float:
    position_m = stage.move_to(target_m, slow=slow)
    require_arrival(position_m, target_m, info.resolution_m)
    return position_m


def _allowed(settings: StageSettings, beyond_m: float) -> tuple[float, float]:
    """The limits and so much more, but never into a home switch that lies below them."""
    low, high = settings.limits
    switch_below = settings.homing != "never" and low >= 0
    return max(low - beyond_m, 0.0) if switch_below else low - beyond_m, high + beyond_m


def for_jogging(settings: StageSettings, beyond_m: float) -> StageSettings:
    """What the driver is given: a low speed, and limits that take in the way from home."""
    low, high = _allowed(settings, beyond_m)
    limits = (low, high) if settings.homing == "never" else (min(low, 0.0), max(high, 0.0))
    return settings.model_copy(update={"limits": limits, "speed": min(settings.speed, _FASTEST)})


class Jog:
    """Decides which steps are safe, and keeps the marks. A refused step is an `InputError`."""

    def __init__(self, settings: StageSettings, beyond_m: float, position_m: float) -> None:
        self.position_m = position_m
        self.marks: dict[Mark, float] = {}
        self._settings = settings
        self._allowed = _allowed(settings, beyond_m)
        self._covered = (position_m, position_m)

    def target(self, step_m: float) -> float:
        target_m = round(self.position_m + step_m, 12)
        # Each end binds only steps towards it, so that the way in from home is open.
        side = 1 if step_m > 0 else 0
        end: Mark = "high" if side else "low"

        def past(edge_m: float) -> float:
            return (target_m - edge_m) * (1 if side else -1) - _ROUNDING_M

        if end in self.marks and past(self.marks[end]) > 0:
            raise bad_input(f"{mm(target_m)} is past the {end} mark at {mm(self.marks[end])}")
        if past(self._allowed[side]) > 0:
            raise bad_input(
                f"{mm(target_m)} is past {mm(self._allowed[side])}, the {end} end that is allowed",
                "--beyond allows more than the bench's `limits`, up to the home switch",
            )
        most_m = BEYOND_LIMITS_M if past(self._settings.limits[side]) > 0 else NEW_GROUND_M
        if past(self._covered[side]) > most_m:
            raise bad_input(
                f"The slider has been no further than {mm(self._covered[side])}",
                f"Go on from there in steps of {mm(most_m)} or less",
            )
        return target_m

    def arrive(self, position_m: float) -> None:
        self.position_m = position_m
        self._covered = min(self._covered[0], position_m), max(self._covered[1], position_m)

    def mark(self, name: Mark) -> None:
        self.marks[name] = self.position_m

    @property
    def limits(self) -> tuple[float, float]:
        """As marked, or else as the bench has them."""
        low, high = self._settings.limits
        return self.marks.get("low", low), self.marks.get("high", high)

    @property
    def origin(self) -> float:
        return self.marks.get("origin", self._settings.origin)
