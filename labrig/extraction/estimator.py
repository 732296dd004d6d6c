"""The error boxes and the slider's reflections, from raw S alone (eq. 11 to 25).

Nothing here needs the offsets or γ. Raw S is held as (4, N, F): S11, S12, S21, S22.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.algebra import (
    Pair,
    centred,
    ordered,
    ordered_like,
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


def entries(s: Complex) -> Complex:
    """(N, F, 2, 2) as (4, N, F)."""
    return np.ascontiguousarray(np.moveaxis(s.reshape(*s.shape[:2], 4), -1, 0))


def solve_boxes(s: Complex) -> Complex:
    """(4, F): a12, a21/a11, b12/b11 and b21, all that sliding tells of the error boxes (eq. 21)."""
    s11, s12, s21, s22 = s
    scaled_t = np.stack([s12 * s21 - s11 * s22, s11, -s22, np.ones_like(s11)])
    # Summing over all pairs of offsets (eq. 12) equals subtracting the mean over the offsets.
    forward, backward = centred(scaled_t * (1 / s21)), centred(scaled_t * (1 / s12))
    planes = weighted_planes(forward, backward, start=(forward[1], forward[2]))
    upper, lower = columns = rank_one_pair(planes[0])
    # Either order solves the problem. In this one the terms are small, and so average well.
    columns = ordered(columns, np.abs(upper[1] * lower[2]) < np.abs(upper[2] * lower[1]))
    return (_box_terms(columns) + _box_terms(ordered_like(rank_one_pair(planes[1]), columns))) / 2


def _box_terms(columns: Pair) -> Complex:
    upper, lower = columns[0] * (1 / columns[0][1]), columns[1] * (1 / columns[1][2])
    return np.stack([lower[0], upper[3], lower[3], upper[0]])


def reflections(s: Complex, boxes: Complex) -> Reflections:
    s11, s12, s21, s22 = s
    a12, a21, b12, b21 = boxes
    through, per_s21 = s12 * s21, 1 / s21
    left = (s11 - a12) * (1 + b12 * s22) - b12 * through
    right = (s22 + b21) * (1 - a21 * s11) + a21 * through
    kappa = left * right / (through * ((1 - a12 * a21) * (1 - b12 * b21)))
    return Reflections(left * per_s21, right * per_s21, kappa)


def log_tau(seen: Reflections, reference: Complex) -> tuple[Real, Real]:
    """The level and the wrapped phase of τ = exp(±2γl) (eq. 25).

    `reference` is (2, F): the left and right reflections at the offset where τ is 1.
    """
    tau = seen.right * (0.5 / reference[1]) + (0.5 * reference[0]) / seen.left
    return np.log(np.abs(tau)), np.angle(tau)


def conditioning(seen: Reflections) -> Real:
    """The eigenvalue λ of eq. 17, scaled to run from 0, where the offsets are blind, to 1."""
    left, right = centred(seen.left), centred(seen.right)
    area = power(left).sum(axis=0) * power(right).sum(axis=0)
    area -= power((left.conj() * right).sum(axis=0))
    return np.maximum(area, 0) / (power(seen.left).sum(axis=0) * power(seen.right).sum(axis=0))
