"""The observer that keeps `heartbeat.json` up to date for `status` and the live page."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from labrig.instruments import Clock
from labrig.instruments.clock import WallClock
from labrig.sequencer.events import Event
from labrig.sequencer.surroundings import WAIT_BEGAN
from labrig.store import heartbeat, layout
from labrig.store.files import OverwrittenFile
from labrig.store.heartbeat import Heartbeat
from labrig.store.journal import MeasuringBegan, RunFinished

_FILE_BYTES = 1024
_WAITS = (heartbeat.WARMING_UP, heartbeat.SETTLING, heartbeat.INTERVAL)
_RECENT_STEPS = 50  # enough to span a visit with its move, and soon rid of a computer's sleep


class HeartbeatWriter:
    """Writes the heartbeat of a run or a night, from entering until leaving, and then deletes it.

    It writes with each event, and from a thread in between, so only a frozen process falls silent.
    No failure to write is ever raised. Enter it only while holding the folder's lock.

    Example:
        with RunWriter(folder) as writer, HeartbeatWriter(folder) as beats:
            beats.clock = clock
            events = Events(clock, beats, journal=writer)
            with beats.waiting_for("Connect the short."):
                operator.confirm("Connect the short.")
    """

    def __init__(self, folder: Path) -> None:
        self.clock: Clock = WallClock()
        """The run's clock. Set it when the bench is connected."""
        self._path = folder / layout.HEARTBEAT
        self._file: OverwrittenFile | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._phase, self._request = heartbeat.CHECKING, ""
        self._phase_after_wait = heartbeat.CHECKING
        self._progress_at = time.time()
        self._steps_s: deque[float] = deque([0.0], maxlen=_RECENT_STEPS)
        self._seconds_left: float | None = None
        self._ends_at: float | None = None

    def __call__(self, event: Event) -> None:
        with self._lock:
            if self._phase not in _WAITS:
                self._steps_s.append(time.time() - self._progress_at)
            self._progress_at = time.time()
            self._follow(event)
        self._write()

    @contextmanager
    def waiting_for(self, request: str) -> Iterator[None]:
        """Within this, a person is asked to do `request`, and may take any time."""
        self._request = request
        self._write()
        try:
            yield
        finally:
            self._progress_at, self._request = time.time(), ""
            self._write()

    def _follow(self, event: Event) -> None:
        if event.kind == MeasuringBegan.kind:
            self._phase = self._phase_after_wait = heartbeat.MEASURING
            self._expect(event, event.details["finish"] - event.time)
        elif event.kind == "warming":
            self._phase = heartbeat.WARMING_UP
        elif event.kind == WAIT_BEGAN:
            self._phase = event.details["phase"]
            if event.details["seconds_left"] is not None:
                self._expect(event, event.details["seconds_left"])
        elif event.kind == "sweeping" and self._phase in _WAITS:
            self._phase = self._phase_after_wait
            self._count_down()
        elif event.kind == "stored":
            self._phase = heartbeat.MEASURING
            self._expect(event, event.details["seconds_left"])
        elif event.kind == RunFinished.kind:
            self._phase, self._seconds_left, self._ends_at = heartbeat.ANALYSING, None, None

    def _expect(self, event: Event, seconds_left: float) -> None:
        self._seconds_left, self._ends_at = seconds_left, event.time + seconds_left

    def _count_down(self) -> None:
        """A wait has no events that would say how much of it has passed."""
        if self._ends_at is not None:
            self._seconds_left = max(self._ends_at - self.clock.now(), 0.0)

    def _write(self) -> None:
        with self._lock, suppress(OSError, ValueError):
            if self._phase in _WAITS:
                self._count_down()
            text = Heartbeat(
                written_at=time.time(),
                progress_at=self._progress_at,
                longest_step_s=max(self._steps_s),
                phase=heartbeat.WAITING if self._request else self._phase,
                request=self._request,
                clock_speed=self.clock.speed if math.isfinite(self.clock.speed) else None,
                seconds_left=self._seconds_left,
                ends_at=self._ends_at,
            ).model_dump_json()
            if self._file:
                self._file.write(text, sync=False)
            elif not self._closing.is_set():
                self._file = OverwrittenFile(self._path, text, _FILE_BYTES)

    def _keep_beating(self) -> None:
        while not self._closing.wait(heartbeat.BEAT_INTERVAL_S):
            self._write()

    def __enter__(self) -> Self:
        self._write()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        with self._lock, suppress(OSError):
            if self._file:
                self._file.close()
            self._path.unlink()
