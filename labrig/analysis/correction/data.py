"""Devices' raw sweeps, checked against the calibration that is to correct them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from labrig.activity import counted
from labrig.analysis.kit import DEVICE_SIGNATURE, SavedCalibration, read_device
from labrig.analysis.kit.reading import at_port, read_ports
from labrig.analysis.screening.together import other_impedances
from labrig.arrays import Complex, Real
from labrig.calibration.sweeps import Connections
from labrig.config.correction import Correction
from labrig.errors import InputError, Problem, bad_input
from labrig.formats.entries import MAX_PROBLEMS, file_entry
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.measurement import FileMeasurement, read_measurement
from labrig.formats.pairs import group_pairs
from labrig.formats.trace import Remark, as_notes
from labrig.rf.propagation import Note
from labrig.rf.waves import remove_switch_terms
from labrig.store.run import Run

Connection = Sequence[Path]
"""The files, zips or folders that hold the sweeps of one connection."""

_BAND_MARGIN = 1e-6
"""Relative. It keeps a band's end points in a file that has them to seven digits."""
_HEADER_BYTES = 1000
_WAVE_LETTER = re.compile(r"[-_ ]?[AB](?=([-_ ]\d+)?$)", re.I)
_KEPT_ITS_TERMS = (
    "the standards were waves, and these are S-parameters. If they are a VNA's raw ratios, they "
    "still hold its switch terms, and the result is in error: measure waves, or remove the "
    "terms first"
)
_MOST_ROUND_TRIP = 1e-3
"""|S21·S12| of a one-port device. Times a port's match of 0.1, it leaves an error of 1e-4."""
_LACKS_THE_TERMS = (
    "these are waves, and the standards were S-parameters with no `switch_terms`. Unless those "
    "were free of switch terms too, the result is in error"
)


@dataclass(frozen=True)
class DeviceData:
    """Raw S, free of switch terms, at the calibration's frequencies."""

    devices: Mapping[str, Connections]
    ports: Mapping[str, int | None]
    """Where each one-port device was connected."""
    check: Connections | None
    """A standard of the kit, measured again."""
    check_name: str | None
    """Which one. With None, it is the one that the sweeps resemble most."""
    measured_at: float | None = None
    """Seconds since the epoch, if a run tells."""
    simulated: bool = False
    complete: bool = True
    notes: tuple[Note, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    """Each device's files, for messages."""
    events: tuple[Mapping[str, Any], ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)


def name_devices(paths: Sequence[Path]) -> dict[str, list[Connection]]:
    """One device for each file, zip or folder, named after it. A and B wave files go in pairs."""
    named: dict[str, list[Connection]] = {}
    distinct = {path.resolve(): path for path in paths}.values()
    for group in group_pairs([file_entry(path) for path in distinct]):
        files = [Path(entry.name) for entry in group]
        for connection in [files] if _is_one_sweep(files) else [[file] for file in files]:
            path = connection[0].resolve()
            stem = path.name if path.is_dir() else file_entry(connection[0]).stem
            if len(connection) == 2:
                stem = _WAVE_LETTER.sub("", stem) or stem
            choices = stem, f"{path.parent.name}-{stem}", f"{stem}-{len(named) + 1}"
            named[next((name for name in choices if name not in named), str(path))] = [connection]
    return named


def _is_one_sweep(files: list[Path]) -> bool:
    """Files that are named like a pair of waves may also be two devices, A and B."""
    return len(files) == 1 or read_measurement(files, None).from_waves


def read_device_files(
    calibration: SavedCalibration,
    devices: Mapping[str, Sequence[Connection]],
    port: int | None = None,
    check: Sequence[Connection] = (),
    check_name: str | None = None,
) -> DeviceData:
    """Read and screen each device's files, as those of a kit's own devices are.

    Args:
        calibration: The files must have its frequencies, and be of the kind that it was made from.
        devices: For each name, the device's connections.
        port: Where the devices in one-port files were connected. By default at port 1. If there is
            no such file, it chooses the reflection that is taken from each two-port file.
        check, check_name: As in `DeviceData`.

    Raises:
        InputError: With the problems of several files at once.
    """
    reader = _FileReader(calibration, port or 1)
    # Beside a one-port file, `port` is that file's, and the two-port files keep both ports.
    one_only = bool(port) and not any(_is_one_port(c) for each in devices.values() for c in each)
    read = {
        name: reader.connections(each, one_only)
        for name, each in counted("Reading the devices", devices.items())
    }
    checked, check_port = reader.connections(check)
    if reader.problems:
        raise InputError(*reader.problems[:MAX_PROBLEMS])
    if check_port:
        raise bad_input("a check standard has two ports", "Measure a line", check[0][0])
    ports = {name: at for name, (_, at) in read.items()}
    notes = list(as_notes(reader.remarks))
    if port is None and (assumed := [name for name, at in ports.items() if at]):
        text = f"Taken to be at port 1: {', '.join(assumed)}. For port 2, give that as the port."
        notes.append(Note(text))
    elif port is not None and not any(ports.values()):
        raise bad_input("--port is for one-port devices, and none is given", "Leave it out")
    files = {name: [list(map(str, c)) for c in each] for name, each in devices.items()}
    return DeviceData(
        {name: raw for name, (raw, _) in read.items()},
        ports,
        checked or None,
        check_name,
        simulated=calibration.origin.simulated,
        notes=tuple(notes),
        sources={name: " with ".join(chain(*each)) for name, each in files.items()},
        provenance={"devices": files, "check": [list(map(str, c)) for c in check]},
    )


def _is_one_port(paths: Connection) -> bool:
    try:
        return bool(read_measurement(paths, None).s.shape[-1] == 1)
    except InputError:  # It is reported with the other files' problems.
        return False


class _FileReader:
    """Reads connections for one calibration, and collects what is wrong with them."""

    def __init__(self, calibration: SavedCalibration, port: int) -> None:
        self._calibration, self._port = calibration, port
        self.problems: list[Problem] = []
        self.remarks: list[Remark] = []

    def connections(
        self, connections: Sequence[Connection], one_only: bool = False
    ) -> tuple[Connections, int | None]:
        """One device's raw S, and its port if it has only one."""
        try:
            read = [self._read(paths, one_only) for paths in connections]
        except InputError as error:
            self.problems += error.problems
            return (), None
        if len({port for _, port in read}) > 1:
            cause = "some of this device's connections have one port, and some two"
            self.problems.append(Problem(cause, "Check the files", connections[0][0]))
        return tuple(s for s, _ in read), read[0][1] if read else None

    def _read(self, paths: Connection, one_only: bool) -> tuple[Complex, int | None]:
        calibration, port = self._calibration, self._port if one_only else None
        origin, pairs, frequency = calibration.origin, calibration.kit.pairs, calibration.frequency
        band = frequency.min() * (1 - _BAND_MARGIN), frequency.max() * (1 + _BAND_MARGIN)
        _refuse_results(paths)
        try:
            data = read_device(paths, port, pairs, band, origin.exactness)
        except InputError:
            if pairs or read_measurement(paths, None, band).s.shape[-1] > 1:
                raise
            port = self._port
            data = read_device(paths, port, None, band, origin.exactness)
        _require_frequencies(calibration, data.grid)
        _require_same_kind(calibration, data)
        if one_only:
            _refuse_transmission(calibration, read_ports(paths, "device", None, pairs, band))
        self.remarks += [*data.remarks, *other_impedances([data], origin.ohms)]
        terms = calibration.switch_terms
        if terms is not None and not data.from_waves:
            return remove_switch_terms(data.s, *terms), port
        if terms is None and not port and data.from_waves != origin.from_waves:
            text = _KEPT_ITS_TERMS if origin.from_waves else _LACKS_THE_TERMS
            self.remarks.append(Remark(text, data.grid.name))
        return data.s, port


def _refuse_transmission(calibration: SavedCalibration, both: FileMeasurement) -> None:
    """The reflection of a device that transmits holds the other port's match as well."""
    s = calibration.model.boxes.correct(both.s[0])
    if np.median(np.nan_to_num(np.abs(s[:, 1, 0] * s[:, 0, 1]))) > _MOST_ROUND_TRIP:
        cause = "this device transmits, and --port is for one-port files and one-port devices"
        raise bad_input(cause, "Leave it out, to correct all four parameters", both.grid.name)


def _refuse_results(paths: Connection) -> None:
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            if DEVICE_SIGNATURE in file.read(_HEADER_BYTES):
                raise bad_input("labrig has corrected this already", "Give the raw file", path)


def _require_frequencies(calibration: SavedCalibration, grid: Grid) -> None:
    own = Grid("the calibration", calibration.frequency)
    try:
        common_frequency([own, own, grid])
    except InputError as error:
        problem = error.problems[0]
        remedy = "Measure it with the sweep of the kit's standards: raw data cannot be interpolated"
        raise bad_input(problem.cause, remedy, problem.file, problem.line) from None


def _require_same_kind(calibration: SavedCalibration, data: FileMeasurement) -> None:
    origin, name = calibration.origin, data.grid.name
    if data.simulated != origin.simulated:
        which = "this file is" if data.simulated else "the calibration is"
        other = "the calibration" if data.simulated else "this file"
        raise bad_input(f"{which} simulated, unlike {other}", "Use data of one kind", name)
    was_on = False if origin.from_waves else origin.corrected
    if {data.corrected, was_on} == {True, False}:
        states = ("on", "off") if data.corrected else ("off", "on")
        cause = "this was saved with the VNA's correction {}, and the standards with it {}"
        raise bad_input(cause.format(*states), "Measure it as the standards were", name)


def read_device_run(run: Run, source: Correction, calibration: SavedCalibration) -> DeviceData:
    """The sweeps of a run that measured devices for this calibration.

    Raises:
        InputError: Some device has no sweep yet, or the sweeps have other frequencies.
    """
    found: dict[str, dict[int, list[Complex]]] = defaultdict(lambda: defaultdict(list))
    times, kinds, terms = [], set(), calibration.switch_terms
    for sweep in run.sweeps():
        name, s = sweep.standard or "", sweep.s
        s = s[_points_in(sweep.frequency, calibration, run.path)]
        if sweep.kind == "raw_s" and terms is not None:
            s = remove_switch_terms(s, *terms)
        if source.port and name in source.devices:
            s = at_port(s[:, source.port - 1, source.port - 1], source.port)
        found[name][sweep.pass_index or 0].append(s)
        times.append(sweep.time)
        kinds.add(sweep.kind != "raw_s")
    if absent := [name for name in source.standards() if name not in found]:
        cause = f"the run has no sweep of {', '.join(absent)}"
        raise bad_input(cause, "Finish it with `labrig resume`", run.path)
    raw = {name: tuple(map(np.stack, each.values())) for name, each in found.items()}
    return DeviceData(
        {name: raw[name] for name in source.devices},
        dict.fromkeys(source.devices, source.port),
        raw[source.check] if source.check else None,
        source.check,
        max(times),
        run.simulated,
        complete=not run.steps_missing,
        notes=tuple(_run_notes(run, calibration, kinds)),
        events=tuple(run.events),
        provenance={"run": run.manifest},
    )


def _points_in(frequency: Real, calibration: SavedCalibration, run: Path) -> slice:
    """The calibration may have been made on a part of the sweep's band."""
    first = int(np.abs(frequency - calibration.frequency[0]).argmin())
    points = slice(first, first + len(calibration.frequency))
    _require_frequencies(calibration, Grid(str(run), frequency[points]))
    return points


def _run_notes(run: Run, calibration: SavedCalibration, from_waves: set[bool]) -> Iterator[Note]:
    yield from (Note(f"{text}, and was left out.", warning=True) for text in run.damaged.values())
    if run.steps_missing:
        text = f"The run is not finished: {run.sweeps_done} of {run.sweeps_planned} sweeps."
        yield Note(text, warning=True)
    origin = calibration.origin
    if calibration.switch_terms is None and from_waves != {origin.from_waves}:
        text = _KEPT_ITS_TERMS if origin.from_waves else _LACKS_THE_TERMS
        yield Note(f"The run's sweeps: {text}.", warning=True)
