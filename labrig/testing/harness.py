"""What both contracts need: drivers that are made by name, and a record of their traffic."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from labrig.instruments import Clock, Context, Operator
from labrig.instruments.context import WireEvent
from labrig.instruments.registry import make_driver
from labrig.instruments.settings import InstrumentSettings


class Harness:
    """Makes the drivers of one test, records their `traffic`, and closes them all at its end."""

    def __init__(self, settings: InstrumentSettings, clock: Clock, operator: Operator) -> None:
        self.traffic: list[tuple[WireEvent, bytes]] = []
        self.context = Context(clock, operator, self._hear)
        self._settings = settings
        self._drivers: list[Any] = []
        self._interrupt_at: int | None = None

    def driver(self, **changes: object) -> Any:
        """A new driver with these `changes` to its settings, as another process would make it."""
        settings = self._settings.model_copy(update=changes)
        self._drivers.append(make_driver(settings, self.context))
        return self._drivers[-1]

    @contextmanager
    def interrupting(self, after: int) -> Iterator[None]:
        """Within this block, raise `KeyboardInterrupt` after so many events on the wire."""
        self._interrupt_at = len(self.traffic) + after
        try:
            yield
        finally:
            self._interrupt_at = None

    def close(self) -> None:
        for driver in self._drivers:
            driver.close()

    def _hear(self, device: str, event: WireEvent, data: bytes) -> None:
        self.traffic.append((event, data))
        if len(self.traffic) - 1 == self._interrupt_at:
            raise KeyboardInterrupt
