"""Errors that are smooth along the rail tilt the fitted line more than their residuals suggest.

The residuals are weighed, by restricted likelihood, against independent errors and against a range
of correlated ones. The variance of the slope is the average over those models.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.rf.algebra import slope_weights

_MOST_GROUPS = 32
_LENGTHS = np.array([0.01, 0.02, 0.035, 0.055, 0.09, 0.15])
"""Correlation lengths, as fractions of the span. Longer ones cannot be told from the slope."""
_INDEPENDENT_SHARES = np.array([1e-4, 0.003, 0.05, 0.3, 0.7])
_PRIOR_INDEPENDENT = 0.85


@dataclass(frozen=True)
class Widening:
    factor: float
    """On the standard uncertainty of a plain fit."""
    dof: float


class Rail:
    """The error models for one set of offsets."""

    def __init__(self, offsets: Real) -> None:
        # Neighbouring offsets are averaged in groups, so that the cost does not grow with them.
        self._groups = np.array_split(np.argsort(offsets), min(len(offsets), _MOST_GROUPS))
        self._weights = slope_weights(offsets)
        self._root_size = np.sqrt([len(group) for group in self._groups])
        at = self._grouped(offsets - offsets.mean())
        # Contrasts: the patterns that a shift and a scale leave alone.
        contrasts = np.linalg.svd(np.stack([self._root_size, at]))[2][2:]
        place = at / self._root_size / np.ptp(offsets)
        distance = np.abs(place[:, None] - place) / _LENGTHS[:, None, None]
        kernels = np.exp(-np.concatenate([distance, distance**2 / 2]))
        kernels *= np.outer(self._root_size, self._root_size) / np.mean(self._root_size**2)
        values, vectors = np.linalg.eigh(contrasts @ kernels @ contrasts.T)
        self._to_modes = vectors.mT @ contrasts
        share = _INDEPENDENT_SHARES[:, None]
        self._mode_variance = share[..., None] + (1 - share[..., None]) * values.clip(min=0)
        self._slope_variance = share + (1 - share) * (at @ kernels @ at) / (at @ at)

    def _grouped(self, values: Real) -> Real:
        return np.array([values[group].sum() for group in self._groups]) / self._root_size

    def widening(self, residual: Real) -> Widening:
        """For one pattern of residuals over the offsets."""
        plain_dof, modes = len(residual) - 2, len(self._groups) - 2
        plain = residual @ residual / plain_dof
        if plain_dof < 3 or not plain > 0:
            return Widening(1.0, plain_dof)
        grouped = self._grouped(residual)
        scale = ((self._to_modes @ grouped) ** 2 / self._mode_variance).mean(axis=-1)
        evidence = modes * np.log(grouped @ grouped / modes / scale)
        evidence = (evidence - np.log(self._mode_variance).sum(axis=-1)).ravel() / 2
        prior = np.log((1 - _PRIOR_INDEPENDENT) / _PRIOR_INDEPENDENT / evidence.size)
        odds = np.append(evidence + prior, 0.0)
        belief = np.exp(odds - odds.max())
        belief /= belief.sum()
        # Each model's size comes from the residuals' sum of squares: the likelihood's own estimate
        # leans on their finest detail, where a slightly wrong model is far out.
        variances = self._mode_variance.reshape(-1, modes)
        size = grouped @ grouped / variances.sum(axis=1)
        size_dof = np.append(variances.sum(axis=1) ** 2 / (variances**2).sum(axis=1), plain_dof)
        log_ratio = np.append(np.log(size * self._slope_variance.ravel() / plain), 0.0)
        mean = belief @ log_ratio
        # The log of a variance with ν degrees of freedom has a variance of about 2/ν.
        doubt = belief @ ((log_ratio - mean) ** 2 + 2 / size_dof)
        return Widening(float(np.exp(max(mean, 0) / 2)), float(2 / doubt))
