"""Writing a run folder. There is one writer at a time, and no sweep is ever rewritten."""

import json
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from labrig.errors import bad_input
from labrig.store import layout
from labrig.store.files import TEMPORARY, replace, write_whole
from labrig.store.run import Run, is_run
from labrig.store.sweep import StoredSweep, encode


def refuse_if_taken(path: Path) -> None:
    """A new run needs a new or empty folder. What a start that was killed left does not count."""
    if is_run(path):
        raise bad_input(
            "there is a run here already, and it is never overwritten",
            "Finish it with `labrig resume`, or choose another --out",
            path,
        )
    litter = (layout.LOCK, layout.MANIFEST + TEMPORARY)
    if path.exists() and (not path.is_dir() or any(p.name not in litter for p in path.iterdir())):
        raise bad_input("this is not an empty folder", "Choose another --out", path)


class RunWriter:
    def __init__(self, path: Path, new: Mapping[str, Any] | None = None) -> None:
        """Take over the run at `path`, or create it with `new` in its `run.json`."""
        if new is None:
            Run(path)
        else:
            refuse_if_taken(path)
            path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._lock = FileLock(path / layout.LOCK)
        try:
            self._lock.acquire(timeout=1)  # a reader may be probing the lock
        except Timeout:
            raise bad_input(
                "another labrig is writing this run", "Wait for it, or stop it first", path
            ) from None
        try:
            self._prepare(new)
        except BaseException:
            self.close()
            raise

    def _prepare(self, new: Mapping[str, Any] | None) -> None:
        if new is not None:
            refuse_if_taken(self.path)
            self._write_manifest(
                {"format_version": layout.FORMAT_VERSION, "id": uuid.uuid4().hex, **new}
            )
        self.run = Run(self.path)
        self._sweeps = self.path / layout.SWEEPS
        self._sweeps.mkdir(exist_ok=True)
        for leftover in self._sweeps.glob(f"*{TEMPORARY}"):
            leftover.unlink()
        checks = map(layout.SWEEP_NAME["check"].fullmatch, (p.name for p in self._sweeps.iterdir()))
        self._next_check = 1 + max((int(found[1]) for found in checks if found), default=-1)

    def update(self, **entries: Any) -> None:
        """Add to `run.json` what is learnt only from the instruments."""
        self._write_manifest(self.run.manifest | entries)
        self.run.manifest.update(entries)

    def add_sweep(self, sweep: StoredSweep) -> None:
        number = self._next_check if sweep.role == "check" else sweep.step
        path = self._sweeps / layout.sweep_name(sweep.role, number)
        if path.exists():
            raise FileExistsError(f"{path} is stored already")
        write_whole(path, encode(sweep))
        self._next_check += sweep.role == "check"

    def add_event(self, event: Mapping[str, Any]) -> None:
        with (self.path / layout.EVENTS).open("a+b") as file:
            line = json.dumps(event).encode("ascii") + b"\n"
            if file.seek(0, os.SEEK_END):
                file.seek(-1, os.SEEK_END)
                if file.read(1) != b"\n":
                    line = b"\n" + line  # a crash cut the line before
            file.write(line)
            file.flush()
            os.fsync(file.fileno())

    def set_aside(self, path: Path) -> Path:
        """Move a damaged sweep out of the way, keeping it."""
        folder = self.path / layout.DAMAGED
        folder.mkdir(exist_ok=True)
        names = (folder / f"{path.name}.{number}" for number in count())
        target = next(name for name in names if not name.exists())
        replace(path, target)
        self.run.damaged.pop(path, None)
        return target

    def _write_manifest(self, manifest: Mapping[str, Any]) -> None:
        write_whole(self.path / layout.MANIFEST, json.dumps(manifest, indent=1, allow_nan=False))

    def close(self) -> None:
        with suppress(OSError):
            self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
