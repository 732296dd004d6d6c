"""Where the slider may go: the stage's limits and the device's travel together."""

from dataclasses import dataclass
from typing import Self

from labrig.instruments import StageSettings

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
        room = max(self.position(offset_m) - self.low_m, 0.0)
        return wanted_m if room + _ROUNDING_M >= wanted_m else room
