"""How errors at the offsets reach γ and the residuals, to first order (eq. U1 and U2).

With the true error boxes, offset i would have two errors: η_i in log τ, and w_i in log κ. The
solved boxes absorb the part of w that looks like the two reflections, p·right + q·left, and that
part leaks into log τ as (p·right − q·left)/2. So the error of γ is Σ h_i·η_i + Σ g_i·w_i, where h
holds the weights of the straight-line fit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.estimator import Reflections
from labrig.rf.algebra import ComplexPair, power


@dataclass(frozen=True)
class Leak:
    """The path from changes of log κ, through the solved error boxes, into log τ."""

    basis: ComplexPair
    """Orthonormal, each (N, F): the two patterns of w that the boxes absorb."""
    loadings: ComplexPair
    """Each (N, F). The leak into log τ is Σ_k basis_k · Σ_i loadings_ki · w_i."""
    into_gamma: Complex
    """(N, F): g, in 1/m."""
    into_residual: Real
    """(2, F): what a real w of unit variance adds to the sums of squares of the fit's residuals,
    in level and in phase. For an imaginary w the two change places."""
    mixing: Real
    """(F,): what a real w of unit variance adds to the sum of squares of the phase of κ."""


def leak(seen: Reflections, weights: Real) -> Leak:
    """The leak for these reflections, where `weights` is h, (N,)."""
    (first, second), skew = seen.basis, seen.skew
    loadings = 0.5 * first.conj() - skew * second.conj(), -0.5 * second.conj()
    g = (weights @ first) * loadings[0] + (weights @ second) * loadings[1]
    # Over the entries x of the matrix that takes w to the residuals, Σ|x|² and Σx² together give
    # Σ(Re x)² and Σ(Im x)². The terms in g take out what the fitted slope has taken.
    p11, p12, p22 = (first**2).sum(axis=0), (first * second).sum(axis=0), (second**2).sum(axis=0)
    slope_norm = weights @ weights
    sum_abs_squared = 0.5 + power(skew) - power(g).sum(axis=0) / slope_norm
    sum_squared = (power(p11) - 2 * power(p12) + power(p22)) / 4 - (g**2).sum(axis=0) / slope_norm
    sum_squared += skew * (p12 * p22.conj() - p11 * p12.conj() + skew * p11 * p22.conj())
    both = np.stack([sum_abs_squared + sum_squared.real, sum_abs_squared - sum_squared.real])
    mixing = 1 - (power(p11) + 2 * power(p12) + power(p22)) / 2
    return Leak(seen.basis, loadings, g, both.clip(min=0) / 2, mixing)


def noise_at_each_offset(
    s: Complex, boxes: Complex, seen: Reflections, variance: Real
) -> tuple[Real, Real, Any, Real]:
    """The variances of η and w, the mean of conj(η)·w, and the variance of log(S12·S21).

    Each is (N, F). The arguments are those of `noise_variances`.
    """
    s11, s12, s21, s22 = s
    a12, a21, b12, b21 = boxes
    per_left, per_right = 1 / (seen.left * s21), 1 / (seen.right * s21)
    through = s12 * s21
    var_through = variance[1] / power(s12) + variance[2] / power(s21)
    # The three inputs are S11, S22 and log(S12·S21). For each: its variance, the derivatives of
    # the two reflections by it, and that of the log of κ's denominator.
    inputs = (
        (variance[0], 1 + b12 * s22, -a21 * (s22 + b21), 0),
        (variance[3], b12 * (s11 - a12), 1 - a21 * s11, 0),
        (var_through, -b12 * through, a21 * through, 1),
    )
    var_eta = var_w = covariance = np.zeros((), variance.dtype)
    for var_input, d_left, d_right, d_denominator in inputs:
        left, right = d_left * per_left, d_right * per_right
        eta, w = 0.5 * (right - left), right + left - d_denominator
        var_eta = var_eta + var_input * power(eta)
        var_w = var_w + var_input * power(w)
        covariance = covariance + var_input * (eta.conj() * w)
    return var_eta, var_w, covariance, var_through


def passed_by_switch_terms(var_through: Real) -> Real:
    """(F,): the variance that recovered switch terms add to each of two patterns of log τ.

    The terms absorb two patterns of the noise in S12/S21, and pass half of each on.
    """
    return 0.5**2 * var_through.mean(axis=0)


def noise_variances(
    s: Complex,
    boxes: Complex,
    seen: Reflections,
    leaked: Leak,
    weights: Real,
    variance: Real,
    recovered: bool,
) -> Real:
    """Propagate independent noise on raw S to γ and to the residuals (eq. U2).

    Args:
        s: raw S, (4, N, F).
        boxes: from `estimator.solve_boxes`.
        seen: from `estimator.reflections`.
        leaked: from `leak`.
        weights: h, (N,).
        variance: of each complex S. It broadcasts to (4, N, F).
        recovered: whether the switch terms came from the same data.

    Returns:
        (3, F): the variance of γ, and the expected sums of squares of the residuals of log τ and
        of the changes of log κ.
    """
    var_eta, var_w, covariance, var_through = noise_at_each_offset(s, boxes, seen, variance)
    (first, second), (on_first, on_second), g = leaked.basis, leaked.loadings, leaked.into_gamma
    beyond_mean = 1 - 1 / len(weights)
    gamma = weights**2 @ var_eta + (power(g) * var_w).sum(axis=0)
    gamma += 2 * weights @ (g * covariance).real
    tau = beyond_mean * var_eta + (power(on_first) + power(on_second)) * var_w
    tau += 2 * (covariance * (first * on_first + second * on_second)).real
    tau = tau.sum(axis=0)
    kappa = ((beyond_mean - power(first) - power(second)) * var_w).sum(axis=0)
    if recovered:
        passed = passed_by_switch_terms(var_through)
        gamma += passed * (power(weights @ first) + power(weights @ second))
        tau += 2 * passed
    return np.maximum(np.stack([gamma, tau - gamma / (weights @ weights), kappa]), 0)
