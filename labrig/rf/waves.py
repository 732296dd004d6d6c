"""Between waves, S-parameters and T-parameters. Shapes are (..., receiving port, driving port).

A singular point gives infinities or NaN at that point alone; nothing here raises.
"""

import numpy as np

from labrig.arrays import Complex


def matrix(m11: Complex, m12: Complex, m21: Complex, m22: Complex) -> Complex:
    """2×2 matrices from their entries."""
    entries = np.stack(np.broadcast_arrays(m11, m12, m21, m22), axis=-1)
    return entries.reshape(*entries.shape[:-1], 2, 2)


def _entries(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    return m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]


def product(left: Complex, right: Complex) -> Complex:
    """`left @ right`, which numpy is slow at for matrices this small."""
    a, b, c, d = _entries(left)
    e, f, g, h = _entries(right)
    return matrix(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


@np.errstate(all="ignore")
def inverse(m: Complex) -> Complex:
    """`np.linalg.inv(m)`, but faster, and with no exception for a singular matrix."""
    a, b, c, d = _entries(m)
    return matrix(d, -b, -c, a) / (a * d - b * c)[..., None, None]


@np.errstate(all="ignore")
def s_from_waves(a: Complex, b: Complex) -> Complex:
    """S = B A⁻¹, which is free of switch terms. Form it for each sweep, before any averaging."""
    return product(b, inverse(a))


@np.errstate(all="ignore")
def t_from_s(s: Complex) -> Complex:
    """T-parameters with [b1, a1] = T [a2, b2], so that a matched line is diag(e^-γl, e^γl)."""
    s11, s12, s21, s22 = _entries(s)
    return matrix(s12 * s21 - s11 * s22, s11, -s22, np.ones_like(s11)) / s21[..., None, None]


@np.errstate(all="ignore")
def s_from_t(t: Complex) -> Complex:
    """The inverse of `t_from_s`."""
    t11, t12, t21, t22 = _entries(t)
    return matrix(t12, t11 * t22 - t12 * t21, np.ones_like(t11), -t21) / t22[..., None, None]


def remove_switch_terms(raw: Complex, forward: Complex, reverse: Complex) -> Complex:
    """S from the ratios b_ij/a_jj, given a2/b2 with port 1 driven and a1/b1 with port 2 driven."""
    one = np.ones_like(raw[..., 0, 0])
    return s_from_waves(matrix(one, raw[..., 0, 1] * reverse, raw[..., 1, 0] * forward, one), raw)
