"""Reading a run folder, also while it is being written."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from filelock import FileLock, Timeout

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.store import layout
from labrig.store.event_log import read_events
from labrig.store.journal import DeadlineReached, Journal, RunFinished
from labrig.store.manifest import is_run as is_run
from labrig.store.manifest import read_manifest
from labrig.store.sweep import (
    DamagedSweep,
    Role,
    StoredSweep,
    SweepHeader,
    as_network,
    read_header,
    read_sweep,
)

Header = TypeVar("Header", bound=SweepHeader)


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Open a run folder for reading."""
    return Run(Path(path))


class Run:
    """A stored run. All but `manifest` is read from the disk each time that it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = read_manifest(path)
        """The contents of `run.json`, or of its copy if that file is damaged."""
        self.name: str = self.manifest["name"]
        self.simulated: bool = self.manifest["simulated"]
        self.sweeps_planned: int = self.manifest["plan"]["sweeps"]
        self.damaged: dict[Path, str] = {}
        """The files that reading has passed over so far, and what is wrong with each."""

    @property
    def steps_done(self) -> list[int]:
        """The measurements on disk, less those that were found damaged."""
        return [step for step, path in self._files("measurement") if path not in self.damaged]

    @property
    def sweeps_done(self) -> int:
        return len(self.steps_done)

    @property
    def steps_missing(self) -> list[int]:
        """What is left to measure. A run that ended at its deadline misses nothing past it."""
        ends = [deadline.sweeps for deadline in self.journal.all(DeadlineReached)]
        return sorted(set(range(min([self.sweeps_planned, *ends]))) - set(self.steps_done))

    @property
    def state(self) -> Literal["running", "stopped", "complete"]:
        if self._has_writer():
            return "running"
        finished = self.journal.since_measuring(RunFinished)
        return "complete" if finished and not self.steps_missing else "stopped"

    @property
    def events(self) -> list[dict[str, Any]]:
        """Each has `time`, `kind`, `level` and `message`. A line cut by a crash is passed over."""
        return read_events(self.path, self.manifest).events

    @property
    def journal(self) -> Journal:
        """For labrig's own use: the events that carry state, as types."""
        return Journal(self.events)

    def sweeps(self, role: Role = "measurement") -> Iterator[StoredSweep]:
        """Sweeps in the plan's order, one at a time. Damaged files go into `damaged`."""
        return self._read_all(role, read_sweep)

    def headers(self, role: Role = "measurement") -> Iterator[SweepHeader]:
        """The same without the arrays, which is much faster on large sweeps."""
        return self._read_all(role, read_header)

    def sweep(self, step: int) -> StoredSweep:
        """One measurement."""
        return read_sweep(self.path / layout.SWEEPS / layout.sweep_name("measurement", step))

    def averaged(self, part: int | None = None) -> tuple[Real, Complex, Real]:
        """Frequency, mean raw S and offsets read back, in the order that `extract` takes them."""
        frequency, groups = self._means(part)
        if any(isinstance(key, str) for key in groups):
            raise bad_input("a kit's run has no offsets", "Use networks()", self.path)
        s, offsets = zip(*(groups[key] for key in sorted(groups)), strict=True)
        return frequency, np.array(s), np.array(offsets)

    def networks(self, part: int | None = None) -> dict[float | str, Any]:
        """Mean raw S as scikit-rf networks, by planned offset in metres, or by standard."""
        frequency, groups = self._means(part)
        return {key: as_network(frequency, groups[key][0], str(key)) for key in sorted(groups)}

    def _means(self, part: int | None) -> tuple[Real, dict[Any, tuple[Complex, float]]]:
        sums: dict[Any, list[Any]] = {}
        parts = set()
        for sweep in self.sweeps():
            if part in (None, sweep.part):
                parts.add(sweep.part)
                frequency = sweep.frequency
                total = sums.setdefault(sweep.standard or sweep.offset_m, [0, 0.0, 0])
                total[0] += sweep.s
                total[1] += sweep.measured_offset_m or 0.0
                total[2] += 1
        if not sums:
            raise bad_input("there are no such sweeps", "See `labrig status`", self.path)
        if len(parts) > 1:
            raise bad_input(
                "the bench changed during this run", f"Choose a part of {sorted(parts)}", self.path
            )
        return frequency, {key: (s / count, x / count) for key, (s, x, count) in sums.items()}

    def _files(self, role: Role) -> list[tuple[int, Path]]:
        folder = self.path / layout.SWEEPS
        names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        matches = filter(None, map(layout.SWEEP_NAME[role].fullmatch, names))
        return sorted((int(match[1]), folder / match[0]) for match in matches)

    def _read_all(self, role: Role, read: Callable[[Path], Header]) -> Iterator[Header]:
        for number, path in self._files(role):
            try:
                sweep = read(path)
                misnamed = sweep.role != role or (role == "measurement" and sweep.step != number)
                if misnamed or sweep.run_id != self.manifest["id"]:
                    raise DamagedSweep(f"{path} belongs to another step or run")
            except DamagedSweep as error:
                self.damaged[path] = str(error)
            else:
                yield sweep

    def _has_writer(self) -> bool:
        lock = self.path / layout.LOCK
        try:
            if lock.exists():
                with FileLock(lock, timeout=0.1):
                    return False
        except Timeout:
            return True
        except OSError:
            return False  # a read-only copy
        return False


def read_check_sweep(run: Run, number: int) -> StoredSweep:
    """The check sweep to which `RunWriter.add_sweep` gave `number`. Raises `DamagedSweep`."""
    return read_sweep(run.path / layout.SWEEPS / layout.sweep_name("check", number))


def journal_is_cut(run: Run) -> bool:
    """Whether the last events of `run` may be lost, and measuring has not begun again since."""
    return read_events(run.path, run.manifest).is_cut
