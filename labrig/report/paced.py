"""Work that is repeated only when it is due, so that watching a run leaves the computer to it."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_REST_RATIO = 10  # so each computation takes under a tenth of one core


class Paced(Generic[Value]):
    """The latest value of a slow computation, which runs in a thread of its own.

    It runs again only when the stamp of its input has changed, and only after resting ten times
    as long as it last worked. So a larger run is shown less often, and costs no more. At most one
    computation runs at a time, and `get` must not be called from two threads at once.
    """

    def __init__(self, first: Value, clock: Callable[[], float] = time.monotonic) -> None:
        self.value = first
        self._clock = clock
        self._stamp: object = object()
        self._due = clock()
        self._worker: threading.Thread | None = None

    def get(self, stamp: object, compute: Callable[[], Value], patience_s: float) -> Value:
        """The value, waiting for at most `patience_s` if this call starts work on a newer one."""
        busy = self._worker is not None and self._worker.is_alive()
        if not busy and stamp != self._stamp and self._clock() >= self._due:
            self._stamp = stamp
            self._worker = threading.Thread(target=self._work, args=[compute], daemon=True)
            self._worker.start()
            self._worker.join(patience_s)
        return self.value

    def _work(self, compute: Callable[[], Value]) -> None:
        start = time.thread_time()
        try:
            self.value = compute()
        finally:
            self._due = self._clock() + _REST_RATIO * (time.thread_time() - start)
