"""Trying again, for as long as the bench's patience lasts."""

from collections.abc import Callable
from typing import TypeVar

from labrig.instruments import Clock, InstrumentError, LinkLost
from labrig.sequencer.events import Events
from labrig.units import duration

T = TypeVar("T")

_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 30.0
_LONG_TROUBLE_S = 300.0
"""After this the user is notified. A VNA reboots in less."""
_GAP_S = 20.0
"""Trouble that lasts this long is more than a dropped link: a reboot, or somebody at the bench."""


class GaveUp(InstrumentError):
    """A fault outlasted the patience."""


class Recovery:
    """Repeats an action after a lost link, with pauses that double, and says what is going on."""

    def __init__(self, clock: Clock, events: Events, patience_s: float) -> None:
        self.gap = False
        """Set after trouble so long that the bench may have changed meanwhile."""
        self.troubles = 0
        """How many actions have had to be repeated."""
        self._clock = clock
        self._events = events
        self._patience_s = patience_s

    def persist(self, action: Callable[[], T], patience_s: float | None = None) -> T:
        """Repeat `action` until no link is lost. It reopens whatever the last try dropped."""
        try:
            return action()
        except LinkLost as error:
            trouble = error
        patience = self._patience_s if patience_s is None else min(patience_s, self._patience_s)
        return self._retry(action, trouble, patience)

    def _retry(self, action: Callable[[], T], trouble: LinkLost, patience_s: float) -> T:
        self.troubles += 1
        began, pause = self._clock.now(), _FIRST_PAUSE_S
        first, long_trouble_s = trouble, min(_LONG_TROUBLE_S, self._patience_s / 2)
        told_long = False
        self._events.emit(
            "trouble", f"{trouble} Trying again, for up to {duration(patience_s)}.", "warning"
        )
        while (waited := self._clock.now() - began) < patience_s:
            if waited > long_trouble_s and not told_long:
                told_long = True
                message = f"Still in trouble after {duration(waited)}: {trouble}"
                self._events.emit("long-trouble", message, "warning")
            self._clock.sleep(min(pause, patience_s - waited))
            pause = min(2 * pause, _LONGEST_PAUSE_S)
            resumed = self._clock.now() - began
            try:
                result = action()
            except LinkLost as error:
                trouble = error
            else:
                self.gap |= resumed >= _GAP_S
                self._events.emit("recovered", f"Recovered after {duration(resumed)}.")
                return result
        start = "" if str(first) == str(trouble) else f" It began with: {first}"
        raise GaveUp(f"Gave up after {duration(patience_s)}. {trouble}{start}") from trouble
