"""Find the standard or device whose data are not what the kit says they are.

A mistake with a file spoils the whole band. So each likely mistake is undone in turn, and one that
makes the kit fit far better is taken as found. `benchmarks.spoiled_kits` tuned the constants: they
trade mistakes that pass against sound kits that are flagged. See docs/kit-checks.md.

`sources` names each standard for messages, by its file if it has one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.calibration.choices import LinePhases, roughly_corrected
from labrig.calibration.trl import transmissions
from labrig.models.media import wavenumber
from labrig.rf.algebra import centred, sample
from labrig.rf.branch import Branch, choose_probes, find_branch
from labrig.rf.propagation import Flag
from labrig.units import mm

_POINTS, _FEWEST_POINTS = 48, 8
"""The most that are read of the band, and the fewest by which a reflect or a device is judged."""
_BETTER = 5.0
"""Undoing a mistake must leave this many times less misfit."""
_LEAST_MISFIT = 0.005
"""In S, or in radians. A smaller misfit does little harm, and is not looked into."""
_FOREIGN_MISFIT = 0.04
"""From here on, a line is blamed merely because the others fit without it. Below, it may only be
a poor connection, which the budget's `misfit of the lines` covers."""
_GROSS_MISFIT = 0.1
"""From here on, the lines are flagged even if no one of them can be blamed."""
_SPOILED_SHARE = 0.25
"""Of the band. A flag on so much of it points to a mistake, and not to a resonance."""
_MOST_LINES_TO_SWAP = 10
"""The pairs to try grow as the square of the lines, and each takes a search for the branch."""
_MOST_LEAK = 0.3
"""|S21| of a reflect. Open probes on a wafer pass about 0.1 at the top of the band."""
_LEAST_TRANSMISSION = 0.01
"""Where a device passes less, noise hides whether it is reciprocal."""
_NEARLY_RECIPROCAL = 0.2
"""|log S21/S12|. Switch terms that were removed from the wrong columns leave about half of it."""

_FLIPPED = "has ports 1 and 2 exchanged"
_CONJUGATED = "has the opposite sign of phase to the other files"
_MISTAKES: dict[str, Callable[[Complex], Complex]] = {
    _FLIPPED: lambda s: s[..., ::-1, ::-1],
    "has S21 and S12 exchanged": lambda s: s.swapaxes(-1, -2),
    _CONJUGATED: np.conj,
}
"""Each mistake in words, and what undoes it."""
_MEND = "Check that file, or measure it again."


@np.errstate(all="ignore")
def line_misfit(lines: Complex) -> float:
    """How far raw lines, (N, F, 2, 2), are from matched ones between any one pair of error boxes.

    It is the worst line's rms in S, over most of the band. It needs no lengths.
    """
    matched = roughly_corrected(lines[:, sample(np.arange(lines.shape[1]), _POINTS)])
    thru = np.sqrt(np.abs(matched[0, :, 0, 1] * matched[0, :, 1, 0]))
    parts = matched[..., 0, 0] / thru, matched[..., 1, 1] / thru, transmissions(matched)[1]
    return _across_band(np.sqrt(np.mean(np.abs(parts) ** 2, axis=0)).max(axis=0))


@np.errstate(all="ignore")
def with_suspect_lines(
    flags: tuple[Flag, ...],
    frequency: Real,
    lines: Complex,
    lengths: Real,
    phases: LinePhases,
    sources: Sequence[str],
) -> tuple[Flag, ...]:
    """The lines' `flags`, and `wrong-data` if a line's data or length do not fit the others.

    If none can be blamed, a flag that spoils the band lists them all. `lines` is raw S,
    (N, F, 2, 2), and `lengths` is in metres.
    """
    misfit = line_misfit(lines)
    cause = _odd_line(lines, misfit, sources) or _odd_length(frequency, lengths, phases, sources)
    if not cause and misfit > _GROSS_MISFIT:
        cause = f"The lines do not fit each other: one of {', '.join(sources)} is wrong"
    if cause:
        return (_wrong_data(cause, "Check the kit against its files.", len(frequency)), *flags)
    listed = ", ".join(f"{name} ({mm(x)})" for name, x in zip(sources, lengths, strict=True))
    return tuple(
        replace(flag, remedy=f"{flag.remedy} The lines are {listed}.") if _spoils(flag) else flag
        for flag in flags
    )


def can_blame_others(flags: Sequence[Flag]) -> bool:
    """Whether the lines give error boxes that are good enough to judge a reflect or a device by."""
    return not any(map(_spoils, flags))


def _spoils(flag: Flag) -> bool:
    return flag.name not in ("blind", "no-reading") and flag.where.mean() > _SPOILED_SHARE


def _odd_line(lines: Complex, misfit: float, sources: Sequence[str]) -> str | None:
    if not misfit > _LEAST_MISFIT:
        return None
    lines, count = lines[:, sample(np.arange(lines.shape[1]), _POINTS)], len(lines)
    left = {}
    for index in range(count):
        for mistake, undo in _MISTAKES.items():
            mended = lines.copy()
            mended[index] = undo(lines[index])
            left[index, mistake] = line_misfit(mended)
    index, mistake = min(left, key=left.__getitem__)
    if _BETTER * left[index, mistake] < misfit:
        if count == 2:
            return f"{' or '.join(sources)} has its ports exchanged, or the opposite sign of phase"
        return f"{sources[index]} {mistake}"
    if count > 3 and misfit > _FOREIGN_MISFIT:
        without = [line_misfit(np.delete(lines, index, axis=0)) for index in range(count)]
        if _BETTER * min(without) < misfit:
            return f"{sources[int(np.argmin(without))]} is not a line like the others"
    return None


def _odd_length(
    frequency: Real, lengths: Real, phases: LinePhases, sources: Sequence[str]
) -> str | None:
    """Two lines whose lengths are swapped, or one whose length or loss is not as stated."""
    k, count = wavenumber(frequency), len(lengths)
    probes = choose_probes(k, phases.conditioning)
    logs = phases.exponents[:, probes]

    def misfit(branch: Branch, used: Index, stated: Real) -> float:
        """That of the phases, or of the levels if it is larger. Without a passive line it is π."""
        level = centred(logs.real[used]) + np.outer(
            stated - stated.mean(), branch.gamma[probes].real
        )
        return max(branch.misfit, _across_band(level.std(axis=0))) if branch.physical else np.pi

    def refitted(used: Index, stated: Real) -> float:
        if not np.ptp(stated):
            return np.pi
        level, phase = centred(logs.real[used]), logs.imag[used]
        return misfit(find_branch(k, probes, level, phase, stated / 2, None), used, stated)

    every = np.arange(count)
    found = misfit(phases.branch, every, lengths)
    if count == 2 or not found > _FOREIGN_MISFIT:
        return None
    enough = min(found / _BETTER, _FOREIGN_MISFIT)
    swaps = {}
    for one, other in combinations(range(count if count <= _MOST_LINES_TO_SWAP else 0), 2):
        swapped = lengths.copy()
        swapped[[one, other]] = lengths[[other, one]]
        swaps[f"{sources[one]} and {sources[other]}"] = refitted(every, swapped)
    if pairs := [pair for pair, left in swaps.items() if left < enough]:
        return f"The lines fit their lengths only if {', or '.join(pairs)} change places"
    rests = {name: np.delete(every, n) for n, name in enumerate(sources)} if count > 3 else {}
    if odd := [name for name, rest in rests.items() if refitted(rest, lengths[rest]) < enough]:
        return f"{' or '.join(odd)} does not have the phase and the loss of its stated length"
    if phases.branch.misfit > _GROSS_MISFIT:
        return f"The lines do not fit their lengths: one of {', '.join(sources)} is wrong"
    return None


@np.errstate(all="ignore")
def suspect_reflect(
    frequency: Real, raw: Complex, correct: Callable[[Complex], Complex], sound: Mask, source: str
) -> Iterator[Flag]:
    """The flag `wrong-data`, if the reflect transmits, or ripples as no short or open does.

    `raw` is (F, 2, 2), `correct` takes the error boxes off, and `sound` marks the points to use.
    """
    points = sample(np.flatnonzero(sound & np.isfinite(correct(raw)).all(axis=(1, 2))), _POINTS)
    if len(points) < _FEWEST_POINTS:
        return

    def ripple(s: Complex) -> float:
        """Of log |Γ| about a parabola. Directivity that is not taken off causes it."""
        seen = correct(s)[points]
        level = np.nan_to_num(np.log(np.abs(seen[:, 0, 0] * seen[:, 1, 1]) + 1e-12) / 2)
        smooth = np.polynomial.Polynomial.fit(frequency[points], level, 2)
        return float(np.median(np.abs(level - smooth(frequency[points]))))

    found = ripple(raw)
    left = {mistake: ripple(_MISTAKES[mistake](raw)) for mistake in (_FLIPPED, _CONJUGATED)}
    if np.median(np.abs(correct(raw)[points, 1, 0])) > _MOST_LEAK:
        cause = "transmits, so it is not a reflect"
    elif found > max(_LEAST_MISFIT, _BETTER * min(left.values())):
        cause = min(left, key=left.__getitem__)
    elif found > _GROSS_MISFIT:
        cause = "does not reflect evenly across the band, as a short or an open does"
    else:
        return
    yield _wrong_data(f"{source} {cause}", _MEND, len(frequency))


@np.errstate(all="ignore")
def suspect_device(
    raw: Complex, correct: Callable[[Complex], Complex], source: str
) -> Iterator[Flag]:
    """The flag `wrong-data`, if undoing a mistake makes a device far smoother, or reciprocal.

    Any data are those of some device. But no real one is so by such a chance across a whole band.
    The arguments are as for `suspect_reflect`.
    """
    s = correct(raw)
    read = sample(np.flatnonzero(np.isfinite(s).all(axis=(1, 2))), _POINTS)
    passes = (np.abs(s[:, [0, 1], [1, 0]]) > _LEAST_TRANSMISSION).all(axis=1)
    if len(read) < _FEWEST_POINTS:
        return

    def roughness(s: Complex) -> float:
        """Of the levels. Error boxes that are not taken off leave a ripple in them."""
        return float(np.median(np.abs(np.diff(np.abs(s[read]), 2, axis=0)), axis=0).sum())

    def skew(s: Complex) -> float:
        return float(np.nanmedian(np.abs(np.log(s[passes, 1, 0] / s[passes, 0, 1]))))

    def measured(raw: Complex) -> Complex:
        """A one-port has zeros in the other places, where the correction means nothing."""
        return np.where(raw == 0, 0, correct(raw))

    mended = {mistake: measured(undo(raw)) for mistake, undo in _MISTAKES.items()}
    smoothest = min(mended, key=lambda mistake: roughness(mended[mistake]))
    if roughness(measured(raw)) > max(_FOREIGN_MISFIT, _BETTER * roughness(mended[smoothest])):
        at_other_port = smoothest == _FLIPPED and not np.diagonal(raw, 0, 1, 2).any(axis=0).all()
        cause = "was measured at the other `port`" if at_other_port else smoothest
        yield _wrong_data(f"{source} {cause}", _MEND, len(raw))
    elif passes.sum() >= _FEWEST_POINTS and skew(s) > _FOREIGN_MISFIT:
        enough = min(skew(s) / _BETTER, _NEARLY_RECIPROCAL)
        if fitting := [mistake for mistake, each in mended.items() if skew(each) < enough]:
            yield _wrong_data(f"{source} {', or '.join(fitting)}", _MEND, len(raw))


def _across_band(sizes: Real) -> float:
    """The size that three quarters of the points reach, which a bad part of the band is not."""
    sizes = sizes[np.isfinite(sizes)]
    return float(np.quantile(sizes, 0.25)) if sizes.size else np.inf


def _wrong_data(cause: str, remedy: str, points: int) -> Flag:
    return Flag("wrong-data", f"{cause}.", remedy, np.ones(points, dtype=bool))
