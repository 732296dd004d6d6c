"""Several files at one offset: their mean and noise, and whether they are repeats at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError, Problem
from labrig.formats.entries import split_suffix
from labrig.formats.measurement import FileMeasurement
from labrig.formats.trace import Remark
from labrig.units import mm

# How far a repeat may lie from the mean of its offset, as a share of how far the offsets lie apart.
_DOUBTFUL, _NO_REPEAT = 0.05, 0.25
_MERE_NOISE = 0.01  # of S itself: less is never held against a file, even if the slider stood still


@dataclass(frozen=True)
class Mean:
    offset_m: float
    measurement: FileMeasurement
    """With the mean as its only sweep."""
    sweeps: int
    noise: Real
    """(F, 2, 2): the standard error of the mean. NaN after one sweep."""
    spread: float
    """How far the worst repeat lies from the mean, in S."""
    extremes: tuple[str, str]
    """The file of that repeat, and the one least like it."""


@np.errstate(all="ignore")
def average(offset_m: float, measurement: FileMeasurement) -> Mean:
    """A copy of a file is no repeat: it would make the noise seem smaller than it is."""
    kept = _originals(measurement)
    copies = (
        Remark("counted once with another file that has the same numbers", name, warning=False)
        for index, name in enumerate(measurement.names)
        if index not in kept
    )
    s = measurement.s[kept]
    mean = s.mean(axis=0, keepdims=True)
    apart = s - mean
    worst = np.argmax([_size(each) for each in apart])
    opposite = np.argmax([_size(each - s[worst]) for each in s])
    return Mean(
        offset_m,
        replace(measurement, s=mean, remarks=(*measurement.remarks, *copies)),
        sweeps=len(kept),
        noise=np.sqrt((abs(apart) ** 2).sum(axis=0) / (len(kept) * (len(kept) - 1))),
        spread=_size(apart[worst]),
        extremes=(measurement.names[kept[worst]], measurement.names[kept[opposite]]),
    )


def _originals(measurement: FileMeasurement) -> list[int]:
    """Without exact copies, and without a sweep that was saved again in another format."""
    by_numbers: dict[bytes, int] = {}
    by_stem: dict[str, Complex] = {}
    for index, (name, sweep) in enumerate(zip(measurement.names, measurement.s, strict=True)):
        first = by_stem.setdefault(split_suffix(name)[0].lower(), sweep)
        if first is sweep or _size(sweep - first) > _MERE_NOISE * _size(first):
            by_numbers.setdefault(sweep.tobytes(), index)
    return list(by_numbers.values())


def check_repeats(means: Sequence[Mean]) -> list[Remark]:
    """Refuse files that share an offset but plainly not a measurement, and doubt the next worst."""
    s = np.concatenate([mean.measurement.s for mean in means])
    motion = float(np.median([_size(each) for each in s - s.mean(axis=0)]))
    floor = _MERE_NOISE * _size(s[0])
    problems, remarks = [], list(_same_data(means))
    for mean in means:
        worst, opposite = mean.extremes
        cause = f"it differs from {opposite}, though both are at {mm(mean.offset_m)}"
        if mean.spread > max(_NO_REPEAT * motion, floor):
            remedy = "They are not repeats: correct the offset, or exclude the one that is wrong"
            problems.append(Problem(cause, remedy, worst))
        elif mean.spread > max(_DOUBTFUL * motion, floor):
            remarks.append(Remark(f"{cause}. They were averaged all the same", worst))
    if problems:
        raise InputError(*problems[:10])
    return remarks


def _same_data(means: Sequence[Mean]) -> Iterator[Remark]:
    firsts: dict[bytes, Mean] = {}
    for mean in means:
        if (first := firsts.setdefault(mean.measurement.s.tobytes(), mean)) is not mean:
            text = f"it has the same numbers as the data at {mm(first.offset_m)}: one is a copy"
            yield Remark(text, mean.measurement.grid.name)


def _size(s: Complex) -> float:
    """The size of (F, 2, 2) at a typical frequency, whatever a few bad ones hold."""
    sizes = np.linalg.norm(s, axis=(1, 2))
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0
