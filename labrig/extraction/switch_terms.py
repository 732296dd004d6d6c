"""Switch terms, recovered from the slide itself.

S12/S21 of the true network is the same at every offset, whatever the error boxes. In raw ratios
it is c·(1 − S22·Γ_forward)/(1 − S11·Γ_reverse), which three offsets or more solve for both terms.
Raw S is held as (4, N, F), and the terms as (2, F): forward, reverse.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.algebra import Pair, centred, orthonormal, power


@dataclass(frozen=True)
class Recovery:
    terms: Complex
    basis: Pair
    """Orthonormal, (N, F): the patterns over the offsets that switch terms can explain."""
    explained: Real
    """(F,): the sum of squares of the relative change in S12/S21 that the terms explain."""
    unexplained: Real
    """(F,): the rest of it, which is noise with N − 3 complex degrees of freedom."""


def recover(s: Complex) -> Recovery:
    s11, s12, s21, s22 = s
    ratio = s12 / s21
    with_reverse = s11 * ratio
    x, y, change = centred(with_reverse), centred(s22), centred(ratio)
    first, second = orthonormal(x, y)
    along_first, along_second = _dot(first, change), _dot(second, change)
    scaled_forward = along_second / _dot(second, y)
    reverse = (along_first - scaled_forward * _dot(first, y)) / _dot(first, x)
    c = (ratio - reverse * with_reverse - scaled_forward * s22).mean(axis=0)
    rest = change - along_first * first - along_second * second
    return Recovery(
        terms=np.stack([-scaled_forward / c, reverse]),
        basis=(first, second),
        explained=(power(along_first) + power(along_second)) / power(c),
        unexplained=power(rest).sum(axis=0) / power(c),
    )


def _dot(a: Complex, b: Complex) -> Complex:
    return (a.conj() * b).sum(axis=0)


def remove(s: Complex, terms: Complex) -> Complex:
    """`labrig.rf.waves.remove_switch_terms` for entries held apart, at a third of its cost."""
    s11, s12, s21, s22 = s
    forward, reverse = s21 * terms[0], s12 * terms[1]
    freed = np.stack(
        [s11 - s12 * forward, s12 - s11 * reverse, s21 - s22 * forward, s22 - s21 * reverse]
    )
    freed *= 1 / (1 - forward * reverse)
    return freed
