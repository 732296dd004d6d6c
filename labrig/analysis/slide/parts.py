"""A stored run, averaged sweep by sweep so that its size does not matter."""

from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import OffsetSource
from labrig.analysis.slide.averaged import Averaged, SlideOptions
from labrig.arrays import Complex, Index, Mask, Real
from labrig.errors import bad_input
from labrig.extraction.diagnostics.readings import Visits
from labrig.formats.grids import in_band, same_frequencies
from labrig.rf.algebra import power
from labrig.store.run import Run
from labrig.store.sweep import StoredSweep
from labrig.units import hz, mm

_SAME_PLACE_M = 25e-6
"""Positions read back further apart than this, half the smallest stall, are not averaged."""
_SAME_OFFSET_M = 1e-6
"""An offset that the user names matches a planned one to within this."""
_VISIT_POINTS = 96
"""The most frequencies that are kept of each visit, which bounds the memory of a long run."""
_SUDDEN_CHANGE = 0.02
"""If raw S changes by this share between two sweeps of a stay, at half of the frequencies, a new
visit begins. It is about 1° of phase, and lets a cable that moves be placed to the sweep."""


@dataclass(frozen=True)
class Part:
    """A stretch of a run over which the bench is taken to be the same."""

    data: Averaged
    sources: tuple[OffsetSource, ...]
    """One for each offset of `data`."""
    visits: Visits

    @property
    def label(self) -> str:
        return f"sweeps {self.visits.first_sweep[0]} to {self.visits.last_sweep[-1]}"


@dataclass(frozen=True)
class AveragedRun:
    """A run's parts in time order, and the offsets at which sweeps were excluded."""

    parts: tuple[Part, ...]
    excluded: tuple[OffsetSource, ...]


@dataclass
class _OffsetSums:
    """Running sums at one offset. `offset_m` is the mean of the positions that were read back."""

    planned_m: float
    offset_m: float
    mean: Complex
    squared_steps: Real
    """Of the change from one sweep to the next within a visit, which is noise and not drift."""
    sweeps: int = 0
    steps: int = 0
    """How many changes `squared_steps` holds."""


@dataclass
class _VisitSums:
    """Running sums of one visit, at the frequencies that are kept."""

    place: int
    """Its offset, as an index into the part's `places`."""
    first_sweep: int
    last_sweep: int
    total: Complex
    total_time_s: float = 0.0
    sweeps: int = 0


@dataclass
class _PartSums:
    """Running sums of one part. Sweeps must be added in the order of the plan."""

    frequency: Real
    from_waves: bool
    kept: Index
    """The indices of the frequencies that are kept of each visit."""
    places: list[_OffsetSums] = field(default_factory=list)
    by_plan: dict[float, list[int]] = field(default_factory=dict)
    """Indices into `places`, by planned offset."""
    visits: list[_VisitSums] = field(default_factory=list)
    latest: tuple[object, Complex] | None = None
    """Which stay at an offset the latest sweep belongs to, and its S."""

    def add(self, sweep: StoredSweep, planned_m: float, s: Complex) -> None:
        offset_m = planned_m if sweep.measured_offset_m is None else sweep.measured_offset_m
        index = self._place(planned_m, offset_m, s)
        place, stay = self.places[index], (index, sweep.visit, sweep.homings)
        place.sweeps += 1
        place.mean += (s - place.mean) / place.sweeps
        place.offset_m += (offset_m - place.offset_m) / place.sweeps

        same_visit = False
        if self.latest and self.latest[0] == stay:
            change = power(s - self.latest[1])
            place.squared_steps += change
            place.steps += 1
            relative = change[self.kept].sum(axis=(1, 2)) / power(s[self.kept]).sum(axis=(1, 2))
            same_visit = np.mean(relative > _SUDDEN_CHANGE**2) < 0.5
        if not same_visit:
            self.visits.append(
                _VisitSums(index, sweep.step, sweep.step, np.zeros_like(s[self.kept]))
            )
        visit = self.visits[-1]
        visit.total += s[self.kept]
        visit.total_time_s += sweep.time
        visit.sweeps += 1
        visit.last_sweep = sweep.step
        self.latest = stay, s

    def _place(self, planned_m: float, offset_m: float, s: Complex) -> int:
        known = self.by_plan.setdefault(planned_m, [])
        for index in known:
            if abs(self.places[index].offset_m - offset_m) <= _SAME_PLACE_M:
                return index
        known.append(len(self.places))
        self.places.append(_OffsetSums(planned_m, offset_m, np.zeros_like(s), np.zeros(s.shape)))
        return known[-1]

    def part(self) -> Part:
        rising = np.argsort([place.offset_m for place in self.places])
        places = [self.places[index] for index in rising]
        noise = None
        if any(place.steps for place in places):
            # A difference of two sweeps has twice the variance of one.
            noise = np.array([np.sqrt(p.squared_steps / (2 * p.steps * p.sweeps)) for p in places])
        data = Averaged(
            frequency=self.frequency,
            s=np.array([place.mean for place in places]),
            offsets=np.array([place.offset_m for place in places]),
            from_waves=self.from_waves,
            s_noise=noise,
            sweeps=np.array([place.steps + 1.0 for place in places]),
        )
        visits = Visits(
            points=self.kept,
            s=np.array([visit.total / visit.sweeps for visit in self.visits]),
            place=np.argsort(rising)[[visit.place for visit in self.visits]],
            time_s=np.array([visit.total_time_s / visit.sweeps for visit in self.visits]),
            sweeps=np.array([visit.sweeps for visit in self.visits]),
            first_sweep=np.array([visit.first_sweep for visit in self.visits]),
            last_sweep=np.array([visit.last_sweep for visit in self.visits]),
        )
        sources = tuple(OffsetSource(mm(p.planned_m), p.offset_m, p.sweeps) for p in places)
        return Part(data, sources, visits)


@np.errstate(all="ignore")
def average_run(run: Run, options: SlideOptions) -> AveragedRun:
    """Form S for each sweep, then average it by part and by offset.

    Damaged sweeps are passed over, and listed in `run.damaged`. Raises `InputError` if `options`
    name a sweep, an offset or a band that the run lacks, or if a sweep does not belong to it.
    """
    _check_sweep_numbers(run, options)
    parts: dict[tuple[int, int], _PartSums] = {}
    excluded: dict[float, int] = {}
    splits = sorted(options.split_at)
    first = None
    for sweep in run.sweeps():
        if first is None:
            first, band = sweep, _band(sweep.frequency, options.band, run.path)
        planned_m = _offset_of(sweep, first, run)
        if _is_among(planned_m, options.exclude) or any(
            sweep.step in span for span in options.exclude_sweeps
        ):
            excluded[planned_m] = excluded.get(planned_m, 0) + 1
            continue
        key = sweep.part, bisect_right(splits, sweep.step)
        if key not in parts:
            frequency = sweep.frequency[band]
            parts[key] = _PartSums(frequency, sweep.kind != "raw_s", _spread_points(len(frequency)))
        parts[key].add(sweep, planned_m, sweep.s[band])
    for offset_m in options.exclude:
        if not _is_among(offset_m, tuple(excluded)):
            raise bad_input(
                f"no sweep was taken at {mm(offset_m)}, which is to be excluded",
                "Name an offset as the plan in run.json has it",
                run.path,
            )
    return AveragedRun(
        parts=tuple(parts.pop(key).part() for key in sorted(parts)),
        excluded=tuple(
            OffsetSource(mm(x), x, excluded[x], excluded=True) for x in sorted(excluded)
        ),
    )


def _check_sweep_numbers(run: Run, options: SlideOptions) -> None:
    for number in (*options.split_at, *(span.start for span in options.exclude_sweeps)):
        if not 0 <= number < run.sweeps_planned:
            raise bad_input(
                f"this run has no sweep {number}",
                f"Its sweeps are numbered from 0 to {run.sweeps_planned - 1}",
                run.path,
            )


def _band(frequency: Real, band: tuple[float, float], path: Path) -> Mask:
    inside = in_band(frequency, band)
    if not inside.any():
        raise bad_input(
            "the band holds none of the run's frequencies",
            f"Choose one within {hz(frequency.min())} to {hz(frequency.max())}",
            path,
        )
    return inside


def _offset_of(sweep: StoredSweep, first: StoredSweep, run: Run) -> float:
    """The planned offset of a sweep that can be averaged with the first."""
    if run.metadata.workflow == "correction":
        raise bad_input("this run measured devices, not a slide", "Use `labrig correct`", run.path)
    if sweep.offset_m is None:
        raise bad_input("a kit's run has no offsets", "Use `labrig calibrate`", run.path)
    same_grid = same_frequencies(sweep.frequency, first.frequency)
    if not same_grid or sweep.kind != first.kind or sweep.simulated != run.simulated:
        raise bad_input(
            f"sweep {sweep.step} differs from the rest of the run in its frequencies, its kind, "
            "or in being simulated",
            "Move its file out of the folder `sweeps`",
            run.path,
        )
    return sweep.offset_m


def _is_among(offset_m: float, offsets: tuple[float, ...]) -> bool:
    return any(abs(offset_m - other) < _SAME_OFFSET_M for other in offsets)


def _spread_points(count: int) -> Index:
    return np.linspace(0, count - 1, min(count, _VISIT_POINTS)).round().astype(np.intp)
