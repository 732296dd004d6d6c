"""A temperature controller under watch. docs/series.md says what stops it, and why."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from labrig.instruments import (
    Clock,
    Controller,
    ControllerSettings,
    InstrumentError,
    LinkLost,
    Unsafe,
)
from labrig.instruments.controller import celsius
from labrig.instruments.errors import unforeseen
from labrig.sequencer.sensors import Nonsense, SensorLink
from labrig.units import duration

T = TypeVar("T")

WATCH_INTERVAL_S = 5.0
"""The longest time between two readings. A hot plate gains about 1 K in that time."""
_SHORTEST_REAL_INTERVAL_S = 0.05  # on a simulated clock that runs fast
_PAUSES_S = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_FEWEST_TRIES = 3
_BLIND_S = 30.0
"""How long a heater may run without a reading. It outlasts a dropped link, but not a reboot."""
_TO_BE_SET_S = 60.0
"""How long a set point is tried. Somebody may be waiting for the end of a Ctrl-C."""


class ClimateFault(InstrumentError):
    """The temperature cannot be controlled, which ends the night."""


class OutsideLimits(ClimateFault, Unsafe):
    """The sensor reads outside the controller's limits."""


@dataclass
class Thermostat:
    """Sets one controller, watches its sensor, and returns it to idle. It outlives a run.

    From `set` until `release`, a thread reads the sensor whenever nobody else has. So it is also
    watched during a long sweep, an analysis, or a wait for a person. Whoever finds a fault sends
    the idle value at once and keeps the fault, which `require_sound` raises from then on.

    Attributes:
        lock: Is held for each exchange with any sensor or controller of the bench.
        patience_s: The bench's. It can shorten the tries here, and never lengthens them.
        alert: Is told of a fault that the thread finds, from that thread.
        in_background: False on a simulated clock that only the caller advances.
    """

    driver: Controller
    settings: ControllerSettings
    sensor: SensorLink | None
    clock: Clock
    lock: threading.RLock
    patience_s: float
    alert: Callable[[str], None]
    in_background: bool = True
    fault: ClimateFault | None = field(default=None, init=False)
    set_point: float | None = field(default=None, init=False)
    """None until it is set, and once it is released."""
    _is_open: bool = field(default=False, init=False)
    _is_confirmed_idle: bool = field(default=False, init=False)
    _read_at: float = field(default=-math.inf, init=False)
    _released: threading.Event = field(default_factory=threading.Event, init=False)

    def set(self, temperature: float) -> None:
        """Nothing is heated unless the sensor reads within the limits. Raises `ClimateFault`."""
        self.read()
        self.require_sound()
        if self.set_point is None and self.sensor and self.in_background:
            self._released = threading.Event()
            threading.Thread(target=self._watch, args=(self._released,), daemon=True).start()
        self.set_point, self._is_confirmed_idle = temperature, False

        def send() -> None:
            if not self.fault:
                self._send(temperature)

        try:
            self.settings.require_allowed(temperature)
            if self.settings.manual:
                self.driver.set(temperature)
            else:
                self._persist(send, _TO_BE_SET_S, self.clock.sleep)
        except InstrumentError as error:
            self.trip(ClimateFault(f"The temperature cannot be set. {error}"))
        self.require_sound()

    def read(self) -> float | None:
        """The temperature in °C. None without a sensor, or after a fault. It does not raise."""
        return self._read(self.clock.sleep)

    def require_sound(self) -> None:
        if self.fault:
            raise self.fault

    def trip(self, fault: ClimateFault) -> None:
        """Keep the first fault, and try once to idle. `release` tries harder."""
        with self.lock:
            if self.fault is None:
                self.fault = fault
                if not self.settings.manual:
                    with suppress(InstrumentError):
                        self._idle()

    def release(self) -> None:
        """Stop watching, and set the controller to idle. Raises `InstrumentError` unless sure."""
        self._released.set()
        if not self.settings.manual and not self._is_confirmed_idle:
            self._persist(self._idle, _TO_BE_SET_S, self.clock.sleep)
        self.set_point = None

    def close(self) -> None:
        self._released.set()
        with self.lock:
            self._close_controller()

    def _idle(self) -> None:
        assert self.settings.idle is not None and self.sensor
        is_confirmed = self._send(self.settings.idle)
        own, sensors = self.settings, self.sensor.settings
        if not is_confirmed and (own.address, own.port) == (sensors.address, sensors.port):
            try:
                with suppress(Nonsense):
                    self.sensor.read()
            except InstrumentError as error:
                raise LinkLost(f"The value was sent, but nothing confirms it. {error}") from error
        self._is_confirmed_idle = True

    def _send(self, temperature: float) -> bool:
        try:
            if not self._is_open:
                self.driver.open()
                self._is_open = True
            return self.driver.set(temperature)
        except BaseException as error:
            self._close_controller()
            if isinstance(error, Exception) and not isinstance(error, InstrumentError):
                raise LinkLost(unforeseen(error)) from error
            raise

    def _close_controller(self) -> None:
        self._is_open = False
        with suppress(Exception):
            self.driver.close()

    def _read(self, sleep: Callable[[float], object]) -> float | None:
        if self.sensor is None or self.fault:
            return None
        name, began = self.settings.sensor, self.clock.now()
        try:
            value = self._persist(self.sensor.read, _BLIND_S, sleep)
        except InstrumentError as error:
            lost = f"has given no reading for {duration(self.clock.now() - began)}"
            self.trip(ClimateFault(f"The sensor {name}, which guards the heater, {lost}. {error}"))
            return None
        self._read_at = time.monotonic()
        if not self.settings.allows(value):
            self.trip(
                OutsideLimits(
                    f"The sensor {name} reads {celsius(value)}, outside the controller's limits of "
                    f"{self.settings.limits_in_words}. Look at the heater before resuming."
                )
            )
        return None if self.fault else value

    def _persist(
        self, action: Callable[[], T], most_s: float, sleep: Callable[[float], object]
    ) -> T:
        most_s, began, paused_s = min(most_s, self.patience_s), time.monotonic(), 0.0
        for tries, pause_s in enumerate(_PAUSES_S, 1):
            try:
                with self.lock:
                    return action()
            except LinkLost:
                if tries >= _FEWEST_TRIES and max(paused_s, time.monotonic() - began) >= most_s:
                    raise
            sleep(min(pause_s, most_s))
            paused_s += pause_s
        with self.lock:
            return action()

    def _watch(self, released: threading.Event) -> None:
        speed = self.clock.speed if math.isfinite(self.clock.speed) else 1.0
        interval_s = max(WATCH_INTERVAL_S / speed, _SHORTEST_REAL_INTERVAL_S)

        def pause(seconds: float) -> None:
            if released.wait(seconds / speed):
                raise _Released

        with suppress(_Released):
            while not released.wait(interval_s / 2) and not self.fault:
                if time.monotonic() - self._read_at >= interval_s / 2:
                    self._read(pause)
                    if self.fault:
                        self.alert(str(self.fault))


class _Released(Exception):
    """Ends the watching thread between two tries."""
