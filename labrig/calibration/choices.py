"""The roots and turns of phase that a calibration leaves open, chosen from the measured data.

Each point is settled against a prediction for the whole band, so that none can spoil another.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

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
from labrig.rf.branch import Branch, choose_probes, find_branch, unwrap

_NEIGHBOURS = 9
_NO_PHASE = np.radians(1)
_DOUBTFUL = np.radians(60)


@dataclass(frozen=True)
class LinePhases:
    exponents: Complex
    """(N, F): as in `Choices`."""
    conditioning: Real
    """(F,): the sine of the effective phase between the lines. 0 where there is no reading."""
    branch: Branch


@np.errstate(all="ignore")
def line_phases(
    frequency: Real, lines: Complex, lengths: Real, estimate: Real | None
) -> LinePhases:
    """Each line's transmission against the thru's. `estimate` is a rough ε_eff, (F,)."""
    t = balanced_t(lines)
    # Any two entries of T, taken over the lines, span z_i and 1/z_i.
    first, second = orthonormal(t[0], t[3])
    boxes = boxes_from_lines(t, (first.conj(), second.conj()))
    z, skew = transmissions(correct_lines(boxes, lines))
    conditioning = np.nan_to_num(_conditioning(z))
    if not (conditioning > _NO_PHASE).any():
        raise bad_input(
            "the lines' data do not differ in phase, as if one line had been measured every time",
            "Check that each line has its own data, and that they are long enough for the band",
        )
    logs = np.log(z)
    # To the sliding network's branch finder, a line is a round trip over half of its length.
    level, phase, offsets, k = centred(logs.real), logs.imag, lengths / 2, wavenumber(frequency)
    probes = choose_probes(k, conditioning * _smoothness(z) * _reciprocal(skew))
    branch = find_branch(k, probes, level[:, probes], phase[:, probes], offsets, estimate)
    unwrapped = unwrap(level, phase, offsets, branch.gamma)[0]
    return LinePhases(unwrapped[0] - unwrapped, conditioning, branch)


def _conditioning(z: Complex) -> Real:
    overlap = power(np.sum(z.conj() / z, axis=0)) / (power(z).sum(0) * power(1 / z).sum(0))
    return np.sqrt(np.maximum(1 - overlap, 0))


def _reciprocal(skew: Complex) -> Mask:
    """False where the lines' two directions disagree far more than they do elsewhere."""
    size = np.abs(skew).max(axis=0)
    return size <= 10 * np.nanmedian(size) + 0.02


def _smoothness(z: Complex) -> Real:
    """Near 1 where a point is like its neighbours, so that no wild one is taken as a probe."""
    cosh = np.nan_to_num((z + 1 / z).real / 2, nan=9.0)
    jump = np.abs(cosh - median_filter(cosh, size=(1, 5), mode="mirror")).max(axis=0)
    return 1 / (1 + 100 * jump)


@np.errstate(all="ignore")
def reflect_root(
    squared: Complex, expected: Complex, beta: Real, sound: Mask
) -> tuple[Complex, bool]:
    """The root of Γ² that starts out nearer to `expected`, and whether that choice is safe.

    A real reflect turns away from the expected one as frequency rises, so it is followed. Its turn
    must also lead back to none at β = 0, as that of a misplaced or imperfect reflect does.
    """
    turn = squared / expected**2
    used = np.flatnonzero(sound & np.isfinite(turn) & (turn != 0))
    if not used.size:
        return expected, False
    direction = turn[used] / np.abs(turn[used])
    real, imag = (
        median_filter(part, _NEIGHBOURS, mode="mirror") if used.size > 5 * _NEIGHBOURS else part
        for part in (direction.real, direction.imag)
    )
    angle = np.unwrap(np.arctan2(imag, real)) / 2
    followed = expected * np.exp(1j * np.interp(np.arange(len(turn)), used, angle))
    at_rest = angle[0]
    if np.ptp(beta[used]) > 0.1 * beta[used[0]]:
        near = beta[used] <= max(3 * beta[used[0]], np.quantile(beta[used], 0.1), beta[used[1]])
        at_rest = np.polyfit(beta[used][near], angle[near], 1)[1]
    return followed, bool(abs(angle[0]) < _DOUBTFUL and abs(at_rest) < np.pi / 2)
