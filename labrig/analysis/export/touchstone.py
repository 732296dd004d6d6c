"""Export a run as one Touchstone file for each offset, which holds the mean of its sweeps.

A mean no longer shows the noise, the drift or a stall. So each file has two small arrays in the
folder `labrig-export`: its standard error, and its visits at a few frequencies.
"""

import io
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labrig.analysis.export.base import FolderFormat, OpenedExport, RunToExport
from labrig.analysis.export.names import distinct_stems, offset_stem, part_folder
from labrig.analysis.export.record import (
    ExportedMean,
    ExportedRun,
    ExportedVisit,
    ExportRecord,
    SweepArrays,
)
from labrig.analysis.results.result import OffsetSource
from labrig.analysis.slide.averaged import Averaged, SlideOptions
from labrig.analysis.slide.parts import AveragedRun, Part
from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.extraction.diagnostics.readings import Visits
from labrig.formats.entries import FileEntry
from labrig.formats.grids import in_band
from labrig.formats.measurement import FileMeasurement, check_alike, read_entries
from labrig.formats.placing import SAME_OFFSET_M
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import Remark
from labrig.units import mm

_EXTRAS_FOLDER = "labrig-export"


class TouchstoneFormat(FolderFormat):
    name = "touchstone"
    summary = "the mean S at each offset"

    def check(self, record: ExportRecord, run_folder: Path) -> None:
        if record.sweeps[0].offset_m is None:
            remedy = "Export it as w2p, ab or netcdf"
            raise bad_input("a kit's run has no offsets", remedy, run_folder)

    def write_files(self, export: RunToExport, folder: Path) -> ExportRecord:
        return _write_means(folder, export.record, export.averaged, export.comments)

    def read_files(
        self,
        folder: Path,
        record: ExportRecord,
        present: Mapping[str, FileEntry],
        options: SlideOptions,
    ) -> OpenedExport:
        def refuse(step: int) -> SweepArrays:
            raise bad_input("a Touchstone export holds no single sweeps", file=folder)

        remarks: list[Remark] = []
        averaged = _read_means(folder, record, present, options, remarks)
        return OpenedExport(ExportedRun(folder, record, refuse), remarks, averaged)


def _write_means(
    folder: Path, record: ExportRecord, run: AveragedRun, comments: Sequence[str]
) -> ExportRecord:
    """Returns `record` with the description of each file."""
    planned = {header.step: header.offset_m or 0.0 for header in record.sweeps}
    (folder / _EXTRAS_FOLDER).mkdir()
    means = []
    for number, part in enumerate(run.parts):
        within = part_folder(number, range(len(run.parts)))
        (folder / within).mkdir(exist_ok=True)
        stems = distinct_stems(
            {k: offset_stem(source.offset_m) for k, source in enumerate(part.sources)}
        )
        for place, source in enumerate(part.sources):
            visits = list(_visits_at(part.visits, place))
            mean = ExportedMean(
                file=f"{within}{stems[place]}.s2p",
                part=number,
                label=source.label,
                offset_m=float(part.data.offsets[place]),
                planned_m=planned[visits[0].first_sweep],
                sweeps=source.sweeps,
                noise_sweeps=1.0 if part.data.sweeps is None else float(part.data.sweeps[place]),
                visits=visits,
                visit_frequencies_hz=part.data.frequency[part.visits.points].tolist(),
                extras=_write_extras(folder, within + stems[place], part, place),
            )
            _write_mean(folder / mean.file, part, place, comments)
            means.append(mean)
    return replace(record, means=means)


def _visits_at(visits: Visits, place: int) -> Iterator[ExportedVisit]:
    columns = (visits.time_s, visits.sweeps, visits.first_sweep, visits.last_sweep)
    for visit in np.flatnonzero(visits.place == place):
        yield ExportedVisit(*(column[visit].item() for column in columns))


def _write_mean(path: Path, part: Part, place: int, comments: Sequence[str]) -> None:
    data, source = part.data, part.sources[place]
    terms = "free of switch terms" if data.from_waves else "with the switch terms still in"
    about = f"Uncalibrated S at {mm(source.offset_m)}, {terms}: the mean of {source.sweeps} sweeps"
    write_touchstone(path, data.frequency, data.s[place], [*comments, about])


def _write_extras(folder: Path, stem: str, part: Part, place: int) -> dict[str, int]:
    """Write one offset's noise and visits, and return each file's name with its CRC-32."""
    data, visits = part.data, part.visits.s[part.visits.place == place]
    noise = np.full(data.s.shape[1:], np.nan) if data.s_noise is None else data.s_noise[place]
    checksums = {}
    for kind, array in (("noise", noise), ("visits", visits)):
        name = f"{_EXTRAS_FOLDER}/{stem.replace('/', '-')}-{kind}.npy"
        np.save(folder / name, array)
        checksums[name] = zlib.crc32((folder / name).read_bytes())
    return checksums


@dataclass(frozen=True)
class _LoadedMean:
    mean: ExportedMean
    measurement: FileMeasurement
    noise: Real
    visits: Complex


def _read_means(
    source: Path,
    record: ExportRecord,
    files: Mapping[str, FileEntry],
    options: SlideOptions,
    remarks: list[Remark],
) -> AveragedRun:
    """Read the means whose files are there, and append any notes on them to `remarks`."""
    if options.exclude_sweeps or options.split_at:
        cause = "a Touchstone export holds means, so its sweeps cannot be told apart"
        raise bad_input(cause, "Extract the run itself, or an export in another format", source)
    excluded = []
    for offset in options.exclude:
        there = [mean for mean in record.means if abs(mean.planned_m - offset) < SAME_OFFSET_M]
        if not there:
            raise bad_input(f"no file is at {mm(offset)}, which is to be excluded", file=source)
        excluded += there
    wanted = [mean for mean in record.means if mean not in excluded and mean.file in files]
    loaded = [_load(source, mean, files) for mean in wanted]
    if loaded:
        check_alike([each.measurement for each in loaded])
    remarks.extend(remark for each in loaded for remark in each.measurement.remarks)
    from_waves = record.sweeps[0].kind != "raw_s"
    parts = (
        [e for e in loaded if e.mean.part == part] for part in sorted({m.part for m in wanted})
    )
    return AveragedRun(
        parts=tuple(_part(part, from_waves, options) for part in parts),
        excluded=tuple(
            OffsetSource(m.label, m.planned_m, m.sweeps, excluded=True) for m in excluded
        ),
    )


def _load(source: Path, mean: ExportedMean, files: Mapping[str, FileEntry]) -> _LoadedMean:
    remedy = "Export the run again, or move the .s2p files into a folder of their own"
    measurement, arrays = read_entries([files[mean.file]]), []
    for name, checksum in mean.extras.items():
        if name not in files or zlib.crc32(content := files[name].read()) != checksum:
            raise bad_input("the file is missing or damaged", remedy, source / name)
        arrays.append(np.load(io.BytesIO(content), allow_pickle=False))
    shapes = [measurement.s.shape[1:], (len(mean.visits), len(mean.visit_frequencies_hz), 2, 2)]
    if [array.shape for array in arrays] != shapes:
        cause = "the file was cut short or edited, and no longer fits the rest of the export"
        raise bad_input(cause, remedy, source / mean.file, measurement.grid.line(-1))
    return _LoadedMean(mean, measurement, *arrays)


def _part(loaded: Sequence[_LoadedMean], from_waves: bool, options: SlideOptions) -> Part:
    """Join the offsets of one part of the run, cut to the band, with their visits in order."""
    grid = loaded[0].measurement.grid
    band = in_band(grid.frequency, options.band)
    sampled = np.array(loaded[0].mean.visit_frequencies_hz)
    kept = in_band(sampled, options.band)
    if not kept.any():
        cause = "the band holds none of the frequencies at which the export keeps its visits"
        raise bad_input(cause, "Widen it, or extract the run itself", grid.name)
    noise = np.array([each.noise[band] for each in loaded])
    data = Averaged(
        frequency=grid.frequency[band],
        s=np.array([each.measurement.s[0, band] for each in loaded]),
        offsets=np.array([each.mean.offset_m for each in loaded]),
        from_waves=from_waves,
        s_noise=None if np.isnan(noise).all() else noise,
        sweeps=np.array([each.mean.noise_sweeps for each in loaded]),
    )
    stays = [(place, visit) for place, each in enumerate(loaded) for visit in each.mean.visits]
    order = np.argsort([visit.first_sweep for _, visit in stays])
    columns = {
        key: np.array([getattr(visit, key) for _, visit in stays])[order]
        for key in ("time_s", "sweeps", "first_sweep", "last_sweep")
    }
    visits = Visits(
        points=abs(data.frequency - sampled[kept, None]).argmin(axis=1),
        s=np.concatenate([each.visits[:, kept] for each in loaded])[order],
        place=np.array([place for place, _ in stays])[order],
        **columns,
    )
    sources = tuple(OffsetSource(e.mean.label, e.mean.offset_m, e.mean.sweeps) for e in loaded)
    return Part(data=data, sources=sources, visits=visits)
