"""The straight-line fit of log τ against the offsets (eq. 26 to 29), and its residuals."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.per_frequency import PerFrequency
from labrig.rf.algebra import blocks, slope_weights
from labrig.rf.branch import unwrap


@dataclass(frozen=True)
class GammaFit:
    """At each frequency, sign · log τ = 2γl + intercept + residuals."""

    gamma: Complex
    """(F,), in 1/m."""
    intercept: Complex
    """(F,)."""
    sign: Real
    """(F,): ±1."""
    level_residuals: Real
    """(N, F), in nepers."""
    phase_residuals: Real
    """(N, F), in radians."""

    def position_errors(self, used: Mask) -> Real:
        """(N,), metres: the x that best explains the phase residuals as 2βx at the points used."""
        beta = self.gamma.imag[used]
        return self.phase_residuals.compress(used, axis=1) @ beta / (2 * beta @ beta)


def fit_gamma(solved: PerFrequency, offsets: Real, predicted: Complex) -> GammaFit:
    """Fit each frequency by itself, on the branch that is nearest to `predicted`, (F,) in 1/m."""
    count, points = solved.phase.shape
    gamma, intercept = np.empty((2, points), dtype=complex)
    sign, (level, phase) = np.empty(points), np.empty((2, count, points))
    weights = slope_weights(2 * offsets)
    for block in blocks(count, points):
        logs, sign[block] = unwrap(
            solved.level[:, block], solved.phase[:, block], offsets, predicted[block]
        )
        # The rounding of a matrix product would depend on the neighbouring frequencies.
        gamma[block] = (weights[:, None] * logs).sum(axis=0)
        logs -= 2 * offsets[:, None] * gamma[block]
        intercept[block] = logs.mean(axis=0)
        logs -= intercept[block]
        level[:, block], phase[:, block] = logs.real, logs.imag
    return GammaFit(gamma, intercept, sign, level, phase)
