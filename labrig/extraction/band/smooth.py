"""The part of each offset's departure that is smooth in frequency (eq. B3 and B4).

The unknowns of each frequency are projected out, which leaves one linear system for the whole band.
Conjugate gradients never form its matrix, so the cost is linear in offsets and points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyvander

from labrig.arrays import Complex, Real
from labrig.extraction.band.departures import FREE_AT_EACH_FREQUENCY, Departures
from labrig.extraction.budget.noise import LEAST_VARIANCE
from labrig.extraction.budget.residuals import windows_for
from labrig.extraction.budget.scatter import own_share
from labrig.rf.algebra import centred, power, slope_weights

TERMS = 3
"""Of each polynomial: a quadratic. On the paper's data a cubic is no better, and each further term
needs a wider band."""
_PASSES = 3
"""Each weighs the frequencies by the residuals of the one before. The first goes by the paper's."""
_DRAWS = 32
"""Simulated errors of the fit. They give its uncertainty, a small part of the budget, to 12 %."""
_FIT_TOLERANCE, _DRAW_TOLERANCE = 1e-8, 1e-3
"""Relative residuals at which conjugate gradients stop."""
_MOST_ITERATIONS = 300
"""Far more than they need, which is about 10."""


@dataclass(frozen=True)
class Polynomials:
    """Polynomials in β that are orthonormal over the fitted points, as those are weighted.

    They are in β and not in frequency, so that a position error is a straight line on any line.
    """

    centre: float
    width: float
    from_powers: Real
    """(TERMS, TERMS)."""

    def at(self, beta: Real) -> Real:
        """(TERMS, F), for (F,) values of β in rad/m."""
        return (polyvander((beta - self.centre) / self.width, TERMS - 1) @ self.from_powers).T


@dataclass(frozen=True)
class SmoothFit:
    """The normal equations of the smooth departures, with their solution."""

    departures: Departures
    offsets: Real
    """(N,), in metres."""
    beta: Real
    """(F,), in rad/m."""
    polynomials: Polynomials
    variance: Real
    """(F,): of each departure about its polynomial. Its inverse weighs the frequency."""
    prior: Real
    """(2,): the variance that each coefficient of a channel is expected to have."""

    def coefficients(self) -> Complex:
        """(2, N, TERMS): the best fit."""
        left = self.departures.residuals(self.departures.values) / self.variance
        return self._solve((left @ self.polynomials.at(self.beta).T)[None], _FIT_TOLERANCE)[0]

    def simulated_errors(self, coefficients: Complex, variances: Real) -> Complex:
        """(draws, 2, N, TERMS): errors of the fitted `coefficients`, as independent mechanisms.

        `variances` is (2, 2, F): of the rough departures in each channel, in level and in phase.
        The draws are seeded, and dealt in order of offset, so that a result can be repeated.
        """
        rng, rank = np.random.default_rng(0), np.argsort(np.argsort(self.offsets))
        count, points = self.departures.values.shape[1:]
        weighted = self.polynomials.at(self.beta) / self.variance
        sizes = np.sqrt(variances)[:, :, None]
        # The prior pulls the coefficients towards zero, by more the larger they truly are.
        parts = np.stack([coefficients.real, coefficients.imag], axis=1)
        pulls = np.sqrt((parts**2).sum(axis=(2, 3)) / (count - 2)) / self.prior[:, None]
        draws = []
        for _ in range(_DRAWS):
            signs = 2 * rng.integers(2, size=(2, 2, count, TERMS + points), dtype=np.int8) - 1
            signs = signs[:, :, rank]
            pull, rough = signs[..., :TERMS] * pulls[..., None, None], signs[..., TERMS:] * sizes
            left = self.departures.residuals(rough[:, 0] + 1j * rough[:, 1])
            draws.append(left @ weighted.T + pull[:, 0] + 1j * pull[:, 1])
        return self._solve(np.array(draws), _DRAW_TOLERANCE) / np.sqrt(_DRAWS)

    def _solve(self, right_sides: Complex, tolerance: float) -> Complex:
        """Eq. B4 for several right sides, (K, 2, N, TERMS)."""
        sides, _, count, _ = right_sides.shape
        basis, weights = self.polynomials.at(self.beta), 1 / self.variance
        # (3·F, 2·N). Coefficients are held as (2·N, K·TERMS), so each product is one call of BLAS.
        directions = np.moveaxis(self.departures.directions, -1, 1).reshape(-1, 2 * count)
        diagonal = np.repeat(weights.sum() + 1 / self.prior, count)[:, None]

        def multiply(flat: Complex) -> Complex:
            coefficients = flat.reshape(2 * count, -1)
            along = (directions @ coefficients.conj()).reshape(3, len(weights), sides, TERMS)
            along = np.einsum("dfkt,tf->dfk", along, basis * weights).conj()
            spread = (along[..., None] * basis.T[:, None]).reshape(len(directions), -1)
            return (diagonal * coefficients - directions.T @ spread).ravel()

        flat = np.moveaxis(self._constrained(right_sides), 0, 2).ravel()
        solution = _conjugate_gradients(multiply, flat, tolerance)
        return self._constrained(np.moveaxis(solution.reshape(2, count, sides, TERMS), 2, 0))

    def _constrained(self, coefficients: Complex) -> Complex:
        """With no mean over the offsets, and no slope of η along them, which would be γ."""
        rest = centred(coefficients)
        slope = slope_weights(self.offsets) @ rest[:, 0]
        rest[:, 0] -= (self.offsets - self.offsets.mean())[:, None] * slope[:, None]
        return rest


def fit_smooth(
    departures: Departures, offsets: Real, frequency: Real, beta: Real
) -> tuple[SmoothFit, Complex]:
    """Fit sound points alone. Returns the fit and its coefficients, (2, N, TERMS).

    `offsets` is (N,) in metres, `frequency` is (F,) in Hz, and `beta` is (F,) in rad/m.
    """
    windows = windows_for(frequency, np.ones(len(frequency), dtype=bool))
    prior, rest = _prior(departures), departures.values
    for _ in range(_PASSES):
        own = power(departures.residuals(rest)).sum(axis=(0, 1))
        own /= residual_dof(len(offsets)) * share_not_fitted(len(offsets), len(frequency))
        variance = np.maximum(windows.narrow.mean(own), own_share(windows) * own) + LEAST_VARIANCE
        polynomials = _orthonormal_polynomials(beta, 1 / variance)
        fit = SmoothFit(departures, offsets, beta, polynomials, variance, prior)
        coefficients = fit.coefficients()
        rest = departures.values - coefficients @ polynomials.at(beta)
    return fit, coefficients


def residual_dof(count: int) -> int:
    """The complex degrees of freedom that one frequency leaves at `count` offsets."""
    return 2 * count - FREE_AT_EACH_FREQUENCY


def coefficient_count(count: int) -> int:
    """How many coefficients are free: all but the two means and the slope of η."""
    return TERMS * (2 * count - 3)


def share_not_fitted(count: int, points: int) -> float:
    """The share of the band's degrees of freedom that the coefficients leave."""
    return 1 - coefficient_count(count) / (residual_dof(count) * points)


def _prior(departures: Departures) -> Real:
    """(2,): a coefficient may be as large as all that the paper leaves in its channel.

    Three offsets leave nothing of w, so it is then taken to be like η.
    """
    count = departures.values.shape[1]
    eta, half_w = power(departures.values).sum(axis=1).mean(axis=1)
    eta /= count - 2
    return np.array([eta, half_w / (count - 3) if count > 3 else eta]) + LEAST_VARIANCE


def _orthonormal_polynomials(beta: Real, weights: Real) -> Polynomials:
    centre, width = float(beta.mean()), float(np.ptp(beta))
    powers = polyvander((beta - centre) / width, TERMS - 1)
    triangle = np.linalg.qr(powers * np.sqrt(weights / weights.sum())[:, None], mode="r")
    return Polynomials(centre, width, np.linalg.inv(triangle))


def _conjugate_gradients(
    multiply: Callable[[Complex], Complex], right: Complex, tolerance: float
) -> Complex:
    """Solve a Hermitian, positive definite system, to a residual of `tolerance` times `right`.

    Every `extract` comes here, and importing scipy's solver takes longer than the whole analysis.
    """
    solution, residual, direction = np.zeros_like(right), right, right
    size = np.vdot(right, right).real
    enough = tolerance**2 * size
    for _ in range(_MOST_ITERATIONS):
        if size <= enough:
            break
        image = multiply(direction)
        step = size / np.vdot(direction, image)
        solution, residual = solution + step * direction, residual - step * image
        size, earlier = np.vdot(residual, residual).real, size
        direction = residual + size / earlier * direction
    return solution
