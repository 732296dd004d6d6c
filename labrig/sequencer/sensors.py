"""Reading a bench's sensors, so that one that fails costs a warning and little time."""

import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from labrig.instruments import Clock, InstrumentError, LinkLost, Sensor, SensorSettings
from labrig.instruments.errors import unforeseen
from labrig.sequencer.events import Events
from labrig.store.journal import EventLevel
from labrig.units import reading

_TIME_LOST_TO_A_DEAD_SENSOR = 0.02
"""The share of real time that tries may take. After a timeout of 5 s, the next is in 4 min."""
_FAILURES_AT_FULL_PACE = 2
"""So many tries in a row come with each sweep, since a garbled reply passes at once."""
_SHORTEST_PAUSE_S = 30.0
_MOST_WARNINGS = 5
"""For one sensor in one run. A loose contact would otherwise fill the log."""


class Nonsense(LinkLost):
    """The instrument answers, but no sensor in order gives that value."""


def sound_reading(driver: Sensor, settings: SensorSettings) -> float:
    """One reading. Raises `Nonsense`, and whatever the driver raises."""
    value = float(driver.read())
    low, high = settings.sensible_range
    if not low <= value <= high:
        shown = [reading(settings.quantity, each) for each in (value, low, high)]
        raise Nonsense(
            f"It reads {shown[0]}, which is outside its `range` of {shown[1]} to {shown[2]}. "
            "Check its wiring and the bench's `unit`."
        )
    return value


@dataclass
class SensorLink:
    """A sensor's driver, which is opened whenever it is needed."""

    driver: Sensor
    settings: SensorSettings
    is_open: bool = False

    def read(self) -> float:
        """Raises only `InstrumentError`s, whatever a plug-in does."""
        try:
            if not self.is_open:
                self.driver.open()
                self.is_open = True
            return sound_reading(self.driver, self.settings)
        except Exception as error:
            if not isinstance(error, Nonsense):
                self.close()
            if isinstance(error, InstrumentError):
                raise
            raise LinkLost(unforeseen(error)) from error

    def close(self) -> None:
        self.is_open = False
        with suppress(Exception):
            self.driver.close()


@dataclass
class _Outage:
    failures: int = 0
    next_try: float = 0.0
    """On the run's clock."""
    next_real_try: float = 0.0
    warnings: int = 0


class SensorReader:
    """Reads the sensors that no controller depends on, for one start of a run. It never raises.

    A sensor that keeps failing is tried ever more rarely, and is used again once it answers.
    What there is to say waits for `tell`, so that no journal is written while the bench is held.
    """

    def __init__(self, links: Mapping[str, SensorLink], clock: Clock) -> None:
        self._links = links
        self._clock = clock
        self._outages = {name: _Outage() for name in links}
        self._untold: deque[tuple[str, str, EventLevel]] = deque()

    def read_all(self) -> dict[str, float]:
        values = {name: self.read(name) for name in self._links}
        return {name: value for name, value in values.items() if value is not None}

    def read(self, name: str) -> float | None:
        outage, began = self._outages[name], time.monotonic()
        if self._clock.now() < outage.next_try or began < outage.next_real_try:
            return None
        try:
            value = self._links[name].read()
        except InstrumentError as error:
            self._note_failure(name, error, time.monotonic() - began)
            return None
        if outage.failures and outage.warnings <= _MOST_WARNINGS:
            self._untold.append(("sensor-back", f"The sensor {name} reads again.", "info"))
        outage.failures = 0
        return value

    def tell(self, events: Events) -> None:
        while self._untold:
            events.emit(*self._untold.popleft())

    def _note_failure(self, name: str, error: InstrumentError, spent_s: float) -> None:
        outage = self._outages[name]
        outage.failures += 1
        if outage.failures >= _FAILURES_AT_FULL_PACE:
            outage.next_try = self._clock.now() + _SHORTEST_PAUSE_S
            outage.next_real_try = time.monotonic() + spent_s / _TIME_LOST_TO_A_DEAD_SENSOR
        if outage.failures == 1:
            outage.warnings += 1
            if outage.warnings <= _MOST_WARNINGS:
                message = f"The sensor {name} gives no reading. {error} The run goes on without it."
                self._untold.append(("sensor-lost", message, "warning"))
