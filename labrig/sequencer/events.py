"""What the sequencer tells whoever listens."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from labrig.instruments import Clock

Level = Literal["debug", "info", "warning", "error"]


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    level: Level
    """`debug` events come with every sweep, and are not stored."""
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        head = {"time": self.time, "kind": self.kind, "level": self.level, "message": self.message}
        return head | dict(self.details)


Observer = Callable[[Event], None]


class Events:
    def __init__(self, clock: Clock, *observers: Observer) -> None:
        self._clock = clock
        self._observers = observers

    def emit(self, kind: str, message: str = "", level: Level = "info", **details: Any) -> None:
        event = Event(self._clock.now(), kind, level, message, details)
        for observer in self._observers:
            try:
                observer(event)
            except Exception:
                # A failing observer never sinks a run.
                logging.getLogger(__name__).debug("an observer failed", exc_info=True)

    def warn(self, message: str) -> None:
        self.emit("warning", message, "warning")
