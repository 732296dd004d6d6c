"""Closed forms that the sliding network shares with multiline TRL, for whole bands at once.

Batched LAPACK is slow on matrices this small, so a 2×2 matrix is held as its four entries
(11, 12, 21, 22) along the first axis. Standards or offsets come next, and frequency comes last.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labrig.arrays import Complex, Index, Mask, Real

ComplexPair = tuple[Complex, Complex]

TINY = 1e-9
"""Keeps a weight or a divisor of order 1 above zero, without changing it otherwise."""

_BLOCK_ELEMENTS = 12_000
"""A complex array of this size is 190 kB, so a few fit in a level-2 cache. It affects only the
speed, which `benchmarks.extraction_speed` measures."""
_SMALLEST_BLOCK = 64
"""Points. With fewer, numpy's cost for each call outweighs the gain from the cache."""
_SAMPLE_POINTS = 100
"""Enough frequencies for a statistic of the whole band, at a cost that does not grow with it."""


def blocks(count: int, points: int) -> Iterator[slice]:
    """Slices of a band of `points`, so small that arrays of `count` rows stay in the cache."""
    size = max(_SMALLEST_BLOCK, _BLOCK_ELEMENTS // count)
    return (slice(start, start + size) for start in range(0, points, size))


def power(x: NDArray[Any]) -> Real:
    """|x|²."""
    return np.abs(x) ** 2


def dot(x: Complex, y: Complex) -> Complex:
    """The inner product of two (N, F) vectors, at each frequency."""
    return (x.conj() * y).sum(axis=0)


def sample(index: Index, most: int = _SAMPLE_POINTS) -> Index:
    """At most `most` of the indices, spread evenly."""
    return index[:: max(math.ceil(len(index) / most), 1)]


def centred(x: NDArray[Any]) -> NDArray[Any]:
    """An array of shape (..., N, F), less its mean over N."""
    return x - x.sum(axis=-2, keepdims=True) * (1 / x.shape[-2])


def slope_weights(lengths: Real) -> Real:
    """h such that `h @ y` is the slope of a straight line, with intercept, through y (eq. 28)."""
    lever = lengths - lengths.mean()
    return lever / (lever @ lever)


def orthonormal(first: Complex, second: Complex) -> ComplexPair:
    """An orthonormal basis of two (N, F) vectors, at each frequency."""
    first = first * power(first).sum(axis=0) ** -0.5
    second = second - first * dot(first, second)
    return first, second * power(second).sum(axis=0) ** -0.5


def mixed_determinant(x: Complex, y: Complex) -> Complex:
    """trace(adj(x) y), which is the product with P of eq. 18, and 2 det(x) for y = x."""
    return x[0] * y[3] + x[3] * y[0] - x[1] * y[2] - x[2] * y[1]


def weighted_planes(
    forward: Complex, backward: Complex, start: ComplexPair
) -> tuple[ComplexPair, ComplexPair]:
    """The planes of 2×2 matrices that the weighted eigenproblem (eq. 13) finds on its two sides.

    `forward` holds the matrices M and `backward` M / det M, which is adj(M⁻¹); both are (4, N, F).
    The weights span the two leading singular vectors of eq. 18. Its other singular values are of
    second order in the noise, so one step of subspace iteration finds them, from any `start` of
    two (N, F) vectors that is not orthogonal to them.
    """
    rough = _combinations(forward, orthonormal(*start))
    weights = orthonormal(*(mixed_determinant(backward, matrix) for matrix in rough))
    return _combinations(forward, weights), _combinations(backward, weights)


def _combinations(matrices: Complex, weights: ComplexPair) -> ComplexPair:
    first, second = ((matrices * weight.conj()).sum(axis=1) for weight in weights)
    return first, second


def rank_one_pair(plane: ComplexPair) -> ComplexPair:
    """The two singular matrices in a plane, each (4, F), in no set order and at no set scale."""
    p, q = plane
    pp, pq, qq = mixed_determinant(p, p), mixed_determinant(p, q), mixed_determinant(q, q)
    root = np.sqrt(pq * pq - pp * qq)
    # Of the two forms of a quadratic's roots, this one never subtracts nearly equal numbers.
    large = -(pq + np.where((pq.conj() * root).real < 0, -root, root))
    return large * p + pp * q, qq * p + large * q


def ordered(pair: ComplexPair, swap: Mask) -> ComplexPair:
    """The pair, with its members exchanged at the frequencies where `swap` is set."""
    return np.where(swap, pair[1], pair[0]), np.where(swap, pair[0], pair[1])


def ordered_like(pair: ComplexPair, model: ComplexPair) -> ComplexPair:
    """A pair of singular matrices, in the order of another estimate of the same two."""
    straight = mixed_determinant(pair[0], model[0]) * mixed_determinant(pair[1], model[1])
    crossed = mixed_determinant(pair[0], model[1]) * mixed_determinant(pair[1], model[0])
    return ordered(pair, np.abs(straight) > np.abs(crossed))
