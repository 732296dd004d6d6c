"""The sweeps of one offset or standard, from any files that labrig reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError, Problem, bad_input
from labrig.formats.entries import MAX_PROBLEMS, FileEntry, find_entries
from labrig.formats.grids import WHOLE_BAND, Band, Grid, common_frequency, in_band
from labrig.formats.pairs import group_pairs, read_group
from labrig.formats.readers import holds_data
from labrig.formats.trace import FileTrace, Remark, as_notes
from labrig.rf.propagation import Note
from labrig.rf.waves import s_from_waves
from labrig.units import hz

NOT_MEASURED = 1.01e-10  # Keysight writes -200 dB, and others write zero
_QUALITIES = {
    "simulated": "is simulated",
    "from_waves": "holds waves",
    "corrected": "was saved with the VNA's correction on",
}


@dataclass(frozen=True)
class FileMeasurement:
    """R repeated sweeps of one offset or standard, on one grid."""

    grid: Grid
    s: Complex
    """(R, F, ports, ports): S of each sweep, never renormalised. NaN where there is no reading."""
    from_waves: bool
    """Whether S was formed from waves, and so is free of switch terms."""
    corrected: bool | None
    """Whether the VNA's error correction was on, if the files say."""
    simulated: bool
    names: tuple[str, ...]
    """The file of each sweep."""
    remarks: tuple[Remark, ...]
    ohms: float | None = None
    """The reference impedance that the first file states, if it does."""

    @property
    def frequency(self) -> Real:
        return self.grid.frequency

    @property
    def notes(self) -> tuple[Note, ...]:
        return as_notes(self.remarks)


def read_measurement(
    paths: Path | Sequence[Path], ports: int | None = 2, band: Band = WHOLE_BAND
) -> FileMeasurement:
    """Read every sweep in these files, zips or folders, as repeats of one measurement.

    Args:
        paths: In any format that labrig reads. Other files in a folder are ignored with a remark.
        ports: The number of ports that the files must have, or None for any.
        band: The frequencies to keep, in Hz.

    Raises:
        InputError: A file is damaged, or the files do not belong together.

    Example:
        s = read_measurement(Path("thru.zip")).s.mean(axis=0)  # (F, 2, 2)
    """
    entries: list[FileEntry] = []
    strays: list[Remark] = []
    for path in [paths] if isinstance(paths, Path) else paths:
        found = find_entries(path)
        # A file that was asked for by name is never passed over: its reader says what is wrong.
        wanted = [entry for entry in found if holds_data(entry) or entry.name == str(path)]
        if not wanted:
            raise bad_input("it holds no file that labrig reads", "Check the path", path)
        entries += wanted
        strays += [
            Remark("ignored, since it is not a data file", entry.name, warning=False)
            for entry in found
            if not holds_data(entry)
        ]
    measurement = read_entries(entries, ports, band)
    return replace(measurement, remarks=(*measurement.remarks, *strays))


def read_entries(
    entries: Sequence[FileEntry], ports: int | None = 2, band: Band = WHOLE_BAND
) -> FileMeasurement:
    """As `read_measurement`, for files that `find_entries` has listed."""
    sweeps: list[FileMeasurement] = []
    problems: list[Problem] = []
    for group in group_pairs(entries):
        try:
            for trace in read_group(group):
                ports = ports or trace.values.shape[-1]
                sweeps.append(_one_sweep(trace, ports, band))
        except InputError as error:
            problems += error.problems
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    check_alike(sweeps)
    return stacked(sweeps)


def stacked(measurements: Sequence[FileMeasurement]) -> FileMeasurement:
    """All the sweeps of measurements that are alike, as one."""
    return replace(
        measurements[0],
        s=np.concatenate([each.s for each in measurements]),
        names=tuple(name for each in measurements for name in each.names),
        remarks=tuple(remark for each in measurements for remark in each.remarks),
    )


def check_alike(
    measurements: Sequence[FileMeasurement], qualities: Iterable[str] = tuple(_QUALITIES)
) -> None:
    """Refuse measurements that cannot have passed through the same error boxes."""
    common_frequency([measurement.grid for measurement in measurements])
    for quality in qualities:
        names = {getattr(each, quality): each.grid.name for each in reversed(measurements)}
        if True in names and False in names:
            raise bad_input(
                f"this file {_QUALITIES[quality]}, unlike {names[False]}",
                "Use files of one kind, measured in the same way",
                names[True],
            )


def _one_sweep(trace: FileTrace, ports: int, band: Band) -> FileMeasurement:
    if (found := trace.values.shape[-1]) != ports:
        cause = f"the file holds {found}-port data, where {ports}-port data are needed"
        raise bad_input(cause, "Check that it is the right file", trace.name, trace.line(0))
    used = in_band(trace.frequency, band)
    if not used.any():
        raise bad_input(
            f"its sweep, {hz(trace.frequency[0])} to {hz(trace.frequency[-1])}, "
            "has no point in the band that was asked for",
            "Widen the band",
            trace.name,
        )
    points = slice(used.argmax(), used.argmax() + used.sum())
    lines = None if trace.lines is None else np.array(trace.lines, dtype=np.intp)[points]
    return FileMeasurement(
        Grid(trace.name, trace.frequency[points], lines),
        _s_parameters(trace)[None, points],
        from_waves=trace.incident is not None,
        corrected=trace.corrected,
        simulated=trace.simulated,
        names=(trace.name,),
        remarks=trace.remarks,
        ohms=trace.ohms,
    )


@np.errstate(all="ignore")
def _s_parameters(trace: FileTrace) -> Complex:
    a, b = trace.incident, trace.values
    if a is None:
        return b
    if b.shape[-1] > 2:
        raise bad_input("labrig reads waves of one or two ports", "Save S-parameters", trace.name)
    s = b / a if b.shape[-1] == 1 else s_from_waves(a, b)
    if not np.isfinite(s).all(axis=(1, 2)).any():
        raise bad_input(
            "the incident waves of a port are zero throughout, as in one-path data",
            "Measure all waves, driving each port in turn",
            trace.name,
            trace.line(0),
        )
    return np.where(np.isfinite(s), s, np.nan)
