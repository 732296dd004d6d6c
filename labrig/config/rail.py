"""Where the slider may go: the stage's limits and the device's travel together."""

from dataclasses import dataclass
from typing import Self

from labrig.instruments import StageSettings

UNGUARDED_M = 0.1e-3
"""A smaller error of position is lost among those of the rail, and cannot be guarded against."""
_KEPT_CLEAR_M = 0.25e-3
"""A run-up stays this far from the end of the travel, which is what the position guard needs on a
bench as rough as the paper's. It gives way where the run-up would fall below `UNGUARDED_M`."""
_ROUNDING_M = 1e-10


@dataclass(frozen=True)
class Rail:
    """Positions are from home, as the controller counts; offsets are true, from the origin."""

    origin_m: float
    scale: float
    low_m: float
    high_m: float

    @classmethod
    def of(
        cls, stage: StageSettings, origin_m: float | None, travel_m: tuple[float, float] | None
    ) -> Self:
        origin = stage.origin if origin_m is None else origin_m
        low, high = stage.limits
        if travel_m is not None:
            low = max(low, origin + travel_m[0] / stage.scale)
            high = min(high, origin + travel_m[1] / stage.scale)
        return cls(origin, stage.scale, low, high)

    def position(self, offset_m: float) -> float:
        return self.origin_m + offset_m / self.scale

    def offset(self, position_m: float) -> float:
        return round((position_m - self.origin_m) * self.scale, 12)

    def allows(self, position_m: float) -> bool:
        return self.low_m - _ROUNDING_M <= position_m <= self.high_m + _ROUNDING_M

    def nearest(self, position_m: float) -> float:
        return min(max(position_m, self.low_m), self.high_m)

    def run_up(self, offset_m: float, wanted_m: float) -> float:
        """As much of the run-up as there is room for below this offset."""
        below_m = max(self.position(offset_m) - self.low_m, 0.0)
        most_m = max(below_m - _KEPT_CLEAR_M, min(below_m, UNGUARDED_M))
        return wanted_m if most_m + _ROUNDING_M >= wanted_m else most_m

    def room(self, offset_m: float, run_up_m: float) -> float:
        """How near the slider comes to an end of the travel, on its way to this offset."""
        position_m = self.position(offset_m)
        below_m = position_m - self.run_up(offset_m, run_up_m) - self.low_m
        return max(min(below_m, self.high_m - position_m), 0.0)

    @staticmethod
    def is_guardable(room_m: float) -> bool:
        return room_m + _ROUNDING_M >= UNGUARDED_M
