"""Several files at one offset: their mean and noise, and whether they are repeats at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError, Problem
from labrig.formats.entries import MAX_PROBLEMS, split_suffix
from labrig.formats.measurement import FileMeasurement
from labrig.formats.trace import Remark
from labrig.units import mm

_DOUBTFUL, _NO_REPEAT = 0.05, 0.25
"""How far a repeat may lie from the mean of its offset, as a share of what moving the slider does
to S. Past the first there is a warning, and past the second a refusal. A file of another offset
lies about as far off as the slider's whole effect, and lower limits would also catch drift."""
_MERE_NOISE = 0.01
"""As a share of S itself. Less is never held against a file, even if the slider stood still."""


@dataclass(frozen=True)
class OffsetMean:
    """The mean of the files at one offset, and how well they agree."""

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
def average(offset_m: float, measurement: FileMeasurement) -> OffsetMean:
    """Average the sweeps at one offset. Copies count once, or the noise would seem too small."""
    kept = _originals(measurement)
    copies = (
        Remark("counted once with another file that has the same numbers", name, warning=False)
        for index, name in enumerate(measurement.names)
        if index not in kept
    )
    s = measurement.s[kept]
    mean = s.mean(axis=0, keepdims=True)
    apart = s - mean
    worst = np.argmax([_typical_norm(each) for each in apart])
    opposite = np.argmax([_typical_norm(each - s[worst]) for each in s])
    return OffsetMean(
        offset_m,
        replace(measurement, s=mean, remarks=(*measurement.remarks, *copies)),
        sweeps=len(kept),
        noise=np.sqrt((abs(apart) ** 2).sum(axis=0) / (len(kept) * (len(kept) - 1))),
        spread=_typical_norm(apart[worst]),
        extremes=(measurement.names[kept[worst]], measurement.names[kept[opposite]]),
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


def check_repeats(means: Sequence[OffsetMean]) -> list[Remark]:
    """Raise `InputError` where files at one offset are plainly not repeats, and return warnings."""
    s = np.concatenate([mean.measurement.s for mean in means])
    slider_effect = float(np.median([_typical_norm(each) for each in s - s.mean(axis=0)]))
    floor = _MERE_NOISE * _typical_norm(s[0])
    problems, remarks = [], list(_same_data(means))
    for mean in means:
        worst, opposite = mean.extremes
        cause = f"it differs from {opposite}, though both are at {mm(mean.offset_m)}"
        if mean.spread > max(_NO_REPEAT * slider_effect, floor):
            remedy = "They are not repeats: correct the offset, or exclude the one that is wrong"
            problems.append(Problem(cause, remedy, worst))
        elif mean.spread > max(_DOUBTFUL * slider_effect, floor):
            remarks.append(Remark(f"{cause}. They were averaged all the same", worst))
    if problems:
        raise InputError(*problems[:MAX_PROBLEMS])
    return remarks


def _same_data(means: Sequence[OffsetMean]) -> Iterator[Remark]:
    firsts: dict[bytes, OffsetMean] = {}
    for mean in means:
        if (first := firsts.setdefault(mean.measurement.s.tobytes(), mean)) is not mean:
            text = f"it has the same numbers as the data at {mm(first.offset_m)}: one is a copy"
            yield Remark(text, mean.measurement.grid.name)


def _typical_norm(s: Complex) -> float:
    """The size of (F, 2, 2) at a typical frequency, whatever a few bad ones hold."""
    sizes = np.linalg.norm(s, axis=(1, 2))
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0
