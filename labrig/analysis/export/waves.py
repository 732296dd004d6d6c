"""Export a run as wave files with one sweep in each: NIST's `.w2p`, or pairs of A and B files."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from labrig.analysis.export.base import FolderFormat, OpenedExport, RunToExport
from labrig.analysis.export.names import distinct_stems, offset_stem, part_folder
from labrig.analysis.export.record import RECORD_NAME, ExportedRun, ExportRecord, SweepArrays
from labrig.analysis.slide.averaged import SlideOptions
from labrig.errors import bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.nist import write_w2p
from labrig.formats.pairs import read_group, write_pair
from labrig.formats.trace import Remark
from labrig.store.files import safe_name
from labrig.store.sweep import StoredSweep, SweepHeader


class _WaveFormat(FolderFormat):
    @abstractmethod
    def write_sweep(
        self, stem: Path, counter: str, sweep: StoredSweep, comments: Sequence[str]
    ) -> list[Path]:
        """Write one sweep's waves, and return its files."""

    def check(self, record: ExportRecord, run_folder: Path) -> None:
        if record.sweeps[0].kind == "raw_s":
            raise bad_input(
                "the VNA gave raw S-parameters and no waves, and as waves they would pass for "
                "being free of switch terms",
                "Export it as touchstone or netcdf",
                run_folder,
            )

    def write_files(self, export: RunToExport, folder: Path) -> ExportRecord:
        names, files = _names(export.record.sweeps), {}
        for sweep in export.run.sweeps():
            stem, counter = names[sweep.step]
            (folder / stem).parent.mkdir(exist_ok=True)
            when = datetime.fromtimestamp(sweep.time, UTC).isoformat(timespec="seconds")
            about = f"Raw waves of sweep {sweep.step}, which ended at {when}"
            paths = self.write_sweep(folder / stem, counter, sweep, [*export.comments, about])
            files[sweep.step] = [path.relative_to(folder).as_posix() for path in paths]
        return replace(export.record, files=files)

    def read_files(
        self,
        folder: Path,
        record: ExportRecord,
        present: Mapping[str, FileEntry],
        options: SlideOptions,
    ) -> OpenedExport:
        remarks: list[Remark] = []
        first_grid: Grid | None = None

        def read(step: int) -> SweepArrays:
            nonlocal first_grid
            if not record.files.get(step):
                cause = f"{RECORD_NAME} names no file for sweep {step}"
                raise bad_input(cause, "Export again", folder)
            trace, *more = read_group([present[name] for name in record.files[step]])
            if more or trace.incident is None or trace.values.shape[-1] != 2:
                raise bad_input("it no longer holds two-port waves", "Export again", trace.name)
            grid = Grid(trace.name, trace.frequency, trace.lines)
            first_grid = first_grid or grid
            remarks.extend(trace.remarks)
            return common_frequency([first_grid, grid]), trace.incident, trace.values

        gone = {step for step, names in record.files.items() if not present.keys() >= set(names)}
        sweeps = [header for header in record.sweeps if header.step not in gone]
        return OpenedExport(ExportedRun(folder, replace(record, sweeps=sweeps), read), remarks)


class W2pFormat(_WaveFormat):
    name = "w2p"
    summary = "each sweep's waves, for NIST's tools"

    def write_sweep(
        self, stem: Path, counter: str, sweep: StoredSweep, comments: Sequence[str]
    ) -> list[Path]:
        assert sweep.a is not None
        path = stem.with_name(f"{stem.name}_{counter}.w2p")
        write_w2p(path, sweep.frequency, sweep.a, sweep.b, comments)
        return [path]


class AbFormat(_WaveFormat):
    name = "ab"
    summary = "each sweep's waves, as A and B files"

    def write_sweep(
        self, stem: Path, counter: str, sweep: StoredSweep, comments: Sequence[str]
    ) -> list[Path]:
        assert sweep.a is not None
        return write_pair(stem, counter, sweep.frequency, sweep.a, sweep.b, comments)


def _names(headers: Sequence[SweepHeader]) -> dict[int, tuple[str, str]]:
    """Each step's stem and counter. The counter starts at 1, padded to the width of the last."""
    groups: dict[object, list[SweepHeader]] = {}
    for header in headers:
        groups.setdefault((header.part, header.standard, header.offset_m), []).append(header)
    parts = {header.part for header in headers}
    stems = distinct_stems({k: part_folder(g[0].part, parts) + _stem(g) for k, g in groups.items()})
    return {
        header.step: (stems[key], f"{count:0{len(str(len(group)))}d}")
        for key, group in groups.items()
        for count, header in enumerate(group, 1)
    }


def _stem(group: Sequence[SweepHeader]) -> str:
    """The standard's name in a kit's run, and otherwise the mean offset that was read back."""
    if group[0].offset_m is None:
        return safe_name(group[0].standard or "")
    read_back = [h.measured_offset_m for h in group if h.measured_offset_m is not None]
    return offset_stem(fmean(read_back or [group[0].offset_m]))
