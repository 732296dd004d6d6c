"""Reading a run folder, also while it is being written."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from labrig.activity import counted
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

AnyHeader = TypeVar("AnyHeader", bound=SweepHeader)


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Open a run folder for reading, also while it is being written.

    Args:
        path: The folder that holds `run.json`. Each run of a night has a folder of its own.

    Returns:
        The `Run`.

    Raises:
        LabrigError: This is not a run, its manifest is damaged, or a newer labrig wrote it.

    Example:
        run = labrig.open_run("runs/airline")
        print(run.state, run.sweeps_done, "of", run.sweeps_planned)
        s21 = run.sweep(0).s[:, 1, 0]
    """
    return Run(Path(path))


class Run:
    """A stored run, from `open_run`. It never writes to its folder.

    The manifest is read once. Sweeps and events are read from the disk each time, so they follow a
    run that is going on. A step is the place of a measurement in the plan, counted from 0.

    Attributes:
        path: The run's folder.
        name: The name of its recipe or kit.
        simulated: Whether the sweeps came from simulators.
        sweeps_planned: The number of measurements in the plan when the run was opened.
        manifest: `run.json` as a dict, as in `run.manifest["settings"]["if_bandwidth_hz"]`. It
            comes from labrig's copy if that file is damaged.
        damaged: By path, what is wrong with each sweep file that reading has passed over so far.
            It is empty until `sweeps()` or `headers()` has been gone through.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._adopt(read_manifest(path))
        self.damaged: dict[Path, str] = {}

    def _adopt(self, manifest: dict[str, Any]) -> None:
        self.manifest = manifest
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
        """The steps that have a file, in rising order, less those that are in `damaged`."""
        return [step for step, path in self._files("measurement") if path not in self.damaged]

    @property
    def sweeps_done(self) -> int:
        """The number of measurements in `steps_done`. Check sweeps do not count."""
        return len(self.steps_done)

    @property
    def steps_missing(self) -> list[int]:
        """The steps that a resume would measure. Those that `finish_by` cut off do not count."""
        ends = [deadline.sweeps for deadline in self.journal.all(DeadlineReached)]
        return sorted(set(range(min([self.sweeps_planned, *ends]))) - set(self.steps_done))

    @property
    def state(self) -> Literal["running", "stopped", "complete"]:
        """`running` while a labrig holds the run, `complete` once it is measured, else `stopped`.

        It does not verify the sweeps, nor look for a result. `labrig status` does both.
        """
        if is_locked(self.path / layout.LOCK):
            return "running"
        finished = self.journal.since_measuring(RunFinished)
        return "complete" if finished and not self.steps_missing else "stopped"

    @property
    def events(self) -> list[dict[str, Any]]:
        """The log, oldest first. A line that a crash has cut is passed over.

        Each event is a dict with `time` in seconds since the epoch, `kind`, `level` and `message`.

        Example:
            errors = [event["message"] for event in run.events if event["level"] == "error"]
        """
        return read_events(self.path, self.manifest).events

    @property
    def journal(self) -> Journal:
        """For labrig's own use: the events that carry state, as types."""
        return Journal(self.events)

    def sweeps(self, role: Role = "measurement") -> Iterator[StoredSweep]:
        """Yield each `StoredSweep` in order. Damaged files are skipped, and named in `damaged`.

        Args:
            role: `measurement`, or `check` for the sweeps with which labrig checked the bench.

        Example:
            s11_at_the_first_point = [sweep.s[0, 0, 0] for sweep in run.sweeps()]
        """
        return self._read_all(role, read_sweep)

    def headers(self, role: Role = "measurement") -> Iterator[SweepHeader]:
        """Like `sweeps(role)` but without the arrays, which are neither read nor verified.

        Example:
            offsets_m = [header.measured_offset_m for header in run.headers()]
        """
        return self._read_all(role, read_header)

    def sweep(self, step: int) -> StoredSweep:
        """The measurement of one `step`, as in `run.sweep(0).network()`.

        Raises:
            LabrigError: Its file is missing or damaged.
        """
        return read_sweep(self.path / layout.SWEEPS / layout.sweep_name("measurement", step))

    def averaged(self, part: int | None = None) -> tuple[Real, Complex, Real]:
        """The mean raw S at each offset, in the form that `labrig.extract` takes.

        This is a plain mean, with no check for stalls or drift. `labrig.analyse` has those.

        Args:
            part: Which part to average, from 0. It is needed only if the bench changed in the run.

        Returns:
            The frequencies in Hz, shape (F,); raw S, shape (N, F, 2, 2), at the N offsets in
            rising order; and those offsets in metres as the stage read them back, shape (N,).

        Raises:
            LabrigError: The run is a kit's, it has no sweeps, or `part` is needed.

        Example:
            frequency_hz, s, offsets_m = run.averaged()
        """
        frequency, groups = self._means(part)
        if any(isinstance(key, str) for key in groups):
            raise bad_input("a kit's run has no offsets", "Use networks()", self.path)
        s, offsets = zip(*(groups[key] for key in sorted(groups)), strict=True)
        return frequency, np.array(s), np.array(offsets)

    def networks(self, part: int | None = None) -> dict[float | str, Any]:
        """The mean raw S at each offset, or of each standard, as two-port `skrf.Network`s.

        Args:
            part: As for `averaged`.

        Returns:
            The networks by planned offset in metres, or for a kit by the standard's name.

        Raises:
            LabrigError: There are no sweeps, or `part` is needed.

        Example:
            run.networks()[0.021].plot_s_db()
        """
        frequency, groups = self._means(part)
        return {key: as_network(frequency, groups[key][0], str(key)) for key in sorted(groups)}

    def _means(self, part: int | None) -> tuple[Real, dict[Any, tuple[Complex, float]]]:
        """The frequencies, and the mean S and mean offset of each planned offset or standard."""
        s_sums: defaultdict[Any, Any] = defaultdict(int)
        offset_sums_m: defaultdict[Any, float] = defaultdict(float)
        counts: Counter[Any] = Counter()
        parts = set()
        for sweep in self.sweeps():
            if part in (None, sweep.part):
                parts.add(sweep.part)
                frequency = sweep.frequency
                key = sweep.standard or sweep.offset_m
                s_sums[key] += sweep.s
                offset_sums_m[key] += sweep.measured_offset_m or 0.0
                counts[key] += 1
        if not counts:
            raise bad_input("there are no such sweeps", "See `labrig status`", self.path)
        if len(parts) > 1:
            raise bad_input(
                "the bench changed during this run", f"Choose a part of {sorted(parts)}", self.path
            )
        return frequency, {
            key: (s_sums[key] / n, offset_sums_m[key] / n) for key, n in counts.items()
        }

    def _files(self, role: Role) -> list[tuple[int, Path]]:
        """The number and the path of each sweep file of this role, in order."""
        folder = self.path / layout.SWEEPS
        names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        matches = filter(None, map(layout.SWEEP_NAME[role].fullmatch, names))
        return sorted((int(match[1]), folder / match[0]) for match in matches)

    def _read_all(self, role: Role, read: Callable[[Path], AnyHeader]) -> Iterator[AnyHeader]:
        for number, path in counted("Reading the sweeps", list(self._files(role))):
            try:
                sweep = self._read_one(role, number, path, read)
            except DamagedSweep as error:
                self.damaged[path] = str(error)
            else:
                yield sweep

    def _read_one(
        self, role: Role, number: int, path: Path, read: Callable[[Path], AnyHeader]
    ) -> AnyHeader:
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


def true_gamma(run: Run, frequency: Real) -> Complex | None:
    """The γ in 1/m that `--simulate` gave this run's line, for plots alone. None if not known."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        line = json.loads((run.path / layout.TRUE_LINE).read_text(encoding="utf-8"))
        gamma = np.array(line["alpha_np_per_m"]) + 1j * np.array(line["beta_rad_per_m"])
        return np.interp(frequency, line["frequency_hz"], gamma)
    return None


def journal_is_cut(run: Run) -> bool:
    """Whether the last events of `run` may be lost, and measuring has not begun again since."""
    return read_events(run.path, run.manifest).is_cut
