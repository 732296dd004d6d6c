"""The error boxes and the slider's reflections, from raw S alone (eq. 11 to 25).

Nothing here needs the offsets or γ. Raw S is held as (4, N, F): S11, S12, S21, S22.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labrig.arrays import Complex, Real
from labrig.rf.algebra import (
    ComplexPair,
    centred,
    dot,
    ordered,
    ordered_like,
    orthonormal,
    power,
    rank_one_pair,
    weighted_planes,
)


@dataclass(frozen=True)
class Reflections:
    """The slider as the two ports see it through the solved error boxes. Arrays are (N, F).

    With the slider at l, `left` goes as exp(−2γl) and `right` as exp(2γl), or the other way round.
    They are the off-diagonal entries of eq. 22.
    """

    left: Complex
    right: Complex
    kappa: Complex
    """S11·S22 / (S21·S12) of the slider at each offset."""

    @cached_property
    def basis(self) -> ComplexPair:
        """An orthonormal basis of how `right`, and then `left`, vary over the offsets."""
        return orthonormal(centred(self.right), centred(self.left))

    @cached_property
    def _left_in_basis(self) -> ComplexPair:
        return dot(self.basis[0], self.left), dot(self.basis[1], self.left)

    @property
    def skew(self) -> Complex:
        """(F,): the part of `left`'s variation that is along `right`'s, over the part across it.

        It is 0 for ideal offsets, and grows without bound as they become blind.
        """
        return self._left_in_basis[0] / self._left_in_basis[1]

    @cached_property
    def varying_share(self) -> Real:
        """(F,): the share of a reflection's power that varies over the offsets, from 0 to 1."""
        return power(dot(self.basis[0], self.right)) / power(self.right).sum(axis=0)

    @property
    def conditioning(self) -> Real:
        """(F,): the eigenvalue λ of eq. 17, scaled to run from 0, where it is blind, to 1."""
        return self.varying_share * power(self._left_in_basis[1]) / power(self.left).sum(axis=0)


def entries(s: NDArray[Any]) -> NDArray[Any]:
    """Rearrange matrices of shape (N, F, 2, 2) as their entries, (4, N, F): 11, 12, 21, 22."""
    return np.ascontiguousarray(np.moveaxis(s.reshape(*s.shape[:2], 4), -1, 0))


def solve_boxes(s: Complex) -> Complex:
    """The four terms of the error boxes that sliding can determine (eq. 21).

    Args:
        s: raw S free of switch terms, (4, N, F), at three or more offsets.

    Returns:
        (4, F): a12, a21/a11, b12/b11 and b21.
    """
    s11, s12, s21, s22 = s
    scaled_t = np.stack([s12 * s21 - s11 * s22, s11, -s22, np.ones_like(s11)])
    # Summing over all pairs of offsets (eq. 12) equals subtracting the mean over the offsets.
    forward, backward = centred(scaled_t * (1 / s21)), centred(scaled_t * (1 / s12))
    planes = weighted_planes(forward, backward, start=(forward[1], forward[2]))
    upper, lower = columns = rank_one_pair(planes[0])
    # Either order solves the problem. In this one the terms are small, and so average well.
    columns = ordered(columns, np.abs(upper[1] * lower[2]) < np.abs(upper[2] * lower[1]))
    return (_box_terms(columns) + _box_terms(ordered_like(rank_one_pair(planes[1]), columns))) / 2


def _box_terms(columns: ComplexPair) -> Complex:
    upper, lower = columns[0] * (1 / columns[0][1]), columns[1] * (1 / columns[1][2])
    return np.stack([lower[0], upper[3], lower[3], upper[0]])


def reflections(s: Complex, boxes: Complex) -> Reflections:
    """Take the solved `boxes`, (4, F), off raw S, (4, N, F), as in eq. 22."""
    s11, s12, s21, s22 = s
    a12, a21, b12, b21 = boxes
    through, per_s21 = s12 * s21, 1 / s21
    left = (s11 - a12) * (1 + b12 * s22) - b12 * through
    right = (s22 + b21) * (1 - a21 * s11) + a21 * through
    kappa = left * right / (through * ((1 - a12 * a21) * (1 - b12 * b21)))
    return Reflections(left * per_s21, right * per_s21, kappa)


def transmission(s: Complex, boxes: Complex) -> Complex:
    """(N, F): the slider's S21·S12, free of mismatch, times a factor common to all offsets.

    It comes from the last diagonal entry of eq. 22.
    """
    s11, s12, s21, s22 = s
    _, a21, b12, _ = boxes
    through = s12 * s21
    return through / ((1 - a21 * s11) * (1 + b12 * s22) + a21 * b12 * through) ** 2


def log_tau(seen: Reflections, reference: Complex) -> tuple[Real, Real]:
    """The level in nepers and the wrapped phase of τ = exp(±2γl), each (N, F) (eq. 25).

    `reference` is (2, F): the left and right reflections at the offset where τ is 1.
    """
    tau = seen.right * (0.5 / reference[1]) + (0.5 * reference[0]) / seen.left
    return np.log(np.abs(tau)), np.angle(tau)
