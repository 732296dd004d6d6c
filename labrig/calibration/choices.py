"""The roots and turns of phase that a calibration leaves open, chosen from the measured data.

Each point is settled against a prediction for the whole band, so that none can spoil another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.calibration.trl import (
    balanced_t,
    boxes_from_lines,
    correct_lines,
    transmissions,
)
from labrig.errors import bad_input
from labrig.models.media import wavenumber
from labrig.rf.algebra import centred, orthonormal, power
from labrig.rf.branch import (
    HIGHEST_EPS_EFF,
    Branch,
    branch_along,
    choose_probes,
    find_branch,
    unwrap,
)
from labrig.rf.low_end import follow_from_zero

_NO_PHASE = np.radians(1)
"""Lines that differ by less at every frequency are taken for copies of one measurement."""

# Which points the search for γ's branch may rest on. Stricter values leave it fewer to choose from.
_SKEW_RATIO, _SKEW_FLOOR = 10, 0.02
"""S21 and S12 may disagree by this many times the band's median, plus a floor for exact data."""
_JUMP_NEIGHBOURS, _JUMP_PENALTY = 5, 100
"""A point whose cosh γl is 1 / penalty from the median of its neighbours gets half the weight."""
_NO_READING_COSH = 9.0
"""Stands in for a missing point. A line of low loss has cosh γl within ±1, so it stands out."""

# Following the reflect's phase across the band.
_SMOOTHING_POINTS = 9
"""A running median over so many points keeps up to four wild ones from slipping a turn."""
_FEWEST_TO_SMOOTH = 5 * _SMOOTHING_POINTS
"""In a shorter sweep the phase may turn so far between points that a median would distort it."""
_MOST_STARTING_ANGLE = np.radians(60)
"""From the expected reflection. The other root is nearer from 90°, so this leaves 30° of margin."""
_LEAST_BETA_SPAN = 0.1
"""As a share of the lowest β. A narrower band cannot be extrapolated to β = 0."""
_LOW_END_RATIO, _LOW_END_SHARE = 3, 0.1
"""That extrapolation uses β up to this multiple of the lowest, or this share of the points if that
is more. A longer stretch would have less noise, but a real reflect's phase is not straight."""


@dataclass(frozen=True)
class LinePhases:
    exponents: Complex
    """(N, F): as in `Choices`."""
    conditioning: Real
    """(F,): the sine of the effective phase between the lines. 0 where there is no reading."""
    branch: Branch


@np.errstate(all="ignore")
def line_phases(
    frequency: Real,
    lines: Complex,
    lengths: Real,
    estimate: Real | None,
    sources: Sequence[str] = (),
) -> LinePhases:
    """Find each line's transmission over the thru's, with the right number of whole turns.

    Args:
        frequency: Hz, shape (F,).
        lines: The mean raw S of each line, shape (N, F, 2, 2), the thru first.
        lengths: Metres, shape (N,).
        estimate: A rough ε_eff, shape (F,), or None.
        sources: The lines' files, for messages.
    """
    z, skew = transmissions(roughly_corrected(lines))
    conditioning = np.nan_to_num(_conditioning(z))
    if not (conditioning > _NO_PHASE).any():
        raise bad_input(
            "the lines' data do not differ in phase, as if one line had been measured every time",
            "Check that each line has its own data, and that they are long enough for the band",
            ", ".join(sources) or None,
        )
    logs = np.log(z)
    # To the sliding network's branch finder, a line is a round trip over half of its length.
    offsets = lengths / 2
    level, phase, k = centred(logs.real), logs.imag, wavenumber(frequency)
    quality = conditioning * _smoothness(z) * _is_reciprocal(skew)
    probes = choose_probes(k, quality)
    probed = k, probes, level[:, probes], phase[:, probes], offsets
    branch = find_branch(*probed, estimate)
    if branch.rival is not None:
        read = quality > 0
        beta = follow_from_zero(k[read], phase[:, read], offsets, np.sqrt(HIGHEST_EPS_EFF))
        if beta is not None:
            branch = branch_along(*probed, np.interp(k[probes], k[read], beta))
    unwrapped = unwrap(level, phase, offsets, branch.gamma)[0]
    return LinePhases(unwrapped[0] - unwrapped, conditioning, branch)


def roughly_corrected(lines: Complex) -> Complex:
    """Raw lines, (N, F, 2, 2), with error boxes taken off that need no lengths and no branch."""
    t = balanced_t(lines)
    # Any two entries of T, taken over the lines, span z_i and 1/z_i.
    first, second = orthonormal(t[0], t[3])
    return correct_lines(boxes_from_lines(t, (first.conj(), second.conj())), lines)


def _conditioning(z: Complex) -> Real:
    """The sine of the angle between the vectors z and 1/z, taken over the lines.

    TRL works by telling these two apart. For two lines without loss, it is the sine of the phase
    between them.
    """
    overlap = power(np.sum(z.conj() / z, axis=0)) / (power(z).sum(0) * power(1 / z).sum(0))
    return np.sqrt(np.maximum(1 - overlap, 0))


def _is_reciprocal(skew: Complex) -> Mask:
    """False where the lines' two directions disagree far more than they do elsewhere."""
    size = np.abs(skew).max(axis=0)
    return size <= _SKEW_RATIO * np.nanmedian(size) + _SKEW_FLOOR


def _smoothness(z: Complex) -> Real:
    """A weight near 1 where a point is like its neighbours, and near 0 where it is wild.

    It compares cosh γl, which is the same for either root and any whole turn.
    """
    from scipy.ndimage import median_filter

    cosh = np.nan_to_num((z + 1 / z).real / 2, nan=_NO_READING_COSH)
    jump = np.abs(cosh - median_filter(cosh, size=(1, _JUMP_NEIGHBOURS), mode="mirror")).max(axis=0)
    return 1 / (1 + _JUMP_PENALTY * jump)


@np.errstate(all="ignore")
def reflect_root(
    squared: Complex, expected: Complex, beta: Real, sound: Mask
) -> tuple[Complex, bool]:
    """Choose the sign of the reflect's Γ, of which the calibration gives only the square.

    A real reflect turns away from the expected one as frequency rises. So the root that is nearer
    at the lowest frequency is followed up the band. The choice is safe if that root starts near the
    expected one, and its phase also leads back to it at β = 0.

    Args:
        squared: The measured Γ², shape (F,).
        expected: Γ from the kit's `kind` and `offset`, shape (F,).
        beta: The lines' phase constant in rad/m, shape (F,).
        sound: The points that may be relied on, shape (F,).

    Returns:
        A reflection within 90° of the chosen root, shape (F,), and whether the choice is safe.
    """
    from scipy.ndimage import median_filter

    turn = squared / expected**2
    used = np.flatnonzero(sound & np.isfinite(turn) & (turn != 0))
    if not used.size:
        return expected, False
    direction = turn[used] / np.abs(turn[used])
    real, imag = (
        median_filter(part, _SMOOTHING_POINTS, mode="mirror")
        if used.size > _FEWEST_TO_SMOOTH
        else part
        for part in (direction.real, direction.imag)
    )
    angle = np.unwrap(np.arctan2(imag, real)) / 2
    followed = expected * np.exp(1j * np.interp(np.arange(len(turn)), used, angle))
    at_zero = _angle_at_zero_beta(beta[used], angle)
    return followed, bool(abs(angle[0]) < _MOST_STARTING_ANGLE and abs(at_zero) < np.pi / 2)


def _angle_at_zero_beta(beta: Real, angle: Real) -> float:
    """Extrapolate the low end of the band along a straight line, if it is wide enough."""
    if not np.ptp(beta) > _LEAST_BETA_SPAN * beta[0]:
        return float(angle[0])
    low_end = beta <= max(_LOW_END_RATIO * beta[0], np.quantile(beta, _LOW_END_SHARE), beta[1])
    return float(np.polyfit(beta[low_end], angle[low_end], 1)[1])
