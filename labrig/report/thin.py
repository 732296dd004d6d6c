"""Fewer points that look the same. Each stretch of a curve keeps its extremes, so spikes stay."""

import numpy as np

from labrig.arrays import Index, Mask, Real

STRETCHES = 400


def extremes(y: Real, stretches: int = STRETCHES) -> Index:
    """Rising indices of each stretch's lowest and highest point. One with only NaN keeps a NaN."""
    if len(y) <= 2 * stretches:
        return np.arange(len(y))
    width = -(-len(y) // stretches)
    rows = np.pad(y, (0, -len(y) % width), constant_values=np.nan).reshape(-1, width)
    lowest = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    starts = width * np.arange(len(rows))
    return np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(y) - 1]]))


def envelope(x: Real, low: Real, high: Real, stretches: int = STRETCHES) -> tuple[Real, Real, Real]:
    """A band that covers the given one."""
    if len(x) <= 2 * stretches:
        return x, low, high
    starts = np.linspace(0, len(x), stretches, endpoint=False).astype(np.intp)
    ends = np.append(starts[1:], len(x)) - 1
    return (
        np.column_stack([x[starts], x[ends]]).ravel(),
        np.fmin.reduceat(low, starts).repeat(2),
        np.fmax.reduceat(high, starts).repeat(2),
    )


def coarse(where: Mask, stretches: int = 2 * STRETCHES) -> Mask:
    """True throughout each stretch that holds a True, which bounds the number of ranges."""
    starts = np.arange(0, len(where), -(-len(where) // stretches))
    return np.logical_or.reduceat(where, starts).repeat(np.diff(starts, append=len(where)))
