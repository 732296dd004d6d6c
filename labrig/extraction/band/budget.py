"""The random contributions to the uncertainty of the whole-band fit (eq. B9 and B10).

They have the names that the paper's estimator gives them, so the parts of a run can be pooled
whichever was used. The smooth departures give the scatter, and the residuals give the rest.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.band.pointwise import Pointwise
from labrig.extraction.band.rough import RoughErrors
from labrig.extraction.budget.position_covariance import PositionCovariance, position_covariance
from labrig.extraction.budget.residuals import Windows, share_unexplained, sum_of_squares
from labrig.extraction.budget.uncertainty import alpha_and_beta
from labrig.uncertainty.budget import Contribution
from labrig.uncertainty.sharing import IN_THE_SHIFTS


@dataclass(frozen=True)
class SmoothPart:
    """The fitted polynomials, at every frequency."""

    coefficients: Complex
    """(2, N, TERMS)."""
    errors: Complex
    """(draws, 2, N, TERMS): see `smooth.SmoothFit.simulated_errors`."""
    basis: Real
    """(TERMS, F)."""
    fitted_points: int


@dataclass(frozen=True)
class _SmoothScatter:
    """The level or the phase of the smooth η, as mechanisms of α or of β in 1/m."""

    mechanisms: Real
    """(N, F)."""
    common: Real
    """(N,): their part that has one shape over the band."""
    pattern: Real
    """(N,): that same part of η itself."""
    dof: float


def random_contributions(
    offsets: Real, points: Pointwise, smooth: SmoothPart, rough: RoughErrors, windows: Windows
) -> tuple[Contribution, ...]:
    """The contributions to γ, in 1/m. `offsets` is (N,), in metres."""
    covariance, alpha, beta = position_covariance(offsets), points.gamma.real, points.gamma.imag
    eta, errors = smooth.coefficients[0] @ smooth.basis, smooth.errors[:, 0]
    phase = _scatter(eta.imag, errors.imag, beta, smooth.basis, covariance, windows)
    # On a lossy line a position error moves the level too, so one mechanism moves α and β.
    position = 1j * phase.mechanisms + phase.common[:, None] * alpha
    levels = eta.real - phase.pattern[:, None] * alpha
    level = _scatter(levels, errors.real, np.ones_like(beta), smooth.basis, covariance, windows)
    slider = np.concatenate([rough.shared, _fit_errors(offsets, points, smooth, rough, windows)])
    noise = alpha_and_beta(rough.u_noise, rough.u_noise)
    return (
        Contribution("sweep noise", noise, "random", rough.noise_dof, white=True),
        Contribution("position scatter", position, "random", phase.dof, pattern=IN_THE_SHIFTS),
        Contribution("level scatter", level.mechanisms, "random", level.dof, pattern=IN_THE_SHIFTS),
        Contribution("slider changes", slider, "random", rough.dof),
        Contribution("ripple", alpha_and_beta(*rough.u_white), "random", rough.dof, white=True),
    )


def leak_turns(offsets: Real, gamma: Complex) -> float:
    """By how many turns 2βl across the offsets changes over the band. It is C of eq. U10."""
    return float(np.ptp(gamma.imag) * np.ptp(offsets) / np.pi)


def _scatter(
    values: Real,
    errors: Real,
    shape: Real,
    basis: Real,
    covariance: PositionCovariance,
    windows: Windows,
) -> _SmoothScatter:
    """Eq. B9. The slope of a smooth η along the rail passes for γ, so its scatter stands for it.

    Args:
        values: (N, F), the level or the phase of the smooth η.
        errors: (draws, N, TERMS), the same part of the simulated errors of its coefficients.
        shape: (F,), how the common part goes with frequency: 1 for the level, β for the phase.
        basis: (TERMS, F), the polynomials.
        covariance: the models of errors that are correlated along the rail.
        windows: says which points are sound.
    """
    sound = windows.sound
    per_shape = shape[sound] / (shape[sound] @ shape[sound])
    pattern = values[:, sound] @ per_shape
    rest = values - pattern[:, None] * shape
    # Split in the same way, the simulated errors say how much of each part is only the fit's own.
    along = basis[:, sound] @ per_shape
    beside = basis[:, sound] - along[:, None] * shape[sound]
    products = np.einsum("dnj,dnk->jk", errors, errors)
    common_share = share_unexplained(along @ products @ along, pattern @ pattern)
    in_rest = np.einsum("jk,jf,kf", products, beside, beside)
    rest_share = share_unexplained(in_rest, sum_of_squares(rest[:, sound]).sum())
    widening, to_gamma = covariance.widening(pattern), covariance.u_gamma_per_residual
    common = to_gamma * widening.factor * np.sqrt(common_share) * pattern
    mechanisms = common[:, None] * shape + to_gamma * np.sqrt(rest_share) * rest
    return _SmoothScatter(mechanisms, common, pattern, widening.dof)


def _fit_errors(
    offsets: Real, points: Pointwise, smooth: SmoothPart, rough: RoughErrors, windows: Windows
) -> Complex:
    """(draws, F): eq. B10, what the errors of the coefficients do to γ.

    Errors that neighbours share do not average out in the coefficients, until the leak has turned.
    """
    rows = np.moveaxis(smooth.errors, -1, 1).reshape(len(smooth.errors), -1, 2 * len(offsets))
    weights = points.into_gamma.reshape(2 * len(offsets), -1)
    shifts = np.array([(row @ weights * smooth.basis).sum(axis=0) for row in rows])
    in_a_turn = windows.sound_count / leak_turns(offsets, points.gamma[windows.sound])
    alike = min(rough.points_alike, in_a_turn) * smooth.fitted_points / windows.sound_count
    return shifts * np.sqrt(max(alike, 1))
