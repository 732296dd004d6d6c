"""A stepper motor on a screw, with a switch at each end of the travel."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from labrig.instruments.clock import Clock
from labrig_simulators.carriage import Carriage

SWITCH_M = -1e-3
"""Where the home switch closes. Homing backs off from there to zero."""


@dataclass(frozen=True)
class _Profile:
    """Speed up, cruise, slow down. A braking move lacks the first part."""

    began: float
    origin_m: float
    target_m: float
    speed: float
    acceleration: float
    rise_s: float
    cruise_s: float

    @property
    def ends(self) -> float:
        return self.began + self.rise_s + self.cruise_s + self.speed / self.acceleration

    def speed_at(self, time: float) -> float:
        rising = (time - self.began) if self.rise_s else math.inf
        return max(0.0, min(self.speed, self.acceleration * min(rising, self.ends - time)))

    def position_at(self, time: float) -> float:
        sign, age = math.copysign(1, self.target_m - self.origin_m), time - self.began
        if age < self.rise_s:
            return self.origin_m + sign * self.acceleration * age**2 / 2
        if age < self.rise_s + self.cruise_s:
            return self.origin_m + sign * self.speed * (age - self.rise_s / 2)
        return self.target_m - sign * self.acceleration * max(self.ends - time, 0) ** 2 / 2


class Motor:
    """Runs one move at a time on the world's clock, and turns the carriage's screw.

    `count_m` is what the controller believes: the steps sent, times their length. Only the carriage
    knows the true position.
    """

    def __init__(
        self, clock: Clock, carriage: Carriage, step_m: float, travel_m: tuple[float, float]
    ) -> None:
        self.carriage = carriage
        self.step_m = step_m
        self.count_m = 0.0
        self.direction = 1
        """Which way the carriage goes when the count rises."""
        self.on_switch: Callable[[], None] | None = None
        """Called once a switch has stopped the motor. Without it, no switch does."""
        self._clock = clock
        self._near_switch_m = travel_m[0] + SWITCH_M
        self._far_switch_m = max(travel_m[1], carriage.motor_m) - SWITCH_M
        self._profile: _Profile | None = None
        self._homing = False
        self._mishap: tuple[float, Callable[[], None]] | None = None

    @property
    def moving(self) -> bool:
        return self._profile is not None

    @property
    def ends(self) -> float:
        """When it will be at rest."""
        return self._profile.ends if self._profile else self._clock.now()

    @property
    def speed(self) -> float:
        return self._profile.speed_at(self._clock.now()) if self._profile else 0.0

    @property
    def switch(self) -> int:
        """-1 on the home switch, 1 on the far one, else 0."""
        place = self.carriage.motor_m
        return (place >= self._far_switch_m - 1e-9) - (place <= self._near_switch_m + 1e-9)

    def start(
        self, target_m: float, speed: float, acceleration: float, *, homing: bool = False
    ) -> None:
        target_m = self._on_step(target_m)
        distance = abs(target_m - self.count_m)
        self._profile, self._homing = None, homing
        if distance > self.step_m / 2:
            peak = min(speed, math.sqrt(distance * acceleration))
            rise = peak / acceleration
            cruise = distance / peak - rise
            now = self._clock.now()
            self._profile = _Profile(now, self.count_m, target_m, peak, acceleration, rise, cruise)

    def seek(self, place_m: float, speed: float, acceleration: float) -> None:
        """Go to a true place, as only homing can."""
        distance = self.direction * (place_m - self.carriage.motor_m)
        self.start(self.count_m + distance, speed, acceleration, homing=True)

    def half_way(self, fault: Callable[[], None]) -> None:
        """Have the move in progress end abruptly at half its time, and `fault` happen."""
        self._mishap = ((self._clock.now() + self.ends) / 2, fault)

    def brake(self, delay_s: float = 0.0) -> None:
        if (profile := self._profile) is None:
            return
        speed, left = self.speed, profile.target_m - self.count_m
        distance = speed * delay_s + speed**2 / 2 / profile.acceleration
        if distance >= abs(left):
            return
        target = self._on_step(self.count_m + math.copysign(distance, left))
        self._profile = _Profile(
            self._clock.now(), self.count_m, target, speed, profile.acceleration, 0, delay_s
        )

    def kill(self) -> None:
        """Stop sending steps."""
        self._profile = self._mishap = None

    def advance(self) -> None:
        """Bring the count and the carriage up to the present."""
        now = self._clock.now()
        due = self._mishap if self._mishap and self._mishap[0] <= now else None
        if profile := self._profile:
            time = due[0] if due else now
            if time >= profile.ends:
                self._profile = None
            self._turn_to(self._on_step(profile.position_at(time)))
        if due:
            self.kill()
            due[1]()

    def _turn_to(self, count_m: float) -> None:
        distance = self.direction * (count_m - self.count_m)
        switch_m = self._far_switch_m if distance > 0 else self._near_switch_m
        room = switch_m - self.carriage.motor_m
        if self.on_switch and not self._homing and distance and room / distance <= 1:
            room = room if room / distance > 0 else 0.0
            self.carriage.drive(room)
            self.count_m = self._on_step(self.count_m + self.direction * room)
            self.kill()
            self.on_switch()
        else:
            self.carriage.drive(distance, homing=self._homing)
            self.count_m = count_m

    def _on_step(self, position_m: float) -> float:
        steps = math.floor(abs(position_m) / self.step_m + 0.5 + 1e-7)
        return math.copysign(steps * self.step_m, position_m) + 0.0
