"""Several sweeps of one offset or standard: their mean, and whether they are repeats at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError, Problem
from labrig.formats.entries import MAX_PROBLEMS, split_suffix
from labrig.formats.measurement import FileMeasurement
from labrig.formats.trace import Remark

_DOUBTFUL, _NO_REPEAT = 0.05, 0.25
"""How far a repeat may lie from the mean of its fellows, as a share of the `contrast`. Past the
first there is a warning, and past the second a refusal. A file of another offset or standard lies
about as far off as the whole contrast, and lower limits would also catch drift."""
_MERE_NOISE = 0.01
"""As a share of S itself. Less is never held against a file, even if the slider stood still."""


@dataclass(frozen=True)
class RepeatMean:
    """The mean of the files of one offset or standard, and how well they agree."""

    what: str
    """What they are, in words that follow "both are": `at 21 mm`, or `'thru'`."""
    measurement: FileMeasurement
    """With the mean as its only sweep."""
    sweeps: int
    noise: Real
    """(F, 2, 2): the standard error of the mean. NaN after one sweep."""
    spread: float
    """How far the worst repeat lies from the mean, in S."""
    extremes: tuple[str, str]
    """The file of that repeat, and the one least like it."""


def without_copies(measurement: FileMeasurement) -> FileMeasurement:
    """Keep each sweep once, or the noise would seem too small."""
    kept = _originals(measurement)
    copies = (
        Remark("counted once with another file that has the same numbers", name, warning=False)
        for index, name in enumerate(measurement.names)
        if index not in kept
    )
    return replace(
        measurement,
        s=measurement.s[kept],
        names=tuple(measurement.names[index] for index in kept),
        remarks=(*measurement.remarks, *copies),
    )


@np.errstate(all="ignore")
def average(what: str, measurement: FileMeasurement) -> RepeatMean:
    """The mean of the sweeps, with their noise and the one that lies farthest from it."""
    s, count = measurement.s, len(measurement.s)
    mean = s.mean(axis=0, keepdims=True)
    apart = s - mean
    worst = np.argmax([_typical_norm(each) for each in apart])
    opposite = np.argmax([_typical_norm(each - s[worst]) for each in s])
    return RepeatMean(
        what,
        replace(measurement, s=mean, names=measurement.names[:1]),
        sweeps=count,
        noise=np.sqrt((abs(apart) ** 2).sum(axis=0) / (count * (count - 1))),
        spread=_typical_norm(apart[worst]),
        extremes=(measurement.names[worst], measurement.names[opposite]),
    )


def _originals(measurement: FileMeasurement) -> list[int]:
    """The indices of the sweeps that are not copies, either exact or saved in another format."""
    by_numbers: dict[bytes, int] = {}
    by_stem: dict[str, Complex] = {}
    for index, (name, sweep) in enumerate(zip(measurement.names, measurement.s, strict=True)):
        first = by_stem.setdefault(split_suffix(name)[0].lower(), sweep)
        if first is sweep or _typical_norm(sweep - first) > _MERE_NOISE * _typical_norm(first):
            by_numbers.setdefault(sweep.tobytes(), index)
    return list(by_numbers.values())


def contrast(s: Complex) -> float:
    """What moving the slider, or changing the line, does to S. `s` is (N, F, 2, 2)."""
    return float(np.median([_typical_norm(each) for each in s - s.mean(axis=0)]))


def check_repeats(means: Sequence[RepeatMean], contrast: float) -> list[Remark]:
    """Raise `InputError` where files are plainly not repeats of each other, and return warnings."""
    floor = _MERE_NOISE * _typical_norm(means[0].measurement.s[0])
    problems, remarks = [], []
    for mean in means:
        worst, opposite = mean.extremes
        cause = f"it differs from {opposite}, though both are {mean.what}"
        if mean.spread > max(_NO_REPEAT * contrast, floor):
            remedy = "They are not repeats: put the wrong one where it belongs, or leave it out"
            problems.append(Problem(cause, remedy, worst))
        elif mean.spread > max(_DOUBTFUL * contrast, floor):
            remarks.append(Remark(f"{cause}. They were averaged all the same", worst))
    if problems:
        raise InputError(*problems[:MAX_PROBLEMS])
    return remarks


def _typical_norm(s: Complex) -> float:
    """The size of (F, 2, 2) at a typical frequency, whatever a few bad ones hold."""
    sizes = np.linalg.norm(s, axis=(1, 2))
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0
