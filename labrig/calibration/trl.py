"""Multiline TRL in closed form, for whole bands and any number of trials at once.

The raw T-parameters of line i are k·A·diag(z_i, 1/z_i)·B, with z_i = exp(−γ·l_i). So every
weighted sum of the lines lies in one plane of 2×2 matrices. The two singular matrices of that
plane are A's columns times B's rows, and one quadratic finds them. Weighting the lines by the
conjugates of z_i and 1/z_i gives the estimator of Hatab, Gadringer and Bösch (ARFTG 2022), with no
eigensolver. With two lines it is classic TRL.

Nothing here chooses a root or a turn of phase: `Choices` holds those, made once on the measured
data, so that a trial with one input moved differs from it smoothly. Waves go as exp(jωt − γz).
Lines have shape (..., N, F, 2, 2), the thru first, and are free of switch terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.rf.algebra import (
    ComplexPair,
    centred,
    ordered_like,
    orthonormal,
    rank_one_pair,
    slope_weights,
)
from labrig.rf.waves import matrix


@dataclass(frozen=True)
class Choices:
    """The roots and whole turns of phase that TRL leaves open. None depends on the error boxes."""

    exponents: Complex
    """(N, F): the logarithm of each line's transmission over the thru's, with its whole turns."""
    reflection: Complex
    """(F,): the reflect at the thru's ends, to within 90°."""

    @cached_property
    def weights(self) -> ComplexPair:
        return line_weights(np.exp(self.exponents))


@np.errstate(all="ignore")
def line_weights(z: Complex) -> ComplexPair:
    """Two sets of weights over the lines, from their transmissions `z`. All are (..., N, F).

    The first weighted sum keeps only the part of T that goes as z_i, and the second that in 1/z_i.
    """
    z = np.moveaxis(z, -2, 0)
    y = 1 / z
    forward, backward = orthonormal(y, z)[1], orthonormal(z, y)[1]
    return np.moveaxis(forward.conj(), 0, -2), np.moveaxis(backward.conj(), 0, -2)


@dataclass(frozen=True)
class ErrorBoxes:
    """The seven error terms. Pairs hold port 1 and port 2, each of shape (..., F)."""

    directivity: ComplexPair
    match: ComplexPair
    """Source match, over that port's entry of `scale`."""
    scale: Complex
    """(..., F, 2, 2): the factor on each S-parameter that the lines alone leave open."""

    @np.errstate(all="ignore")
    def correct(self, raw: Complex) -> Complex:
        """A device's S from its raw S, both (..., F, 2, 2). It need not transmit."""
        (d1, d2), (m1, m2) = self.directivity, self.match
        tracking1, tracking2 = 1 / (1 + d1 * m1), 1 / (1 + d2 * m2)
        n11, n22 = (raw[..., 0, 0] - d1) * tracking1, (raw[..., 1, 1] - d2) * tracking2
        n12, n21 = raw[..., 0, 1] * (tracking1 * tracking2), raw[..., 1, 0]
        determinant = n11 * n22 - n12 * n21
        loops = 1 / (1 + m1 * n11 + m2 * n22 + m1 * m2 * determinant)
        s = matrix(n11 + m2 * determinant, n12, n21, n22 + m1 * determinant)
        return s * loops[..., None, None] * (1 / self.scale)

    @np.errstate(all="ignore")
    def measure(self, s: Complex) -> Complex:
        """The raw S-parameters that `correct` turns into `s`."""
        (d1, d2), (m1, m2) = self.directivity, self.match
        s = s * self.scale
        determinant = _determinant(s)
        loops = 1 / (1 - m1 * s[..., 0, 0] - m2 * s[..., 1, 1] + m1 * m2 * determinant)
        tracking1, tracking2 = 1 + d1 * m1, 1 + d2 * m2
        return matrix(
            d1 + (s[..., 0, 0] - m2 * determinant) * loops * tracking1,
            s[..., 0, 1] * loops * tracking1 * tracking2,
            s[..., 1, 0] * loops,
            d2 + (s[..., 1, 1] - m1 * determinant) * loops * tracking2,
        )


@dataclass(frozen=True)
class Solution:
    """One calibration, or one for each trial. The reference planes are at the thru's ends."""

    gamma: Complex
    """(..., F)"""
    boxes: ErrorBoxes
    misfit: Complex
    """(..., N, F, 2, 2): how far each corrected line is from a matched line with this γ. The
    transmissions are relative errors."""


def _determinant(m: Complex) -> Complex:
    return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]


@np.errstate(all="ignore")
def balanced_t(lines: Complex) -> Complex:
    """The lines' T11, T12, T21 and T22, shape (4, ..., N, F).

    Each line's are scaled to the thru's determinant, so that S21 and S12 count alike.
    """
    imbalance = lines[..., 1, 0] / lines[..., 0, 1]
    t22 = np.sqrt(imbalance / imbalance[..., :1, :]) / lines[..., 1, 0]
    return np.stack(
        [-_determinant(lines) * t22, lines[..., 0, 0] * t22, -lines[..., 1, 1] * t22, t22]
    )


@np.errstate(all="ignore")
def boxes_from_lines(t: Complex, weights: ComplexPair) -> ErrorBoxes:
    """The four error terms that need no thru, reflect or length, from `balanced_t`."""
    plane = np.sum(t * weights[0], axis=-2), np.sum(t * weights[1], axis=-2)
    forward, backward = ordered_like(rank_one_pair(plane), plane)
    forward, backward = forward * (1 / forward[0]), backward * (1 / backward[3])
    return ErrorBoxes(
        directivity=(backward[1], -backward[2]),
        match=(-forward[2], forward[1]),
        scale=np.ones((2, 2), dtype=complex),
    )


def correct_lines(boxes: ErrorBoxes, lines: Complex) -> Complex:
    return np.stack([boxes.correct(line) for line in np.moveaxis(lines, -4, 0)], axis=-4)


@np.errstate(all="ignore")
def transmissions(matched: Complex) -> ComplexPair:
    """Each line's transmission over the thru's, and its skew, both (..., N, F).

    `matched` holds the lines as `boxes_from_lines` corrects them. The transmission is the geometric
    mean of both directions. The skew is the fraction by which S21 exceeds that mean, and is zero
    for reciprocal lines.
    """
    forward = matched[..., 1, 0] / matched[..., :1, :, 1, 0]
    backward = matched[..., 0, 1] / matched[..., :1, :, 0, 1]
    skew = np.sqrt(forward / backward)
    return backward * skew, centred(skew)


def fit_gamma(exponents: Complex, lengths: Real) -> ComplexPair:
    """Fit the exponents −γ·l_i with a straight line, and return γ and the residuals.

    The line has a free intercept, so an error in the thru counts no more than one in any other
    line.
    """
    gamma = -np.sum(slope_weights(lengths)[:, None] * exponents, axis=-2)
    return gamma, centred(exponents + lengths[:, None] * gamma[..., None, :])


@np.errstate(all="ignore")
def solve(
    lines: Complex,
    lengths: Real,
    reflect: Complex | None,
    choices: Choices,
    weights: ComplexPair | None = None,
) -> Solution:
    """Solve multiline TRL for γ and the error boxes.

    Args:
        lines: Raw S, shape (..., N, F, 2, 2), the thru first.
        lengths: Metres, shape (N,).
        reflect: Raw S, shape (..., F, 2, 2). Without it γ, S21 and S12 are still right, but S11 and
            S22 are off by an unknown factor and its inverse.
        choices: The roots to take.
        weights: From `line_weights`, for lines whose phases may be far from those of `choices`.

    Example:
        s = solve(lines, lengths, reflect, choices).boxes.correct(raw_device)
    """
    boxes = boxes_from_lines(balanced_t(lines), weights or choices.weights)
    matched = correct_lines(boxes, lines)
    z, skew = transmissions(matched)
    exponents = choices.exponents + np.log(z * np.exp(-choices.exponents))
    gamma, residuals = fit_gamma(exponents, lengths)

    # The thru sets the scale of the transmissions, and the reflect that of each port's reflection.
    thru, z_thru = matched[..., 0, :, :, :], np.exp(-gamma * lengths[0])
    backward, forward = thru[..., 0, 1] / z_thru, thru[..., 1, 0] / z_thru
    if reflect is None:
        port1 = port2 = np.sqrt(backward * forward)
    else:
        seen = boxes.correct(reflect)
        squared = seen[..., 0, 0] * seen[..., 1, 1] / (backward * forward)
        reflection = choices.reflection * np.sqrt(squared / choices.reflection**2)
        port1, port2 = seen[..., 0, 0] / reflection, seen[..., 1, 1] / reflection

    misfit = matrix(
        matched[..., 0, 0] / port1[..., None, :],
        residuals - skew,
        residuals + skew,
        matched[..., 1, 1] / port2[..., None, :],
    )
    return Solution(gamma, replace(boxes, scale=matrix(port1, backward, forward, port2)), misfit)
