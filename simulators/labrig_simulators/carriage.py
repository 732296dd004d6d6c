"""Where the simulated slider really is, whatever its controller believes."""

from collections.abc import Callable


class Carriage:
    """Positions are metres from the home switch. A controller can only turn the screw."""

    def __init__(self, start_m: float, backlash_m: float) -> None:
        self.motor_m = start_m
        self.slider_m = start_m
        self.lowest_m = self.highest_m = start_m
        """The extremes of the motor's travel, homing and the way back from it apart."""
        self.catch_up: Callable[[], None] = lambda: None
        """Set by the controller: brings a move in progress up to the present."""
        self._backlash_m = backlash_m
        self._to_lose_m = 0.0

    def drive(self, distance_m: float, *, homing: bool = False) -> None:
        """Turn the screw. The slider follows at once upwards, and after the backlash downwards."""
        if not homing:
            lost = min(self._to_lose_m, abs(distance_m))
            self._to_lose_m -= lost
            distance_m -= lost if distance_m > 0 else -lost
        self.motor_m += distance_m
        self.slider_m = min(max(self.slider_m, self.motor_m), self.motor_m + self._backlash_m)
        if not homing and distance_m < 0:
            self.lowest_m = min(self.lowest_m, self.motor_m)
        if not homing and distance_m > 0:
            self.highest_m = max(self.highest_m, self.motor_m)

    def stall(self, distance_m: float) -> None:
        """Lose this much of the coming travel, unknown to the controller."""
        self._to_lose_m += distance_m
