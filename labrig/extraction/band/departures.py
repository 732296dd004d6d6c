"""How each offset departs from the paper's solution, and what one frequency can explain of that.

Departures are held as (2, N, F). The first channel is η, the error of log τ, and the second is w/2,
half the change of log κ. Their sum and their difference are the changes of the two reflections. So
if each reflection errs by itself, the two channels are independent and of equal size.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.line import Frame
from labrig.rf.algebra import centred, power

FREE_AT_EACH_FREQUENCY = 5
"""Complex unknowns: the mean of each channel, two terms of the error boxes, and γ."""


@dataclass(frozen=True)
class Departures:
    """The data of eq. B1 and the directions of eq. B2, at some of the frequencies."""

    values: Complex
    """(2, N, F), each channel with a mean of zero over the offsets."""
    directions: Complex
    """(3, 2, N, F), orthonormal: how the two terms of the boxes, and then γ, move the values."""
    gamma_per_unit: Real
    """(F,), in 1/m: the change of γ that moves the values by the last direction."""
    s: Complex
    """(4, N, F): raw S, free of switch terms."""
    seen: estimator.Reflections

    def along(self, values: Complex) -> Complex:
        """(3, F): the part of (2, N, F) values that lies along each direction."""
        return np.einsum("kcnf,cnf->kf", self.directions, values.conj()).conj()

    def residuals(self, values: Complex) -> Complex:
        """What the unknowns of each frequency leave of centred (2, N, F) values."""
        return values - np.einsum("kcnf,kf->cnf", self.directions, self.along(values))

    def gamma_shift(self, values: Complex) -> Complex:
        """(F,), in 1/m: the change of γ that (2, N, F) values call for."""
        return self.gamma_per_unit * (self.directions[2].conj() * values).sum(axis=(0, 1))


def departures(
    raw: Complex, offsets: Real, gamma: Complex, frame: Frame, points: slice | Index
) -> Departures:
    """The departures at `points` from the paper's `gamma`, (F,), and `frame`.

    `raw` is S as measured, (N, F, 2, 2), and `offsets` is (N,) in metres.
    """
    s = estimator.entries(raw[:, points])
    if frame.switch_terms is not None:
        s = switch_terms.remove(s, frame.switch_terms[:, points])
    seen, sign = estimator.reflections(s, frame.boxes[:, points]), frame.sign[points]
    lever = 2 * (offsets - offsets.mean())[:, None]
    turn = np.exp(lever * (sign * gamma[points]))
    eta = sign * (_log_change(seen.right / turn) - _log_change(seen.left * turn)) / 2
    values = np.stack([eta, _log_change(seen.kappa) / 2])

    # An error of a box adds a constant to one reflection, and so one over it to its logarithm.
    directions = np.zeros((3, *values.shape), dtype=complex)
    for index, (reflection, side) in enumerate(((seen.right, sign), (seen.left, -sign))):
        pattern = centred(1 / reflection)
        pattern /= np.sqrt(2 * power(pattern).sum(axis=0))
        directions[index] = side * pattern, pattern
        directions[2] -= directions[index] * (lever * directions[index, 0].conj()).sum(axis=0)
    directions[2, 0] += lever
    gamma_per_unit = power(directions[2]).sum(axis=(0, 1)) ** -0.5
    directions[2] *= gamma_per_unit
    return Departures(values, directions, gamma_per_unit, s, seen)


def _log_change(values: Complex) -> Complex:
    """The logarithm of (N, F) values that are nearly equal over the offsets, less its mean."""
    return centred(np.log(values / values.mean(axis=0)))
