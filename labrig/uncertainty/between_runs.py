"""Slopes, means and control limits of several results. docs/comparing.md has the equations.

Each result is one number with its budget. Whatever scatter the budgets do not explain is taken as
one more error of every run, so results that disagree widen an interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Mask, Real
from labrig.uncertainty.budget import Budget, Contribution, coverage_factor
from labrig.uncertainty.sharing import combine, covariance

EXCESS = "scatter between runs"

_THREE_SIGMA = 0.0027
"""The chance that a sound run lies outside a control chart's customary limits."""
_FALSE_ALARM = 0.05
"""With many runs the limits widen, so that no more than this share of sound charts has a mark."""
_ROUNDING = 1e-14
"""The share of a result's variance that rounding may leave when its shared errors cancel."""


@dataclass(frozen=True)
class Slope:
    """A straight line through n results: `level + slope * (x - centre)`."""

    slope: Budget
    level: float
    centre: float
    u95_of_points: Real
    """(n,): the 95 % half-width of each result's own error, without what the results share."""
    scatter_ratio: float
    """The RMS scatter about the line, over what the budgets lead one to expect. NaN for n = 2."""
    scatters_too_much: bool
    """Whether that ratio is beyond chance."""


@dataclass(frozen=True)
class Repeats:
    """n results that should be equal. Only those within their limits enter the first three."""

    pooled: Budget
    reproducibility: float
    """The sample standard deviation between runs."""
    expected: float
    """The standard deviation between runs that their budgets lead one to expect."""
    limits: Real
    """(n,): how far each run may lie from the pooled value. NaN if there are only two runs."""
    outside: Mask


@dataclass(frozen=True)
class _LinearFit:
    gain: Real
    """(parameter, n): how each parameter follows the results."""
    excess: float
    """The variance of each run that the budgets do not explain."""
    ratio: float
    """The observed variance of the residuals over the expected one."""
    dof: int

    @property
    def excess_dof(self) -> float:
        """A small excess is the difference of two variances, and is known worse than either.

        `benchmarks.many_results` checks the intervals that this gives.
        """
        return self.dof * (1 - 1 / self.ratio) if self.ratio > 1 else self.dof

    def budget(self, parameter: int, budgets: Sequence[Budget]) -> Budget:
        gain = self.gain[parameter]
        budget = combine(budgets, gain)
        if not self.excess:
            return budget
        shift = np.sqrt(self.excess * (gain @ gain))
        excess = Contribution(EXCESS, np.array([shift]), "random", self.excess_dof)
        return replace(budget, contributions=(*budget.contributions, excess))


def fit_slope(
    x: Real, budgets: Sequence[Budget], u_x: Real | None = None, name: str = "x"
) -> Slope:
    """Fit a straight line by weighted least squares.

    Args:
        x: (n,), with at least two different values.
        budgets: One single number for each x.
        u_x: (n,), the standard uncertainties of x. They are taken as independent, which is the
            worse case: an offset that one sensor adds to every x leaves the slope alone.
        name: That of x, for its line of the budget.

    Example:
        slope = fit_slope(np.array([20.0, 35, 50, 65]), band_means).slope
        print(slope.value, slope.u95)
    """
    from scipy.special import chdtri

    values, centre, span = _values(budgets), float(x.mean()), float(np.ptp(x))
    if u_x is not None and u_x.any():
        rough_slope = (x - centre) @ values / np.sum((x - centre) ** 2)
        of_x = [Contribution(name, np.array([rough_slope * u])) for u in u_x]
        budgets = [
            replace(budget, contributions=(*budget.contributions, line))
            for budget, line in zip(budgets, of_x, strict=True)
        ]
    errors = covariance(budgets)
    fit = _fit(np.column_stack([np.ones_like(x), (x - centre) / span]), values, errors)
    fit = replace(fit, gain=fit.gain / np.array([[1], [span]]))
    return Slope(
        slope=fit.budget(1, budgets),
        level=float(fit.gain[0] @ values),
        centre=centre,
        u95_of_points=coverage_factor(_own_dof(budgets)) * np.sqrt(_own_variances(errors)),
        scatter_ratio=float(np.sqrt(fit.ratio)),
        scatters_too_much=bool(fit.dof and fit.ratio * fit.dof > chdtri(fit.dof, _THREE_SIGMA)),
    )


def pool_repeats(budgets: Sequence[Budget]) -> Repeats:
    """Pool two or more results of one quantity, and find those that have left the others.

    Example:
        repeats = pool_repeats(band_means)
        print(repeats.pooled.value, repeats.pooled.u95, np.flatnonzero(repeats.outside))
    """
    values, errors = _values(budgets), covariance(budgets)
    count = len(values)
    inside, limits = np.ones(count, dtype=bool), np.full(count, np.nan)
    if count > 2:
        inside, limits = _within_limits(values, errors, _own_dof(budgets))
    errors = errors[np.ix_(inside, inside)]
    fit = _fit(np.ones((inside.sum(), 1)), values[inside], errors)
    kept = [_not_averaging_down(budgets[at]) for at in range(count) if inside[at]]
    expected = (np.trace(errors) - errors.mean() * len(errors)) / (len(errors) - 1)
    return Repeats(
        pooled=fit.budget(0, kept),
        reproducibility=float(np.std(values[inside], ddof=1)),
        expected=float(np.sqrt(max(expected, 0))),
        limits=limits,
        outside=~inside,
    )


def _within_limits(values: Real, errors: Real, dof: Real) -> tuple[Mask, Real]:
    """Which runs are in control, and the limit of each.

    It starts from the majority that lies nearest the median, and admits every run that is within
    the limits of those admitted so far. So runs that have left cannot widen the limits to hide.
    """
    count = len(values)
    chance = min(_THREE_SIGMA, _FALSE_ALARM / count)
    inside = np.zeros(count, dtype=bool)
    inside[np.argsort(np.abs(values - np.median(values)))[: count // 2 + 1]] = True
    while True:
        fit = _fit(np.ones((inside.sum(), 1)), values[inside], errors[np.ix_(inside, inside)])
        mean = np.zeros(count)
        mean[inside] = fit.gain[0]
        departure = np.eye(count) - mean
        stated = np.sum(departure @ errors * departure, axis=1).clip(min=_least_variance(errors))
        excess = fit.excess * np.sum(departure**2, axis=1)
        with np.errstate(divide="ignore"):  # Welch-Satterthwaite
            share = stated / (stated + excess)
            total_dof = 1 / (share**2 / dof + (1 - share) ** 2 / fit.excess_dof)
        limits = coverage_factor(total_dof, chance) * np.sqrt(stated + excess)
        admitted = ~inside & (np.abs(departure @ values) <= limits)
        if not admitted.any():
            return inside, limits
        inside |= admitted


def _fit(design: Real, values: Real, errors: Real) -> _LinearFit:
    """Least squares, with each run weighed by the errors that it does not share with the others.

    The whole covariance would give weights that try to measure a shared error from the small
    differences between its shifts, which are only estimates.
    """
    own, dof = _own_variances(errors), len(values) - design.shape[1]
    weights = own.min() / own
    if not dof:
        return _LinearFit(_gain(design, weights), 0.0, np.nan, 0)
    to_residuals = np.eye(len(values)) - design @ _gain(design, weights)
    observed = weights @ (to_residuals @ values) ** 2
    expected = max(weights @ np.sum(to_residuals @ errors * to_residuals, axis=1), 0)
    excess = max(observed - expected, 0) / (weights @ np.sum(to_residuals**2, axis=1))
    gain = _gain(design, (own.min() + excess) / (own + excess))
    return _LinearFit(gain, float(excess), float(observed / expected) if expected else np.nan, dof)


def _gain(design: Real, weights: Real) -> Real:
    root = np.sqrt(weights)
    return np.asarray(np.linalg.pinv(design * root[:, None]) * root)


def _own_variances(errors: Real) -> Real:
    """(n,): half the variance of each run's difference from a typical other run."""
    total = np.diag(errors)
    apart = total[:, None] + total - 2 * errors
    others = apart[~np.eye(len(total), dtype=bool)].reshape(len(total), -1)
    return np.asarray(np.median(others, axis=1) / 2).clip(min=_least_variance(errors))


def _least_variance(errors: Real) -> float:
    return max(_ROUNDING * float(np.diag(errors).max()), float(np.finfo(float).tiny))


def _own_dof(budgets: Sequence[Budget]) -> Real:
    """(n,): the degrees of freedom of each run's difference from its neighbour."""
    neighbours = [budgets[1], *budgets[:-1]]
    return np.array([combine(pair, [1, -1]).dof for pair in zip(budgets, neighbours, strict=True)])


def _not_averaging_down(budget: Budget) -> Budget:
    """A systematic error without an identity may well repeat, so a mean must keep the whole."""
    lines = (
        replace(part, shifts=part.u[None], identity="unknown")
        if part.category == "systematic" and not part.identity
        else part
        for part in budget.contributions
    )
    return replace(budget, contributions=tuple(lines))


def _values(budgets: Sequence[Budget]) -> Real:
    return np.array([float(budget.value) for budget in budgets])
