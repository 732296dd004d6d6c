"""A run as wave files, `.w2p` or A/B pairs, with one sweep in each; and back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from labrig.analysis.export.names import distinct, offset_stem, part_folder
from labrig.analysis.export.record import RECORD, Arrays, ExportedRun, Record
from labrig.errors import bad_input
from labrig.formats.entries import Entry
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.nist import write_w2p
from labrig.formats.pairs import read_group, write_pair
from labrig.formats.trace import Remark
from labrig.store.files import safe_name
from labrig.store.sweep import StoredSweep, SweepHeader


def write_waves(
    folder: Path, record: Record, sweeps: Iterable[StoredSweep], comments: Sequence[str]
) -> Record:
    """Returns `record` with the names of the files."""
    names, files = _names(record.sweeps), {}
    for sweep in sweeps:
        assert sweep.a is not None
        stem, counter = names[sweep.step]
        (folder / stem).parent.mkdir(exist_ok=True)
        when = datetime.fromtimestamp(sweep.time, UTC).isoformat(timespec="seconds")
        about = [*comments, f"Raw waves of sweep {sweep.step}, which ended at {when}"]
        if record.format == "ab":
            paths = write_pair(folder / stem, counter, sweep.frequency, sweep.a, sweep.b, about)
        else:
            paths = [folder / f"{stem}_{counter}.w2p"]
            write_w2p(paths[0], sweep.frequency, sweep.a, sweep.b, about)
        files[sweep.step] = [path.relative_to(folder).as_posix() for path in paths]
    return replace(record, files=files)


def _names(headers: Sequence[SweepHeader]) -> dict[int, tuple[str, str]]:
    """Each step's stem and counter. The counter starts at 1, padded to the width of the last."""
    groups: dict[object, list[SweepHeader]] = {}
    for header in headers:
        groups.setdefault((header.part, header.standard, header.offset_m), []).append(header)
    parts = {header.part for header in headers}
    stems = distinct({k: part_folder(g[0].part, parts) + _stem(g) for k, g in groups.items()})
    return {
        header.step: (stems[key], f"{count:0{len(str(len(group)))}d}")
        for key, group in groups.items()
        for count, header in enumerate(group, 1)
    }


def _stem(group: Sequence[SweepHeader]) -> str:
    if group[0].offset_m is None:
        return safe_name(group[0].standard or "")
    read_back = [h.measured_offset_m for h in group if h.measured_offset_m is not None]
    return offset_stem(fmean(read_back or [group[0].offset_m]))


def open_waves(
    source: Path, record: Record, files: Mapping[str, Entry], remarks: list[Remark]
) -> ExportedRun:
    """The sweeps whose files are there. What reading them has to say goes into `remarks`."""
    first: list[Grid] = []

    def read(step: int) -> Arrays:
        if not record.files.get(step):
            raise bad_input(f"{RECORD} names no file for sweep {step}", "Export again", source)
        trace, *more = read_group([files[name] for name in record.files[step]])
        if more or trace.incident is None or trace.values.shape[-1] != 2:
            raise bad_input("it no longer holds two-port waves", "Export again", trace.name)
        grid = Grid(trace.name, trace.frequency, trace.lines)
        first[:] = first or [grid]
        remarks.extend(trace.remarks)
        return common_frequency([*first, grid]), trace.incident, trace.values

    gone = {step for step, names in record.files.items() if not files.keys() >= set(names)}
    sweeps = [header for header in record.sweeps if header.step not in gone]
    return ExportedRun(source, replace(record, sweeps=sweeps), read)
