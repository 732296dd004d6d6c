"""Stretches of a band."""

import numpy as np

from labrig.arrays import Mask, Real


def ranges(frequency: Real, where: Mask) -> tuple[tuple[float, float], ...]:
    """The first and last frequency of each unbroken stretch of `where`. Both are (F,)."""
    order = np.argsort(frequency)
    edges = np.flatnonzero(np.diff(where[order], prepend=False, append=False)).reshape(-1, 2)
    return tuple((float(frequency[order[a]]), float(frequency[order[b - 1]])) for a, b in edges)
