"""The size of the errors that are not smooth in frequency, from the residuals (eq. B7 and B8)."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.band.pointwise import Pointwise
from labrig.extraction.band.smooth import residual_dof, share_not_fitted
from labrig.extraction.budget.noise import LEAST_VARIANCE, SweepNoise, most_noise
from labrig.extraction.budget.residuals import Windows, share_unexplained, sum_of_squares
from labrig.extraction.budget.scatter import own_share

_ITERATIONS = 40
"""Of eq. B7. With three offsets the residuals cannot tell the kinds apart, and more iterations
would only carry the variances further from their equal start."""
_FEWEST_TO_TELL_KINDS = 5
"""Offsets. With fewer, each kind leaves about as much in the others' residuals as in its own."""


@dataclass(frozen=True)
class RoughErrors:
    """What the errors that are not smooth do to γ, in 1/m."""

    u_noise: Real
    """(F,): the standard uncertainty of α, and of β, from the sweep noise."""
    noise_dof: float
    u_white: Real
    """(2, F): those of α and of β from the other errors that are new at each frequency."""
    shared: Complex
    """(2N, F): the mechanisms of the errors that neighbouring frequencies share."""
    dof: float
    """Of `u_white` and `shared`."""
    points_alike: float
    """Over how many neighbouring points a residual stays the same. It is 1 for noise."""
    departure_variances: Real
    """(2, 2, F): of all these errors in each channel, in level and in phase. It has no unit."""


def rough_errors(
    points: Pointwise, noise: SweepNoise, windows: Windows, fitted_points: int
) -> RoughErrors:
    """`noise` is as the paper's solution shows it. The fit was made at `fitted_points` points."""
    count, narrow = len(points.eta_residuals), windows.narrow
    # Each complex degree of freedom is two real ones, and the four kinds share them.
    kind_dof = residual_dof(count) / 2
    squares = points.squares / share_not_fitted(count, fitted_points)
    shown = (narrow.mean(squares) / narrow.mean(points.noise_in_squares)).min(axis=0)
    scale = np.fmin(noise.scale, most_noise(shown, kind_dof * narrow.width))
    scale = np.maximum(scale, LEAST_VARIANCE)
    noise_in_squares = scale * points.noise_in_squares

    variances = _variance_of_each_kind(points, squares, noise_in_squares, windows)
    in_gamma = np.einsum("qkf,kf->qf", points.gamma_per_variance, variances)
    share, shapes, points_alike = _shared_by_neighbours(points, noise_in_squares, windows)
    u_alpha, u_beta = np.sqrt(share * in_gamma)
    noise_of_one = noise_in_squares / points.squares_per_variance.sum(axis=1)
    return RoughErrors(
        u_noise=np.sqrt(scale * points.noise_in_gamma),
        noise_dof=noise.dof,
        u_white=np.sqrt((1 - share) * in_gamma + _own_variance(points, squares, windows)),
        shared=np.concatenate([u_alpha * shapes[0], 1j * u_beta * shapes[1]]),
        dof=max(kind_dof * narrow.width / points_alike, 1),
        points_alike=points_alike,
        departure_variances=(variances + noise_of_one).reshape(2, 2, -1),
    )


def _variance_of_each_kind(points: Pointwise, squares: Real, noise: Real, windows: Windows) -> Real:
    """(4, F): eq. B7, the variances beyond the noise. They stay positive by construction."""
    seen, background, per_variance = (
        windows.narrow.mean(x) for x in (squares, noise, points.squares_per_variance)
    )
    totals = per_variance.sum(axis=0)
    excess = (seen - background).clip(min=0).sum(axis=0) / totals.sum(axis=0)
    variances = np.tile(excess, (4, 1))
    for step in range(_ITERATIONS):
        if step == _ITERATIONS // 2 and len(points.eta_residuals) >= _FEWEST_TO_TELL_KINDS:
            # What the other kinds leak into these residuals has about one degree of freedom at a
            # point. A variance that its scatter could make is discounted.
            own = np.einsum("kkf,kf->kf", per_variance, variances)
            leaked = np.einsum("kjf,jf->kf", per_variance, variances) - own
            variances *= share_unexplained(2 * leaked**2 / windows.narrow.width, own**2)
        ratio = seen / (np.einsum("kjf,jf->kf", per_variance, variances) + background)
        variances *= np.einsum("kjf,kf->jf", per_variance, ratio) / totals
    return variances


def _own_variance(points: Pointwise, squares: Real, windows: Windows) -> Real:
    """(2, F): what a point that fits far worse than its neighbours adds to α and to β."""
    own = squares / points.squares_per_variance.sum(axis=1)
    total = own.sum(axis=0)
    worse = (own_share(windows) - windows.narrow.mean(total) / total).clip(min=0)
    return np.einsum("qkf,kf->qf", points.gamma_per_variance, own * np.nan_to_num(worse))


def _shared_by_neighbours(
    points: Pointwise, noise: Real, windows: Windows
) -> tuple[Real, Real, float]:
    """Eq. B8: how much of the residuals of η is left in a mean over the narrow window.

    Returns:
        That share of what is beyond the noise, (F,). Its shapes in level and in phase, (2, N, F),
        each with a sum of squares of 1 over the offsets. And `RoughErrors.points_alike`.
    """
    narrow, broad, residuals = windows.narrow, windows.broad, points.eta_residuals
    slow = narrow.mean(np.stack([residuals.real, residuals.imag]))
    slow_squares = np.stack([sum_of_squares(part) for part in slow])
    total = broad.mean(points.squares[:2].sum(axis=0))
    shared = (narrow.width * broad.mean(slow_squares.sum(axis=0)) - total).clip(min=0)
    beyond_noise = total - broad.mean(noise[:2].sum(axis=0))
    share = np.nan_to_num(shared / (narrow.width - 1) / beyond_noise).clip(0, 1)
    shapes = np.nan_to_num(slow / np.sqrt(slow_squares)[:, None])
    return share, shapes, 1 + float(np.nan_to_num(shared / total)[windows.sound].mean())
