"""Jogging: small, slow steps with which a person finds the limits and the origin."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal

from labrig.commissioning.supervised_stage import SupervisedStage, open_stage, with_way_from_home
from labrig.config.bench import Bench
from labrig.errors import bad_input
from labrig.instruments import Context, StageSettings
from labrig.units import mm

# These four are choices: a person must be able to judge each step by eye, and to stop it.
UNVISITED_STEP_M = 5e-3
"""The most that one step may go beyond where the slider has been."""
UNVISITED_STEP_OUTSIDE_LIMITS_M = 1e-3
"""The same, outside the bench's limits."""
MOST_BEYOND_LIMITS_M = 0.1
"""The most by which the bench's limits may be widened."""
_HIGHEST_SPEED_M_PER_S = 4e-3
"""Steps are slow moves, so they are made at half of this."""

_ROUNDING_M = 1e-10
"""A step that ends on a mark or limit, but for floating-point rounding, is not past it."""

Mark = Literal["low", "high", "origin"]


class Jog:
    """Takes the steps that are safe, and keeps the places that the person has marked.

    No step goes past a marked end, past the allowed range, or far beyond where the slider has
    already been. Positions are metres from home.
    """

    def __init__(self, stage: SupervisedStage, beyond_m: float) -> None:
        self.position_m = stage.find_position()
        self.marks: dict[Mark, float] = {}
        self._stage = stage
        self._allowed_m = _allowed_range(stage.settings, beyond_m)
        self._visited_m = (self.position_m, self.position_m)

    def step(self, step_m: float) -> None:
        """Move by a signed distance. Raises `InputError`, without moving, if that is not safe."""
        target_m = round(self.position_m + step_m, 12)
        self._check_target(target_m, upwards=step_m > 0)
        self._check_novelty(target_m, upwards=step_m > 0)
        self._move_to(target_m)

    def go_to(self, target_m: float) -> None:
        """Move to a position, however far if it is within the bench's limits. See `step`."""
        upwards = target_m > self.position_m
        self._check_target(target_m, upwards=upwards)
        low_m, high_m = self._stage.settings.limits
        if not low_m - _ROUNDING_M <= target_m <= high_m + _ROUNDING_M:
            self._check_novelty(target_m, upwards=upwards)
        self._move_to(target_m)

    def _move_to(self, target_m: float) -> None:
        self.position_m = self._stage.move_to(target_m)
        lowest_m, highest_m = self._visited_m
        self._visited_m = min(lowest_m, self.position_m), max(highest_m, self.position_m)

    def mark(self, name: Mark) -> None:
        self.marks[name] = self.position_m

    @property
    def limits(self) -> tuple[float, float]:
        """The limits as marked, or else as the bench has them."""
        low_m, high_m = self._stage.settings.limits
        return self.marks.get("low", low_m), self.marks.get("high", high_m)

    @property
    def origin(self) -> float:
        return self.marks.get("origin", self._stage.settings.origin)

    def _check_target(self, target_m: float, *, upwards: bool) -> None:
        # Only the end that the step goes towards is checked, so the way in from home is open.
        side = 1 if upwards else 0
        end: Mark = "high" if upwards else "low"
        distance_past = partial(_distance_past, target_m, upwards)
        if end in self.marks and distance_past(self.marks[end]) > 0:
            raise bad_input(f"{mm(target_m)} is past the {end} mark at {mm(self.marks[end])}")
        if distance_past(allowed_m := self._allowed_m[side]) > 0:
            raise bad_input(
                f"{mm(target_m)} is past {mm(allowed_m)}, the {end} end that is allowed",
                "--beyond allows more than the bench's `limits`, up to the home switch",
            )

    def _check_novelty(self, target_m: float, *, upwards: bool) -> None:
        side, distance_past = int(upwards), partial(_distance_past, target_m, upwards)
        is_outside_limits = distance_past(self._stage.settings.limits[side]) > 0
        most_m = UNVISITED_STEP_OUTSIDE_LIMITS_M if is_outside_limits else UNVISITED_STEP_M
        if distance_past(self._visited_m[side]) > most_m:
            raise bad_input(
                f"The slider has been no further than {mm(self._visited_m[side])}",
                f"Go on from there in steps of {mm(most_m)} or less",
            )


def _distance_past(target_m: float, upwards: bool, edge_m: float) -> float:
    return (target_m - edge_m if upwards else edge_m - target_m) - _ROUNDING_M


def check_beyond(beyond_m: float) -> None:
    """Raise `InputError` unless the bench's limits may be widened by this much."""
    if not 0 <= beyond_m <= MOST_BEYOND_LIMITS_M:
        raise bad_input(f"--beyond is {mm(beyond_m)}", f"Give 0 mm to {mm(MOST_BEYOND_LIMITS_M)}")


@contextmanager
def jogging(
    bench: Bench, context: Context, beyond_m: float, on_warning: Callable[[str], None]
) -> Iterator[Jog]:
    """Connect to the stage and find its position. It is stopped when the block ends.

    Args:
        bench: A bench with a motorised stage, at the address to use.
        context: Its `operator` is asked before homing, or for the position.
        beyond_m: How far outside the bench's limits steps may lead. See `check_beyond`.
        on_warning: Is told of each controller setting that may spoil a run.

    Example:
        with jogging(bench, context, 0.0, print) as jog:
            jog.step(+2e-3)
            jog.mark("low")
    """
    settings = bench.stage
    assert settings is not None
    changes = {
        "limits": _allowed_range(settings, beyond_m),
        "speed": min(settings.speed, _HIGHEST_SPEED_M_PER_S),
    }
    driver_settings = with_way_from_home(settings.model_copy(update=changes))
    with open_stage(bench, context, on_warning, driver_settings) as stage:
        yield Jog(stage, beyond_m)


def _allowed_range(settings: StageSettings, beyond_m: float) -> tuple[float, float]:
    """The limits widened by `beyond_m`, but never into a home switch that lies below them."""
    low_m, high_m = settings.limits
    has_switch_below = settings.homing != "never" and low_m >= 0
    return max(low_m - beyond_m, 0.0) if has_switch_below else low_m - beyond_m, high_m + beyond_m
