"""The simulated room, and the plate under the line, whose temperature lags its set point."""

import math
import threading
from typing import Any

from labrig.config.simulation import SimulatedRoom
from labrig.instruments.clock import Clock
from labrig_simulators.faults import Faults

_RUNAWAY_CELSIUS = 250.0
"""Where a heater that is stuck on would end."""


class Climate:
    """True temperatures in °C, humidity and pressure. It outlives the runs of a series.

    Attributes:
        faults: Those of the run that is going on.
        set_points: Every value that the controller has taken, in order.
        hottest: The highest temperature that the line has had.
        instruments: The simulated instruments by the addresses that they stand in for.
    """

    def __init__(self, room: SimulatedRoom, clock: Clock, faults: Faults) -> None:
        self.room = room
        self.clock = clock
        self.faults = faults
        self.set_points: list[float] = []
        self.hottest = room.temperature
        self.instruments: dict[str, Any] = {}
        self.skip_per_reading_s = 0.0
        """A client in another process waits on a clock of its own, so its readings pass time."""
        self._celsius = room.temperature
        self._at = clock.now()
        self._skipped_s = 0.0
        self._stuck_at: float | None = None
        self._stuck_until = 0.0
        self._lock = threading.RLock()

    @property
    def set_point(self) -> float:
        return self.set_points[-1] if self.set_points else self.room.temperature

    def now(self) -> float:
        return self.clock.now() + self._skipped_s

    def set(self, celsius: float) -> None:
        with self._lock:
            self.line_temperature()
            self.set_points.append(celsius)

    def line_temperature(self) -> float:
        with self._lock:
            now = self.now()
            if self._stuck_at is not None:
                self._approach(self._stuck_at, min(now, self._stuck_until))
                self._stuck_at = None if now >= self._stuck_until else self._stuck_at
            self._approach(self.set_point, now)
            if fault := self.faults.take("heater-"):
                is_dead = fault.kind == "heater-dead"
                self._stuck_at = self.room.temperature if is_dead else _RUNAWAY_CELSIUS
                self._stuck_until = now + fault.duration
            return self._celsius

    def stage_temperature(self) -> float:
        warming = self.line_temperature() - self.room.temperature
        return self.room.temperature + self.room.stage_share * warming

    def true_value(self, quantity: str, of: str) -> float:
        """What a sensor is exposed to: °C, a humidity from 0 to 1, or Pa."""
        if quantity != "temperature":
            return float(getattr(self.room, quantity))
        if of == "line":
            return self.line_temperature()
        return self.stage_temperature() if of == "stage" else self.room.temperature

    def count_reading(self) -> None:
        self._skipped_s += self.skip_per_reading_s

    def _approach(self, goal: float, until: float) -> None:
        if until > self._at:
            left = math.exp((self._at - until) / self.room.time_constant)
            self._celsius, self._at = goal + (self._celsius - goal) * left, until
            self.hottest = max(self.hottest, self._celsius)
