"""When a temperature counts as stable."""

import math
from dataclasses import dataclass, field

from labrig.store.series import SeriesStep

NEAR_BY_HAND_K = 2.0
"""A person's hot plate counts as at its set point within this. The result has the true reading."""


@dataclass
class Stability:
    """Follows the readings of one wait.

    Under a controller they must stay within `within_k` of the set point. A person cannot hit a set
    point so well, so theirs must stay within `within_k` of any one value that is near it.

    Attributes:
        began: When the wait began, on the run's clock.
        since: The time of the first reading of the present stable stretch, if there is one.
    """

    step: SeriesStep
    by_hand: bool
    began: float
    since: float | None = field(default=None, init=False)
    _low: float = field(default=math.inf, init=False)
    _high: float = field(default=-math.inf, init=False)

    @property
    def tolerance_k(self) -> float:
        return max(self.step.within_k, NEAR_BY_HAND_K if self.by_hand else 0.0)

    def add(self, now: float, reading: float | None) -> None:
        """Without a reading, in °C, only the time counts."""
        assert self.step.temperature is not None
        if reading is not None:
            self._low, self._high = min(self._low, reading), max(self._high, reading)
            if abs(reading - self.step.temperature) > self.tolerance_k:
                self.start_again()
                return
            if self._high - self._low > 2 * self.step.within_k:
                self.since, self._low, self._high = now, reading, reading
        if self.since is None:
            self.since = now

    def start_again(self) -> None:
        self.since, self._low, self._high = None, math.inf, -math.inf

    def is_reached(self, now: float) -> bool:
        return self.since is not None and now - self.since >= self.step.stable_for_s

    def is_overdue(self, now: float) -> bool:
        """A stable stretch that began in time may go on to its end."""
        return (now if self.since is None else self.since) - self.began > self.step.timeout_s
