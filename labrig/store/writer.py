"""Writing a run folder. There is one writer at a time, and no sweep is ever rewritten."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any, Self

from labrig.errors import bad_input
from labrig.instruments import Identity
from labrig.store import layout
from labrig.store.event_log import EventLog, read_events
from labrig.store.files import TEMPORARY, discard, replace, take_lock, write_whole
from labrig.store.journal import ReportOutdated
from labrig.store.manifest import Manifest, is_run, read_if_sound
from labrig.store.outputs import report_digest
from labrig.store.run import Run
from labrig.store.sweep import StoredSweep, encode

# Real seconds for which a failed write is tried again. A backup program or a virus scanner holds
# a small file for a few seconds at most, and a wait this short does not count as a gap in the run.
WRITE_PATIENCE_S = 15.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 1.0


class FolderGone(OSError):
    """The run folder is no longer at the path where it was opened."""


def refuse_if_taken(path: Path) -> None:
    """A new run needs a new or empty folder. What a start that was killed left does not count."""
    if is_run(path):
        raise bad_input(
            "there is a run here already, and it is never overwritten",
            "Finish it with `labrig resume`, or choose another --out",
            path,
        )
    checkpoint = layout.EVENTS_CHECKPOINT
    litter = (layout.LOCK, layout.MANIFEST + TEMPORARY, checkpoint, checkpoint + TEMPORARY)
    if path.exists() and (not path.is_dir() or any(p.name not in litter for p in path.iterdir())):
        raise bad_input("this is not an empty folder", "Choose another --out", path)


class RunWriter:
    """The one writer of a run folder, which it holds locked until it is closed.

    A write that fails is tried again for `WRITE_PATIENCE_S`, and then raises `OSError`. Nothing is
    written at the folder's path once the folder has left it.
    """

    def __init__(self, path: Path, new: Manifest | Mapping[str, Any] | None = None) -> None:
        """Take over the run at `path`, or create it with `new` in its `run.json`."""
        if new is None:
            Run(path)
        else:
            refuse_if_taken(path)
            path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._sweeps = path / layout.SWEEPS
        self._log: EventLog | None = None
        self._gave_up = False
        self._outdated_report_ns: int | None = None
        self._lock = take_lock(path / layout.LOCK, "another labrig is writing this run")
        try:
            self._prepare(new)
        except BaseException:
            self.close()
            raise

    def _prepare(self, new: Manifest | Mapping[str, Any] | None) -> None:
        if new is not None:
            refuse_if_taken(self.path)
            manifest = (new if isinstance(new, Manifest) else Manifest.new(**new)).as_json()
        else:
            manifest = Run(self.path).manifest
        # The checkpoint comes before the manifest: a run without one counts as having lost events.
        stored = read_events(self.path, manifest if new is None else {})
        self._log = EventLog(self.path, stored, self.require_folder)
        if new is not None or read_if_sound(self.path / layout.MANIFEST) is None:
            self._write_manifest(manifest)
        if new is None:
            self.flush_events()
        self.run = Run(self.path)
        discard(self.path / layout.HEARTBEAT)  # that of a labrig that was killed
        self._sweeps.mkdir(exist_ok=True)
        for leftover in self._sweeps.glob(f"*{TEMPORARY}"):
            discard(leftover)
        checks = map(layout.SWEEP_NAME["check"].fullmatch, (p.name for p in self._sweeps.iterdir()))
        self._next_check = 1 + max((int(found[1]) for found in checks if found), default=-1)
        self.sweeps_stored = self.run.sweeps_done
        """The count of measurements, which stays known if the folder is moved."""

    @property
    def folder_is_gone(self) -> bool:
        return not is_run(self.path) and not self._sweeps.is_dir()

    def require_folder(self) -> None:
        """Raise `FolderGone` if the folder has left its path."""
        if self.folder_is_gone:
            raise FolderGone(
                f"The run folder {self.path} was moved, renamed or deleted during the run, or its "
                "drive is gone."
            )

    def update(self, **entries: Any) -> None:
        """Replace these keys of `run.json` by plain JSON, and keep all others. `run` follows."""
        manifest = self.run.manifest | entries
        Manifest.model_validate(manifest)  # never store what could not be read back
        self._persist(lambda: self._write_manifest(manifest))
        self.run._adopt(manifest)

    def add_identity(self, instrument: str, identity: Identity) -> None:
        """Store who answered as the instrument of this name in the bench."""
        known = self.run.manifest.get("identities", {})
        self.update(identities=known | {instrument: asdict(identity)})

    def restore_manifest(self) -> bool:
        """Replace `run.json` by labrig's copy, if that is sound and differs. Returns whether."""
        copy = read_if_sound(self.path / layout.MANIFEST_COPY)
        if copy is None or copy == self.run.manifest:
            return False
        self._persist(lambda: self._write_manifest(copy))
        self.run = Run(self.path)
        return True

    def add_sweep(self, sweep: StoredSweep) -> int:
        """Store a sweep. Returns its file's number: the step, or a check's place among checks."""
        number = self._next_check if sweep.role == "check" else sweep.step
        path = self._sweeps / layout.sweep_name(sweep.role, number)
        if path.exists():
            raise FileExistsError(f"{path} is stored already")
        if sweep.role == "measurement":
            self._outdate_any_report(sweep.time)
        content = encode(sweep)
        self._persist(lambda: write_whole(path, content))
        if sweep.role == "check":
            self._next_check += 1
        else:
            self.sweeps_stored += 1
        return number

    def add_event(self, event: Mapping[str, Any], *, wait: bool = True) -> None:
        """Append to `events.jsonl`. Without `wait`, a failure is left for the next write."""
        assert self._log is not None
        self._log.add(event)
        if wait:
            self.flush_events()
        else:
            with suppress(OSError):
                self._log.flush()

    def flush_events(self) -> None:
        """Write the events that could not be written so far."""
        assert self._log is not None
        self._persist(self._log.flush)

    def set_aside(self, path: Path) -> Path:
        """Move a damaged sweep out of the way, keeping it."""
        folder = self.path / layout.DAMAGED
        folder.mkdir(exist_ok=True)
        names = (folder / f"{path.name}.{number}" for number in count())
        target = next(name for name in names if not name.exists())
        replace(path, target)
        self.run.damaged.pop(path, None)
        self.sweeps_stored = self.run.sweeps_done
        return target

    def _outdate_any_report(self, now: float) -> None:
        """Record a report that lacks the coming sweep, so that it never passes for the last."""
        try:
            modified_ns = (self.path / layout.REPORT).stat().st_mtime_ns
        except OSError:
            return
        if modified_ns != self._outdated_report_ns and (digest := report_digest(self.path)):
            message = "The result in the folder is out of date until the run is analysed again."
            fact = ReportOutdated(message=message, time=now, sha256=digest)
            self.add_event({"kind": fact.kind, **asdict(fact)})
            self._outdated_report_ns = modified_ns

    def _persist(self, write: Callable[[], None]) -> None:
        """Once one write has been given up the run is ending, so the others get a single try."""
        give_up_at, pause_s = time.monotonic() + WRITE_PATIENCE_S, _FIRST_PAUSE_S
        while True:
            try:
                self.require_folder()
                return write()
            except OSError:
                if self._gave_up or time.monotonic() >= give_up_at:
                    self._gave_up = True
                    self.require_folder()
                    raise
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _write_manifest(self, manifest: Mapping[str, Any]) -> None:
        text = json.dumps(manifest, indent=1, allow_nan=False)
        for name in (layout.MANIFEST, layout.MANIFEST_COPY):
            write_whole(self.path / name, text)

    def close(self) -> None:
        if self._log is not None:
            self._log.close()
        self._lock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
