"""How well a set of offsets will do, before anything is measured.

With z = exp(2jβl), all of it follows from a few means over the offsets. Loss only eases the blind
spots, so they are worked out for a line without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labrig.arrays import Complex, Real
from labrig.extraction.diagnostics.flags import WEAK
from labrig.rf.bands import ranges
from labrig.rf.propagation import C0

_BOX_NOISE = 3.0
"""The noise in the error boxes over that in the slider's reflections, as variances. It was fitted
to the estimator's errors on synthetic data, for a slider that reflects 0.6."""
BLIND = 1e-12
"""Stands in for a conditioning of zero in a divisor."""
_ON_GRID = 0.999
"""The least size of the mean phasor of offsets that share a step. It is 0.045 rad rms off it."""
_MOST_GRID_STEPS = 10_000
"""In the span. It bounds the time of the search for a common step."""
_LARGEST_EXPONENT = 100
"""Keeps exp(4αl) finite for any loss."""


@dataclass(frozen=True)
class Moments:
    """Means over the offsets, at each β, of z = exp(2jβl), z², lever·z and lever·z².

    The lever is an offset's distance from their mean, in their standard deviations.
    """

    z: Complex
    z_squared: Complex
    lever_z: Complex
    lever_z_squared: Complex

    def conditioning(self) -> Real:
        """Eq. 31 over N⁴, from 0 where the offsets are blind to 1."""
        return self._covariance[2]

    def excess_variance(self) -> Real:
        """The variance of γ over that of a straight-line fit with the error boxes known."""
        spread, skew, conditioning = self._covariance
        w = self.lever_z
        leak = _power(w) * spread + (w * w * skew.conj()).real
        return 1 + _BOX_NOISE * np.abs(leak) / (conditioning + BLIND)

    def excess_with_free_boxes(self) -> Real:
        """The same if the boxes could mimic any mix of 1, z and its conjugate.

        It is one over the square of the part of lever·z that is orthogonal to those three.
        """
        spread, skew, conditioning = self._covariance
        along = -self.lever_z * self.z.conj()
        against = self.lever_z_squared - self.lever_z * self.z
        mimicked = spread * (_power(along) + _power(against))
        mimicked -= 2 * (skew * along * against.conj()).real
        return 1 / np.maximum(1 - _power(self.lever_z) - mimicked / (conditioning + BLIND), BLIND)

    @cached_property
    def _covariance(self) -> tuple[Real, Complex, Real]:
        """The variance of z, its covariance with its conjugate, and their determinant."""
        spread, skew = 1 - _power(self.z), self.z_squared - self.z * self.z
        return spread, skew, np.maximum(spread * spread - _power(skew), 0)


def _power(x: Complex) -> Real:
    return x.real * x.real + x.imag * x.imag


def moments(beta: Real, offsets: Real) -> Moments:
    """For (F,) values of β in rad/m, and (N,) offsets in metres."""
    sums = np.zeros((4, len(beta)), dtype=complex)
    for offset, lever in zip(offsets, (offsets - offsets.mean()) / offsets.std(), strict=True):
        z = np.exp(2j * beta * offset)
        sums += z, z * z, lever * z, lever * z * z
    return Moments(*sums / len(offsets))


def moment_terms(z: Complex, offsets: NDArray[Any]) -> Complex:
    """(4, N, β): what each of (N,) offsets adds to the sums of z, z², l·z and l·z²."""
    powers = np.stack([z, z * z])
    return np.concatenate([powers, offsets[:, None] * powers])


def fit_variance(offsets: Real, alpha: float) -> Real:
    """The variance of a straight line's slope through offsets (..., N), with the error boxes known.

    On a line with a loss of `alpha`, the reflection at the far port fades, so that the offsets near
    the ends are noisier.
    """
    low, high = offsets.min(axis=-1, keepdims=True), offsets.max(axis=-1, keepdims=True)
    squares = (offsets - offsets.mean(axis=-1, keepdims=True)) ** 2
    fading = sum(
        np.exp(np.minimum(4 * alpha * x, _LARGEST_EXPONENT))
        for x in (offsets - low, high - offsets)
    )
    return (squares * fading).sum(axis=-1) / (2 * squares.sum(axis=-1) ** 2)


def phase_constant(frequency: Real, eps_eff: Real) -> Real:
    """β in rad/m, for frequencies in Hz. It is zero below a waveguide's cutoff."""
    return 2 * np.pi * frequency / C0 * np.sqrt(np.maximum(eps_eff, 0))


def predicted_error(beta: Real, alpha: float, offsets: Real) -> Real:
    """The noise in γ, in 1/m, for unit noise in the slider's reflections. Use it in ratios."""
    return np.sqrt(fit_variance(offsets, alpha) * moments(beta, offsets).excess_variance())


def weak_bands(
    frequency: Real, eps_eff: Real, offsets: Sequence[float] | Real
) -> list[tuple[float, float]]:
    """The first and last frequency of each stretch that the extraction would flag as weak."""
    found = moments(phase_constant(frequency, eps_eff), np.asarray(offsets, dtype=float))
    return list(ranges(frequency, found.conditioning() < WEAK))


def aliasing_step(frequency: Real, eps_eff: Real, offsets: Sequence[float] | Real) -> float | None:
    """A step that all offsets share, if it is a quarter wave or more somewhere in the band.

    With such a step d, the data cannot tell β from π/d − β.
    """
    metres = np.asarray(offsets, dtype=float)
    span = float(np.ptp(metres))
    most = int(2 * phase_constant(frequency, eps_eff).max() * span / np.pi)
    for steps in range(2, min(most, _MOST_GRID_STEPS) + 1):
        if abs(np.exp(2j * np.pi * steps * metres / span).mean()) > _ON_GRID:
            return span / steps
    return None
