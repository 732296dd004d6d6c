"""Time for settling, polling, back-off and time stamps. Only I/O timeouts use real time."""

import math
import sys
import threading
import time
from typing import Protocol


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds of this clock in one real second; infinite where sleeping takes no time."""

    def now(self) -> float:
        """Seconds since the epoch. It never steps back."""

    def sleep(self, seconds: float) -> None: ...


def _elapsed() -> float:
    """Steady seconds that go on while the computer sleeps, so that a sleep shows as a gap."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class WallClock:
    """Real time, or a multiple of it. Setting the computer's clock does not disturb it."""

    def __init__(self, speed: float = 1.0, start: float | None = None) -> None:
        self.speed = speed
        self._start = time.time() if start is None else start
        self._zero = _elapsed()

    def now(self) -> float:
        return self._start + (_elapsed() - self._zero) * self.speed

    def sleep(self, seconds: float) -> None:
        # In slices, because Windows delivers Ctrl-Break only between them.
        end = time.monotonic() + seconds / self.speed
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, 0.25))


class FastClock:
    """Time that passes only when somebody sleeps, and then at once."""

    speed = math.inf

    def __init__(self, start: float | None = None) -> None:
        self._now = time.time() if start is None else start
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._now += max(seconds, 0.0)


def clock_at(speed: float, start: float | None = None) -> Clock:
    return FastClock(start) if math.isinf(speed) else WallClock(speed, start)
