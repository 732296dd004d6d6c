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

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.boxes import Entries, ErrorBoxes, entries, from_entries
from labrig.rf.algebra import (
    ComplexPair,
    centred,
    ordered_like,
    rank_one_pair,
    slope_weights,
)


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

    @cached_property
    def inverse_transmissions(self) -> Complex:
        return np.exp(-self.exponents)


@np.errstate(all="ignore")
def line_weights(z: Complex) -> ComplexPair:
    """Two sets of weights over the lines, from their transmissions `z`. All are (..., N, F).

    The first weighted sum keeps only the part of T that goes as z_i, and the second that in 1/z_i.
    """
    y = np.reciprocal(z)
    z_conj, y_conj = z.conj(), y.conj()
    zz, yy, zy = (
        (a * b).sum(axis=-2, keepdims=True) for a, b in ((z_conj, z), (y_conj, y), (z_conj, y))
    )
    # Each is what is left of one vector once its part along the other is taken out.
    return z_conj - y_conj * (zy / yy), y_conj - z_conj * (zy.conj() / zz)


@dataclass(frozen=True)
class Solution:
    """One calibration, or one for each trial. The reference planes are at the thru's ends."""

    gamma: Complex
    """(..., F)"""
    boxes: ErrorBoxes
    lines: Complex
    """(..., N, F, 2, 2): what it was solved from."""
    residuals: Complex
    """(..., N, F): the relative error of each line's transmission, in the mean of both ways."""

    @cached_property
    @np.errstate(all="ignore")
    def misfit(self) -> Complex:
        """(..., N, F, 2, 2): how far each corrected line is from a matched line with this γ.

        The transmissions are relative errors. A Monte Carlo never asks for it.
        """
        corrected, skew = correct_lines(self.boxes, self.lines), centred(_imbalance(self.lines))
        residuals = self.residuals
        return from_entries(
            corrected[..., 0, 0], residuals - skew, residuals + skew, corrected[..., 1, 1]
        )


def _imbalance(lines: Complex) -> Complex:
    """(..., N, F): the root of each line's S21 over its S12, relative to that of the thru.

    Error boxes do not change it.
    """
    _, s12, s21, _ = entries(lines)
    if np.array_equal(s12, s21):  # as in every model, where the roots would cost the most time
        return np.ones((lines.shape[-4], 1), dtype=complex)
    ratio = s21 / s12
    return np.sqrt(ratio / ratio[..., :1, :])


@np.errstate(all="ignore")
def balanced_t(lines: Complex) -> Entries:
    """The lines' T11, T12, T21 and T22, each of shape (..., N, F).

    Each line's are scaled to the thru's determinant, so that S21 and S12 count alike.
    """
    s11, s12, s21, s22 = entries(lines)
    t22 = _imbalance(lines) / s21
    return (s12 * s21 - s11 * s22) * t22, s11 * t22, -s22 * t22, t22


@np.errstate(all="ignore")
def boxes_from_lines(t: Entries, weights: ComplexPair) -> ErrorBoxes:
    """The boxes as far as they need no thru, reflect or length, from `balanced_t`.

    They leave each S-parameter off by a factor.
    """
    first, second = (np.stack([(x * each).sum(axis=-2) for x in t]) for each in weights)
    forward, backward = ordered_like(rank_one_pair((first, second)), (first, second))
    d1, d2 = backward[1] / backward[3], -backward[2] / backward[3]
    m1, m2 = -forward[2] / forward[0], forward[1] / forward[0]
    r1, r2 = 1 + d1 * m1, 1 + d2 * m2
    return ErrorBoxes((d1, d2), (m1, m2), (r1, r2), (np.ones_like(r1), r1 * r2))


def correct_lines(boxes: ErrorBoxes, lines: Complex) -> Complex:
    return boxes.inverse().at((..., None, slice(None), slice(None))).measure(lines)


@np.errstate(all="ignore")
def transmissions(matched: Complex) -> ComplexPair:
    """Each line's transmission over the thru's, and its skew, both (..., N, F).

    `matched` holds the lines as `boxes_from_lines` corrects them. The transmission is the geometric
    mean of both directions. The skew is the fraction by which S21 exceeds that mean, and is zero
    for reciprocal lines.
    """
    imbalance = _imbalance(matched)
    z = matched[..., 0, 1] / matched[..., :1, :, 0, 1] * imbalance
    return z, np.broadcast_to(centred(imbalance), z.shape)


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
    t = balanced_t(lines)
    boxes = boxes_from_lines(t, weights or choices.weights)
    undo = boxes.inverse()
    # T22 of each line once these boxes are off it, which is 1 / S21 but for a common factor.
    m1, m2 = (match[..., None, :] for match in undo.match)
    t22 = t[3] - m1 * t[1] + m2 * (t[2] - m1 * t[0])
    z = t22[..., :1, :] / t22
    exponents = choices.exponents + np.log1p(z * choices.inverse_transmissions - 1)
    gamma, residuals = fit_gamma(exponents, lengths)

    # The thru sets the scale of the transmissions, and the reflect that of each port's reflection.
    thru, unwind = undo.measure(lines[..., 0, :, :, :]), np.exp(gamma * lengths[0])
    backward, forward = thru[..., 0, 1] * unwind, thru[..., 1, 0] * unwind
    if reflect is None:
        port1 = port2 = np.sqrt(backward * forward)
    else:
        seen = undo.measure(reflect)
        squared = seen[..., 0, 0] * seen[..., 1, 1] / (backward * forward)
        reflection = choices.reflection * np.sqrt(squared / choices.reflection**2)
        port1, port2 = seen[..., 0, 0] / reflection, seen[..., 1, 1] / reflection

    (m1, m2), (r1, r2) = boxes.match, boxes.tracking
    scaled = ErrorBoxes(
        boxes.directivity,
        (m1 * port1, m2 * port2),
        (r1 * port1, r2 * port2),
        (boxes.transmission[0] * forward, boxes.transmission[1] * backward),
    )
    return Solution(gamma, scaled, lines, residuals)
