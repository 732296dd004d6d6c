"""Time for settling, polling, back-off and time stamps. Only I/O timeouts use real time."""

import math
import sys
import threading
import time
from typing import Protocol

_SLEEP_SLICE_S = 0.25
"""Windows delivers Ctrl-Break only between two sleeps, so this is the longest it has to wait."""


class Clock(Protocol):
    """The time that a driver polls, pauses and sets deadlines by. A simulation runs it fast.

    Example:
        deadline = clock.now() + 30
        while is_moving() and clock.now() < deadline:
            clock.sleep(0.2)
    """

    @property
    def speed(self) -> float:
        """Seconds of this clock in one real second; infinite where sleeping takes no time."""

    def now(self) -> float:
        """Seconds since the epoch. It never steps back."""

    def sleep(self, seconds: float) -> None:
        """Wait for so many seconds of this clock."""


def _steady_seconds() -> float:
    """Seconds that go on counting while the computer is suspended, so that this shows as a gap."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class WallClock:
    """Real time, or a multiple of it. Setting the computer's clock does not disturb it.

    Args:
        speed: Seconds of this clock in one real second.
        start: Its first reading, in seconds since the epoch. By default the present.
    """

    def __init__(self, speed: float = 1.0, start: float | None = None) -> None:
        self.speed = speed
        self._start = time.time() if start is None else start
        self._zero = _steady_seconds()

    def now(self) -> float:
        return self._start + (_steady_seconds() - self._zero) * self.speed

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds / self.speed
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _SLEEP_SLICE_S))


class FastClock:
    """Time that passes only when somebody sleeps, and then at once. Threads may share it.

    Args:
        start: Its first reading, in seconds since the epoch. By default the present.

    Example:
        clock = FastClock(start=0.0)
        clock.sleep(3600)  # returns at once
        assert clock.now() == 3600
    """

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
    """A clock that runs `speed` times as fast as real time, where `speed` may be infinite."""
    return FastClock(start) if math.isinf(speed) else WallClock(speed, start)
