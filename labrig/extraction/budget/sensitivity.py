"""How errors at the offsets reach γ and the residuals, to first order.

With the true error boxes, offset i would have two errors: η_i in log τ, and w_i in log κ. The
solved boxes take up the part of w that looks like the two reflections, p·right + q·left, and that
part leaks into log τ as (p·right − q·left)/2. So the error of γ is Σ h_i·η_i + Σ g_i·w_i, with h
the weights of the straight-line fit.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.estimator import Reflections
from labrig.rf.algebra import Pair, centred, dot, orthonormal, power


@dataclass(frozen=True)
class Leak:
    basis: Pair
    """Orthonormal, (N, F): the patterns of w that the error boxes take up."""
    loadings: Pair
    """(N, F): the leak is Σ_k basis_k · Σ_i loadings_ki · w_i."""
    into_gamma: Complex
    """(N, F): g."""
    into_residual: Real
    """(2, F): what a real w of unit variance adds to the sums of squares of the fit's residuals,
    in level and in phase. For an imaginary w the two change places."""
    mixing: Real
    """(F,): what a real w of unit variance adds to the sum of squares of the phase of κ."""


def leak(seen: Reflections, weights: Real) -> Leak:
    (first, second), skew = seen.basis, seen.skew
    loadings = 0.5 * first.conj() - skew * second.conj(), -0.5 * second.conj()
    g = (weights @ first) * loadings[0] + (weights @ second) * loadings[1]
    # Sums of |x|² and of x² together give the sums of (Re x)² and of (Im x)².
    p11, p12, p22 = (first**2).sum(axis=0), (first * second).sum(axis=0), (second**2).sum(axis=0)
    total = 0.5 + power(skew) - power(g).sum(axis=0) / (weights @ weights)
    squared = (power(p11) - 2 * power(p12) + power(p22)) / 4 - (g**2).sum(axis=0) / (
        weights @ weights
    )
    squared += skew * (p12 * p22.conj() - p11 * p12.conj() + skew * p11 * p22.conj())
    into_residual = np.stack([total + squared.real, total - squared.real]).clip(min=0) / 2
    mixing = 1 - (power(p11) + 2 * power(p12) + power(p22)) / 2
    return Leak(seen.basis, loadings, g, into_residual, mixing)


def share_beyond_leak(residual: Complex, gamma: Complex, offsets: Real) -> Real:
    """(2,): the share of the residuals, (N, F), in level and in phase, that no leak can explain.

    A leak has the two patterns of the reflections, while other errors fill all patterns alike.
    """
    spare = len(offsets) - 4
    if spare < 1:
        return np.full(2, 0.5)
    lever = offsets - offsets.mean()
    waves = centred(np.exp(np.multiply.outer([2, -2], np.outer(lever, gamma))))
    waves -= lever[:, None] * (lever @ waves / (lever @ lever))[:, None]
    rest = residual - sum(wave * dot(wave, residual) for wave in orthonormal(*waves))
    outside, whole = (np.array([np.sum(x.real**2), np.sum(x.imag**2)]) for x in (rest, residual))
    return np.fmin(outside / whole * (spare + 2) / spare, 1)


def noise_variances(
    s: Complex,
    boxes: Complex,
    seen: Reflections,
    leaked: Leak,
    weights: Real,
    variance: Real,
    recovered: bool,
) -> Real:
    """(3, F): what independent noise on raw S adds to the variance of γ, and to the sums of
    squares of the residuals of log τ and of log κ.

    `variance` broadcasts to (4, N, F). `recovered` says that switch terms came from the same data.
    """
    s11, s12, s21, s22 = s
    a12, a21, b12, b21 = boxes
    per_left, per_right = 1 / (seen.left * s21), 1 / (seen.right * s21)
    through = s12 * s21
    transmission = variance[1] / power(s12) + variance[2] / power(s21)
    # The derivatives of log left and log right by S11, by S22 and by log(S12·S21).
    by_left = 1 + b12 * s22, b12 * (s11 - a12), -b12 * through
    by_right = -a21 * (s22 + b21), 1 - a21 * s11, a21 * through
    var_eta = var_w = covariance = np.zeros((), variance.dtype)
    for left, right, direct, spread in zip(
        by_left, by_right, (0, 0, 1), (variance[0], variance[3], transmission), strict=True
    ):
        left, right = left * per_left, right * per_right
        eta, w = 0.5 * (right - left), right + left - direct
        var_eta = var_eta + spread * power(eta)
        var_w = var_w + spread * power(w)
        covariance = covariance + spread * (eta.conj() * w)

    (first, second), (on_first, on_second), g = leaked.basis, leaked.loadings, leaked.into_gamma
    free = 1 - 1 / len(weights)
    gamma = weights**2 @ var_eta + (power(g) * var_w).sum(axis=0)
    gamma += 2 * weights @ (g * covariance).real
    tau = free * var_eta + (power(on_first) + power(on_second)) * var_w
    tau += 2 * (covariance * (first * on_first + second * on_second)).real
    tau = tau.sum(axis=0)
    kappa = ((free - power(first) - power(second)) * var_w).sum(axis=0)
    if recovered:
        # The terms take up two patterns of the noise in S12/S21, and pass half of each to log τ.
        passed = 0.25 * transmission.mean(axis=0)
        gamma += passed * (power(weights @ first) + power(weights @ second))
        tau += 2 * passed
    return np.maximum(np.stack([gamma, tau - gamma / (weights @ weights), kappa]), 0)
