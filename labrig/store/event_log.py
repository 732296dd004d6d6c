"""`events.jsonl` on the disk, and the checkpoint that shows whether its end is missing.

A file of lines that is cut between two lines looks like that of a run that was killed. So a small
checkpoint holds the number of lines written, and a copy of the events that say how the run ended.
It is written before each line, in place, through a handle that stays open. That still works when
the disk is full, when another program holds `events.jsonl`, and when the folder has been moved.
"""

import json
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from labrig.store import journal, layout
from labrig.store.files import OverwrittenFile, write_whole

# The copied events take about 2 kB. The rest is room that a full disk could no longer give.
_CHECKPOINT_BYTES = 8192
_COPIED_KINDS = frozenset(
    fact_type.kind
    for fact_type in (
        journal.RunStarted,
        journal.MeasuringBegan,
        journal.DeadlineReached,
        journal.SliderParked,
        journal.RunStopped,
        journal.RunInterrupted,
        journal.RunUnsafe,
        journal.RunFinished,
    )
)
_IN_AN_EVENT: dict[str, Any] = {"time": int | float, "kind": str, "message": str}


class _Checkpoint(BaseModel):
    lines_written: int
    copies: dict[int, dict[str, Any]]
    """By line, from 0: the last event, and the latest of each of `_COPIED_KINDS`."""
    was_cut: bool
    """Whether events were found lost, and measuring has not begun again since."""


@dataclass(frozen=True)
class StoredEvents:
    events: list[dict[str, Any]]
    """In order, with those that only the checkpoint still holds."""
    is_cut: bool
    """Whether events may be lost from the end, so that a person must judge the bench."""


def read_events(folder: Path, manifest: Mapping[str, Any]) -> StoredEvents:
    """Read the events of the run in `folder`, also while it is being written."""
    checkpoint = _read_checkpoint(folder)  # first, so that a live run's lines are never behind it
    lines: list[bytes] = []
    with suppress(FileNotFoundError):
        lines = (folder / layout.EVENTS).read_bytes().splitlines()
    found = dict(enumerate(map(_parse, lines)))
    if checkpoint is None:
        # Runs of the first release have neither a checkpoint nor a copy of `run.json`.
        had_checkpoint = (folder / layout.MANIFEST_COPY).exists()
        ends_badly = found[len(lines) - 1] is None if lines else "identities" in manifest
        is_cut = had_checkpoint or ends_badly
    else:
        written = checkpoint.lines_written
        last_written_is_lost = written > 0 and found.get(written - 1) is None
        # A kill may leave one event unwritten, which has a copy. More mean that writing failed.
        writing_failed = max(checkpoint.copies, default=0) > max(written, len(lines))
        is_cut = checkpoint.was_cut or last_written_is_lost or writing_failed
        for number, copy in checkpoint.copies.items():
            if not _is_event(found.get(number)):
                found[number] = copy
    return StoredEvents([found[n] for n in sorted(found) if _is_event(found[n])], is_cut)


class EventLog:
    """Appends to `events.jsonl`. Any thread may call it, and no call waits or retries.

    It remembers every event, so one that could not be written is written by the next `flush`,
    and a file that was cut or deleted during the run is written again whole.
    """

    def __init__(
        self, folder: Path, stored: StoredEvents, require_folder: Callable[[], None]
    ) -> None:
        self._path = folder / layout.EVENTS
        self._require_folder = require_folder
        self._lock = threading.RLock()
        self._lines: list[bytes] = []
        self._copied: dict[str, int] = {}
        """The latest line of each kind that the checkpoint copies."""
        self._was_cut = False
        for event in stored.events:
            self._remember(event)
        self._was_cut = stored.is_cut
        # The file holds these lines but for what was restored or skipped, which `flush` mends.
        self._lines_written = len(self._lines)
        self._checkpoint = OverwrittenFile(
            folder / layout.EVENTS_CHECKPOINT, self._checkpoint_text(), _CHECKPOINT_BYTES
        )

    def add(self, event: Mapping[str, Any]) -> None:
        """Take an event, and copy it into the checkpoint if that can be done. Call `flush` next."""
        with self._lock:
            self._remember(event)
            with suppress(OSError):  # `flush` writes it again, and raises
                self._checkpoint.write(self._checkpoint_text(), sync=True)

    def flush(self) -> None:
        """Bring `events.jsonl` up to date on the disk, or raise `OSError`."""
        with self._lock:
            self._require_folder()
            with self._path.open("ab") as file:
                is_as_left = file.tell() == sum(map(len, self._lines[: self._lines_written]))
                if is_as_left:
                    file.write(b"".join(self._lines[self._lines_written :]))
                    file.flush()
                    os.fsync(file.fileno())
            if not is_as_left:
                write_whole(self._path, b"".join(self._lines))
            self._lines_written = len(self._lines)
            self._checkpoint.write(self._checkpoint_text(), sync=False)

    def close(self) -> None:
        self._checkpoint.close()

    def _remember(self, event: Mapping[str, Any]) -> None:
        line = json.dumps(event, default=lambda numpy_number: numpy_number.item())
        self._lines.append(line.encode("ascii") + b"\n")
        if _is_event(event) and event["kind"] in _COPIED_KINDS:
            self._copied[event["kind"]] = len(self._lines) - 1
            self._was_cut &= event["kind"] != journal.MeasuringBegan.kind

    def _checkpoint_text(self) -> str:
        last = [len(self._lines) - 1] if self._lines else []
        copies = {n: json.loads(self._lines[n]) for n in sorted({*self._copied.values(), *last})}
        checkpoint = _Checkpoint(
            lines_written=self._lines_written, copies=copies, was_cut=self._was_cut
        )
        return json.dumps(checkpoint.model_dump())


def _read_checkpoint(folder: Path) -> _Checkpoint | None:
    try:
        return _Checkpoint.model_validate(_parse((folder / layout.EVENTS_CHECKPOINT).read_bytes()))
    except (OSError, ValidationError):
        return None


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _is_event(event: object) -> bool:
    return (
        isinstance(event, Mapping)
        and all(isinstance(event.get(key), kind) for key, kind in _IN_AN_EVENT.items())
        and (event["kind"] != journal.DeadlineReached.kind or isinstance(event.get("sweeps"), int))
    )
