"""Stretches of a band."""

import numpy as np

from labrig.arrays import Index, Mask, Real


def ranges(frequency: Real, where: Mask) -> tuple[tuple[float, float], ...]:
    """The first and last frequency of each unbroken stretch of `where`. Both are (F,)."""
    order = np.argsort(frequency)
    edges = np.flatnonzero(np.diff(where[order], prepend=False, append=False)).reshape(-1, 2)
    return tuple((float(frequency[order[a]]), float(frequency[order[b - 1]])) for a, b in edges)


def spread_points(frequency: Real, among: Mask, count: int = 6) -> Index:
    """The indices of up to `count` points where `among` is True, evenly spread in frequency."""
    at = np.flatnonzero(among)
    if not at.size:
        return at
    at = at[np.argsort(frequency[at])]
    wanted = np.linspace(frequency[at[0]], frequency[at[-1]], count)
    return at[np.unique(np.abs(frequency[at] - wanted[:, None]).argmin(axis=1))]
