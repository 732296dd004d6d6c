"""Widens the uncertainty for errors that are correlated along the rail (eq. U16).

Such errors tilt the fitted line more than their residuals suggest. The residuals are weighed, by
restricted likelihood, against independent errors and against a grid of correlated ones. The
variance of the slope is then averaged over those models.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Index, Real
from labrig.rf.algebra import slope_weights

_MOST_GROUPS = 32
"""Neighbouring offsets are averaged into this many groups, so that the cost does not grow with
their number. A group then spans about 3 % of the rail."""
_CORRELATION_LENGTHS = np.array([0.01, 0.02, 0.035, 0.055, 0.09, 0.15])
"""As fractions of the span. Longer ones cannot be told from the slope itself."""
_INDEPENDENT_SHARES = np.array([1e-4, 0.003, 0.05, 0.3, 0.7])
"""The share of each model's variance that is independent from offset to offset."""
_PRIOR_OF_INDEPENDENCE = 0.85
"""The prior probability of wholly independent errors. Less would cover correlated errors better,
and make the intervals too wide for independent ones. `benchmarks.coverage` checks both."""
_LEAST_DOF = 3
"""With fewer degrees of freedom, the residuals cannot tell the models apart."""


@dataclass(frozen=True)
class Widening:
    factor: float
    """At least 1. It multiplies the standard uncertainty that independent errors would give."""
    dof: float


@dataclass(frozen=True)
class PositionCovariance:
    """Models of the errors' covariance at one set of offsets.

    A kernel is a correlation function with one length. A model is a kernel with an independent
    share. Its modes are the patterns of residuals that are independent under it.
    """

    groups: list[Index]
    """The indices of the offsets in each group, in order along the rail."""
    to_modes: Real
    """(kernel, mode, group)."""
    mode_variance: Real
    """(share, kernel, mode), for errors of unit variance."""
    slope_variance: Real
    """(share, kernel): the variance of the fitted slope, over that for independent errors."""
    u_gamma_per_residual: float
    """The standard uncertainty of γ, in 1/m, for independent errors of log τ whose residuals have
    a sum of squares of 1."""

    def widening(self, residuals: Real) -> Widening:
        """The widening that one pattern of (N,) residuals calls for. Their unit does not matter."""
        independent_dof, modes = len(residuals) - 2, len(self.groups) - 2
        independent_variance = residuals @ residuals / independent_dof
        if independent_dof < _LEAST_DOF or not independent_variance > 0:
            return Widening(1.0, independent_dof)
        grouped = _grouped(residuals, self.groups)
        posterior = self._posterior(grouped)
        # Each model's size comes from the residuals' sum of squares. The likelihood's own estimate
        # depends most on their finest detail, where a slightly wrong model is far out.
        variances = self.mode_variance.reshape(-1, modes)
        size = grouped @ grouped / variances.sum(axis=1)
        dof = np.append(variances.sum(axis=1) ** 2 / (variances**2).sum(axis=1), independent_dof)
        log_ratio = np.append(np.log(size * self.slope_variance.ravel() / independent_variance), 0)
        mean = posterior @ log_ratio
        # The log of a variance with ν degrees of freedom has a variance of about 2/ν.
        variance_of_log = posterior @ ((log_ratio - mean) ** 2 + 2 / dof)
        return Widening(float(np.exp(max(mean, 0) / 2)), float(2 / variance_of_log))

    def _posterior(self, grouped: Real) -> Real:
        """The probability of each model, given the residuals. Independent errors come last."""
        modes = len(self.groups) - 2
        scale = ((self.to_modes @ grouped) ** 2 / self.mode_variance).mean(axis=-1)
        fit = modes * np.log(grouped @ grouped / modes / scale)
        log_likelihood = (fit - np.log(self.mode_variance).sum(axis=-1)).ravel() / 2
        prior_odds = (1 - _PRIOR_OF_INDEPENDENCE) / _PRIOR_OF_INDEPENDENCE / log_likelihood.size
        log_odds = np.append(log_likelihood + np.log(prior_odds), 0.0)
        odds = np.exp(log_odds - log_odds.max())
        return odds / odds.sum()


def position_covariance(offsets: Real) -> PositionCovariance:
    """The models for (N,) offsets in metres, with exponential and with Gaussian kernels."""
    groups = np.array_split(np.argsort(offsets), min(len(offsets), _MOST_GROUPS))
    root_size = np.sqrt([len(group) for group in groups])
    lever = _grouped(offsets - offsets.mean(), groups)
    # The contrasts are the patterns that a common shift and a change of scale leave alone.
    contrasts = np.linalg.svd(np.stack([root_size, lever]))[2][2:]
    place = lever / root_size / np.ptp(offsets)
    distance = np.abs(place[:, None] - place) / _CORRELATION_LENGTHS[:, None, None]
    kernels = np.exp(-np.concatenate([distance, distance**2 / 2]))
    kernels *= np.outer(root_size, root_size) / np.mean(root_size**2)
    values, vectors = np.linalg.eigh(contrasts @ kernels @ contrasts.T)
    share, weights = _INDEPENDENT_SHARES[:, None], slope_weights(2 * offsets)
    return PositionCovariance(
        groups=groups,
        to_modes=vectors.mT @ contrasts,
        mode_variance=share[..., None] + (1 - share[..., None]) * values.clip(min=0),
        slope_variance=share + (1 - share) * (lever @ kernels @ lever) / (lever @ lever),
        u_gamma_per_residual=float(np.sqrt(weights @ weights / (len(offsets) - 2))),
    )


def _grouped(values: Real, groups: list[Index]) -> Real:
    """Each group's sum over the root of its size, which keeps the variance of white noise."""
    return np.array([values[group].sum() / np.sqrt(len(group)) for group in groups])
