"""Mechanisms from repeated measurements. Arrays have shape (repeat, F, ...)."""

import numpy as np

from labrig.arrays import Complex, Real


def scatter_of_mean(repeats: Complex) -> Complex:
    """Shifts whose squares add up to the variance of the mean of two or more `repeats`."""
    count = len(repeats)
    return (repeats - repeats.mean(axis=0)) / np.sqrt(count * (count - 1))


def condensed(shifts: Complex) -> Complex:
    """The fewest mechanisms that give the same covariance as `shifts` at each frequency.

    Use it only for white mechanisms: the correlation between frequencies is lost.
    """
    count, points = shifts.shape[:2]
    parts = _parts(shifts).reshape(count, points, -1)
    if count <= parts.shape[-1]:
        return shifts
    triangle = np.swapaxes(np.linalg.qr(parts.swapaxes(0, 1), mode="r"), 0, 1)
    return np.ascontiguousarray(triangle).view(complex).reshape(-1, *shifts.shape[1:])


def variances(shifts: Complex) -> Real:
    """The variance of each real and each imaginary part, side by side along the last axis."""
    return np.sum(_parts(shifts) ** 2, axis=0)


@np.errstate(all="ignore")
def unexplained(shifts: Complex, explained: Real) -> Complex:
    """`shifts`, scaled down to leave out the `variances` that a budget holds already."""
    observed = variances(shifts)
    share = np.where(observed > explained, 1 - explained / observed, 0)
    return (_parts(shifts) * np.sqrt(share)).view(complex)


def _parts(values: Complex) -> Real:
    return np.ascontiguousarray(values).view(float)
