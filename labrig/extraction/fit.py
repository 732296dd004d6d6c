"""The straight-line fit of log τ against the offsets (eq. 26 to 29), and what it leaves over."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.survey import Survey
from labrig.rf.algebra import blocks, slope_weights
from labrig.rf.branch import unwrap


@dataclass(frozen=True)
class Fit:
    gamma: Complex
    intercept: Complex
    sign: Real
    level: Real
    phase: Real
    """(N, F), with `level`: the residuals."""

    def position_errors(self, used: Mask) -> Real:
        """(N,): the errors x that best explain the phase residuals as 2βx at the points used."""
        beta = self.gamma.imag[used]
        return self.phase.compress(used, axis=1) @ beta / (2 * beta @ beta)


def fit_line(found: Survey, offsets: Real, predicted: Complex) -> Fit:
    count, points = found.phase.shape
    gamma, intercept = np.empty((2, points), dtype=complex)
    sign, (level, phase) = np.empty(points), np.empty((2, count, points))
    weights = slope_weights(2 * offsets)
    for block in blocks(count, points):
        logs, sign[block] = unwrap(
            found.level[:, block], found.phase[:, block], offsets, predicted[block]
        )
        # Not a matrix product: its rounding would depend on the neighbouring frequencies.
        gamma[block] = (weights[:, None] * logs).sum(axis=0)
        logs -= 2 * offsets[:, None] * gamma[block]
        intercept[block] = logs.mean(axis=0)
        logs -= intercept[block]
        level[:, block], phase[:, block] = logs.real, logs.imag
    return Fit(gamma, intercept, sign, level, phase)
