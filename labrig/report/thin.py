"""Thin long curves for drawing. Each stretch of a curve keeps its extremes, so spikes stay."""

import numpy as np

from labrig.arrays import Index, Mask, Real

STRETCHES = 400
"""Across a plot, which is about 200 pt wide. Each is then half as wide as a drawn line."""


def extremes(y: Real, stretches: int = STRETCHES) -> Index:
    """The indices of the points to draw: each stretch's lowest and highest, in rising order.

    A stretch that holds only NaN keeps one, so that the gap in the curve stays.
    """
    if len(y) <= 2 * stretches:
        return np.arange(len(y))
    width = -(-len(y) // stretches)
    rows = np.pad(y, (0, -len(y) % width), constant_values=np.nan).reshape(-1, width)
    lowest = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    starts = width * np.arange(len(rows))
    return np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(y) - 1]]))


def envelope(x: Real, low: Real, high: Real, stretches: int = STRETCHES) -> tuple[Real, Real, Real]:
    """`x`, `low` and `high` of a band with fewer points, which covers all of the given one."""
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
    """`where`, widened to whole stretches, so that there is a limit to the ranges to be shaded."""
    starts = np.arange(0, len(where), -(-len(where) // stretches))
    return np.logical_or.reduceat(where, starts).repeat(np.diff(starts, append=len(where)))
