"""A run as one Touchstone file for each offset; and back.

A mean no longer shows the noise, the drift or a stall. So each file has two small arrays in the
folder `EXTRAS`: its standard error, and its visits at a few frequencies.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labrig.analysis.averaged import Averaged, Options
from labrig.analysis.export_names import distinct, offset_stem, part_folder
from labrig.analysis.export_record import ExportedMean, ExportedVisit, Record
from labrig.analysis.parts import AveragedRun, Part
from labrig.analysis.result import Source
from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.extraction.visits import Visits
from labrig.formats.entries import Entry
from labrig.formats.grids import in_band
from labrig.formats.measurement import Measurement, check_alike, read_entries
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import Remark
from labrig.units import mm

EXTRAS = "labrig-export"


def write_means(folder: Path, record: Record, run: AveragedRun, comments: Sequence[str]) -> Record:
    """Returns `record` with the description of each file."""
    planned = {header.step: header.offset_m or 0.0 for header in record.sweeps}
    (folder / EXTRAS).mkdir()
    means = []
    for number, part in enumerate(run.parts):
        within = part_folder(number, range(len(run.parts)))
        (folder / within).mkdir(exist_ok=True)
        stems = distinct({k: offset_stem(source.offset_m) for k, source in enumerate(part.sources)})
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
            )
            _write_mean(folder, mean, part, place, comments)
            means.append(mean)
    return replace(record, means=means)


def _visits_at(visits: Visits, place: int) -> Iterator[ExportedVisit]:
    columns = (visits.time_s, visits.sweeps, visits.first_sweep, visits.last_sweep)
    for visit in np.flatnonzero(visits.place == place):
        yield ExportedVisit(*(column[visit].item() for column in columns))


def extras(mean: ExportedMean) -> tuple[str, str]:
    """The files of its noise and of its visits."""
    stem = f"{EXTRAS}/{mean.file.removesuffix('.s2p').replace('/', '-')}"
    return f"{stem}-noise.npy", f"{stem}-visits.npy"


def _write_mean(
    folder: Path, mean: ExportedMean, part: Part, place: int, comments: Sequence[str]
) -> None:
    data = part.data
    terms = "free of switch terms" if data.from_waves else "with the switch terms still in"
    about = f"Uncalibrated S at {mm(mean.offset_m)}, {terms}: the mean of {mean.sweeps} sweeps"
    write_touchstone(folder / mean.file, data.frequency, data.s[place], [*comments, about])
    noise = np.full(data.s.shape[1:], np.nan) if data.s_noise is None else data.s_noise[place]
    arrays = noise, part.visits.s[part.visits.place == place]
    for name, array in zip(extras(mean), arrays, strict=True):
        np.save(folder / name, array, allow_pickle=False)


@dataclass(frozen=True)
class _Loaded:
    mean: ExportedMean
    measurement: Measurement
    noise: Real
    visits: Complex


def read_means(
    source: Path,
    record: Record,
    files: Mapping[str, Entry],
    options: Options,
    remarks: list[Remark],
) -> AveragedRun:
    """The files that are there. What reading them has to say goes into `remarks`."""
    if options.exclude_sweeps or options.split_at:
        cause = "a Touchstone export holds means, so its sweeps cannot be told apart"
        raise bad_input(cause, "Extract the run itself, or an export in another format", source)
    excluded = []
    for offset in options.exclude:
        if not (there := [mean for mean in record.means if abs(mean.planned_m - offset) < 1e-6]):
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
        excluded=tuple(Source(m.label, m.planned_m, m.sweeps, excluded=True) for m in excluded),
    )


def _load(source: Path, mean: ExportedMean, files: Mapping[str, Entry]) -> _Loaded:
    measurement = read_entries([files[mean.file]])
    shapes = measurement.s.shape[1:], (len(mean.visits), len(mean.visit_frequencies_hz), 2, 2)
    arrays: list[NDArray[Any]] = []
    for name, shape, kind in zip(extras(mean), shapes, (float, complex), strict=True):
        try:
            arrays.append(np.lib.format.read_array(io.BytesIO(files[name].read())))
            if arrays[-1].shape != shape or arrays[-1].dtype != kind or not arrays[-1].size:
                raise ValueError
        except (KeyError, ValueError, MemoryError, SyntaxError, TypeError):
            raise bad_input(
                f"it does not go with {name}: one of the two was cut short, edited or removed",
                "Export the run again, or move the .s2p files into a folder of their own",
                source / mean.file,
                measurement.grid.line(-1),
            ) from None
    return _Loaded(mean, measurement, *arrays)


def _part(loaded: Sequence[_Loaded], from_waves: bool, options: Options) -> Part:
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
    sources = tuple(Source(e.mean.label, e.mean.offset_m, e.mean.sweeps) for e in loaded)
    return Part(data=data, sources=sources, visits=visits)
