"""Reading a run folder, also while it is being written."""

import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.store import layout
from labrig.store.event_log import read_events
from labrig.store.files import is_locked
from labrig.store.journal import DeadlineReached, Journal, RunFinished
from labrig.store.manifest import Manifest, read_manifest
from labrig.store.manifest import is_run as is_run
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
        self._adopt(read_manifest(path))
        self.damaged: dict[Path, str] = {}
        """The files that reading has passed over so far, and what is wrong with each."""

    def _adopt(self, manifest: dict[str, Any]) -> None:
        self.manifest = manifest
        """The contents of `run.json`, or of its copy if that file is damaged."""
        self.metadata = Manifest.model_validate(manifest)
        self.name: str = self.metadata.name
        self.simulated: bool = self.metadata.simulated
        self.sweeps_planned: int = self.metadata.sweeps_planned

    @cached_property
    def metadata(self) -> Manifest:
        """For labrig's own use: `manifest` as a type."""
        return Manifest.model_validate(self.manifest)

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
        if is_locked(self.path / layout.LOCK):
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
                sweep = self._read_one(role, number, path, read)
            except DamagedSweep as error:
                self.damaged[path] = str(error)
            else:
                yield sweep

    def _read_one(
        self, role: Role, number: int, path: Path, read: Callable[[Path], Header]
    ) -> Header:
        sweep = read(path)
        misnamed = sweep.role != role or (role == "measurement" and sweep.step != number)
        if misnamed or sweep.run_id != self.metadata.id:
            raise DamagedSweep(f"{path} belongs to another step or run")
        return sweep


class RunSnapshot(Run):
    """A run with only the sweeps that it had when it was opened, so that all counts agree."""

    def __init__(self, path: Path) -> None:
        # The files come first: a plan only grows, so the manifest then has a step for each.
        self.path = path
        self._listed = {role: Run._files(self, role) for role in get_args(Role)}
        super().__init__(path)

    def _files(self, role: Role) -> list[tuple[int, Path]]:
        return self._listed[role]


class SweepVerifier:
    """Finds damaged measurements. It reads a sound file again only if its size or time changes."""

    def __init__(self) -> None:
        self._sound: dict[Path, tuple[str, int, int]] = {}

    def find_damage(self, run: Run) -> None:
        """Fill `run.damaged`."""
        for step, path in run._files("measurement"):
            try:
                found = path.stat()
                stamp = (run.metadata.id, found.st_size, found.st_mtime_ns)
                if self._sound.get(path) != stamp:
                    run._read_one("measurement", step, path, read_sweep)
                    self._sound[path] = stamp
            except DamagedSweep as error:
                run.damaged[path] = str(error)
            except OSError as error:
                run.damaged[path] = f"{path} cannot be read ({error.strerror})"


def read_check_sweep(run: Run, number: int) -> StoredSweep:
    """The check sweep to which `RunWriter.add_sweep` gave `number`. Raises `DamagedSweep`."""
    return read_sweep(run.path / layout.SWEEPS / layout.sweep_name("check", number))


def journal_is_cut(run: Run) -> bool:
    """Whether the last events of `run` may be lost, and measuring has not begun again since."""
    return read_events(run.path, run.manifest).is_cut
