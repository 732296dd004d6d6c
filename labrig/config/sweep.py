"""The `sweep` block of a recipe or kit."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from labrig import instruments
from labrig.errors import bad_input
from labrig.units import Frequency, Power, Settings, hz

MAX_POINTS = 100_001
MAX_AVERAGES = 100_000
_STEP_ROUNDING = 1e-3
"""Of a step. It lets through one that was rounded, like 33.333333 MHz."""

_Edge = Annotated[Frequency, Field(gt=0, le=10e12)]
_Points = Annotated[int, Field(ge=2, le=MAX_POINTS)]


def _above_start(stop: float | None, info: ValidationInfo) -> float | None:
    start = info.data.get("start")
    if start is not None and stop is not None and stop <= start:
        raise bad_input(
            f"stop ({hz(stop)}) is not above start ({hz(start)})", "Check both, and their units"
        )
    return stop


class SegmentBlock(Settings):
    start: _Edge
    stop: _Edge
    points: _Points

    _rises = field_validator("stop")(_above_start)


class SweepBlock(Settings):
    """Give either `start`, `stop` and `points`, or `segments`."""

    start: _Edge | None = None
    stop: _Edge | None = None
    step: Annotated[Frequency, Field(gt=0)] | None = Field(None, exclude=True)
    """In place of `points`."""
    points: _Points | None = Field(None, validate_default=True)
    spacing: Literal["linear", "log"] = "linear"
    segments: Annotated[tuple[SegmentBlock, ...], Field(min_length=1, max_length=100)] | None = None
    if_bandwidth: Annotated[Frequency, Field(ge=1, le=1e8)]
    power: Annotated[Power, Field(ge=-150, le=50)] | None = None
    """Needed unless the bench forbids labrig to set the power."""
    averages: Annotated[int, Field(ge=1, le=MAX_AVERAGES)] = 1
    """Sweeps at each offset, over all passes; in a kit, of each connection."""

    _rises = field_validator("stop")(_above_start)

    @field_validator("points", mode="before")
    @classmethod
    def _from_step(cls, points: Any, info: ValidationInfo) -> Any:
        start, stop, step = (info.data.get(key) for key in ("start", "stop", "step"))
        if start is None or stop is None or step is None:
            return points
        if points is not None:
            raise bad_input("`step` and `points` are both given", "Keep one")
        steps = min((stop - start) / step, 10.0 * MAX_POINTS)
        if abs(steps - round(steps)) > _STEP_ROUNDING or not 1 <= round(steps) < MAX_POINTS:
            raise bad_input(
                f"a `step` of {hz(step)} does not divide the band into 1 to {MAX_POINTS - 1} steps",
                "Change `step` or `stop`, or give `points`",
            )
        return round(steps) + 1

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.step and self.spacing == "log":
            raise bad_input("a `step` cannot go with log spacing", "Give `points`")
        absent = [key for key in ("start", "stop", "points") if getattr(self, key) is None]
        if self.segments is None:
            if absent:
                raise bad_input(f"`{'`, `'.join(absent)}` is missing", "Add it, or give `segments`")
        elif len(absent) < 3 or self.spacing == "log":
            raise bad_input(
                "`segments` cannot go with start, stop, points or log spacing", "Keep one form"
            )
        elif any(second.start <= first.stop for first, second in pairwise(self.segments)):
            raise bad_input("the segments overlap", "Start each above the end of the one before")
        elif sum(segment.points for segment in self.segments) > MAX_POINTS:
            raise bad_input(f"the segments have more than {MAX_POINTS} points", "Use fewer")
        return self

    def settings(self, *, set_power: bool = True) -> instruments.SweepSettings:
        """This sweep as a driver takes it. Without `set_power`, the VNA keeps its own power."""
        parts = self.segments or (
            SegmentBlock.model_validate(self.model_dump(include={"start", "stop", "points"})),
        )
        return instruments.SweepSettings(
            segments=tuple(instruments.Segment(p.start, p.stop, p.points) for p in parts),
            if_bandwidth_hz=self.if_bandwidth,
            power_dbm=self.power if set_power else None,
            log=self.spacing == "log",
        )
