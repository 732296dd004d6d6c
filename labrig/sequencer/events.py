"""What the sequencer writes into the run's journal, and tells whoever listens."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from labrig.instruments import Clock
from labrig.store.journal import EventLevel, Fact
from labrig.store.writer import RunWriter


@dataclass(frozen=True)
class Event:
    """Something that happened in a run. The `on_event` of `labrig.run` is called with each."""

    time: float
    """When it happened, in seconds since the epoch."""
    kind: str
    """One word for what happened, such as "started"."""
    level: EventLevel
    """It is "debug", "info", "warning" or "error". Debug events come with every sweep, and are
    not stored."""
    message: str
    """What happened, in words. It may be empty."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further values by name. Which ones there are depends on the kind."""

    def as_json(self) -> dict[str, Any]:
        head = {"time": self.time, "kind": self.kind, "level": self.level, "message": self.message}
        return head | dict(self.details)


Observer = Callable[[Event], None]


class Events:
    """Stores each event in the run of the writer `journal`, and then shows it to the observers.

    The journal is no observer. If it cannot be written for a while, `record` and `emit` raise
    `OSError`, which stops the run. Observers are for display, and their failures are ignored.
    """

    def __init__(
        self, clock: Clock, *observers: Observer, journal: RunWriter | None = None
    ) -> None:
        self._clock = clock
        self._observers = observers
        self._journal = journal
        self._waits = True
        self._warned: set[str] = set()

    def record(self, fact: Fact, *, show: bool = True) -> None:
        """Store a fact, as in `events.record(DeadlineReached(message="...", sweeps=40))`."""
        details = asdict(fact)
        del details["time"], details["level"], details["message"]
        event = Event(self._clock.now(), fact.kind, fact.level, fact.message, details)
        self._store(event)
        if show:
            self._show(event)

    def emit(
        self, kind: str, message: str = "", level: EventLevel = "info", **details: Any
    ) -> None:
        """Store and show a message that nothing depends on."""
        event = Event(self._clock.now(), kind, level, message, details)
        self._store(event)
        self._show(event)

    def warn(self, message: str) -> None:
        self._warned.add(message)
        self.emit("warning", message, "warning")

    def warn_once(self, message: str) -> None:
        """Warn, unless this start of the run has done so already, perhaps from its plan."""
        if message not in self._warned:
            self.warn(message)

    @contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Within this, a journal that cannot be written neither delays nor raises.

        That is for the clean-up. What is left unwritten goes out with the next event or `flush`.
        """
        waited, self._waits = self._waits, False
        try:
            yield
        finally:
            self._waits = waited

    def flush(self) -> None:
        """Write what is left unwritten, trying for a while, or raise `OSError`."""
        if self._journal:
            self._journal.flush_events()

    def _store(self, event: Event) -> None:
        if self._journal and event.level != "debug":
            self._journal.add_event(event.as_json(), wait=self._waits)

    def _show(self, event: Event) -> None:
        for observer in self._observers:
            try:
                observer(event)
            except Exception:
                logging.getLogger(__name__).debug("an observer failed", exc_info=True)
