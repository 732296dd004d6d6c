"""The order in which offsets are visited.

A drifting cable looks exactly like a moving slider, so whatever part of the drift follows the
position goes straight into the result. Mirrored passes cancel a steady drift. What is left of a
warm-up is cancelled inside each pass, by zigzagging along the line.
"""

import math
from collections.abc import Sequence

import numpy as np

from labrig.arrays import Index, Real

Stop = tuple[int, int]
"""An index into the offsets, and the number of sweeps to take there."""

_TIME_CONSTANTS = np.array([0.07, 0.1, 0.2, 0.5])
"""Of the warm-ups that an order should cancel, as shares of the run."""
_LEAK = 0.03
"""The leak of an order is the error that drift leaves, over that in one rising pass. This much is
good enough, and less would cost more travel. benchmarks/drift_and_stalls.py measures it."""
SWEEPS_IN_A_VISIT = 15
"""At most, where labrig chooses the passes. Longer visits save travel, but cancel less drift."""
_MOST_PASSES = 40
_MOST_LEGS = 24
"""Of a zigzag. These two bound the search, and the travel that it may choose."""


def passes(offsets: Sequence[float], averages: int, count: int | None) -> list[list[Stop]]:
    """Each pass's visits in order. Passes 2k and 2k + 1 mirror each other.

    A `count` of 1 is one rising pass, and None lets labrig choose. No pass is ever empty, so
    there are at most `averages` of them.
    """
    rising = np.argsort(offsets, kind="stable")
    if count == 1:
        return [[(int(index), averages) for index in rising]]
    position = np.asarray(offsets, dtype=float)[rising] - np.mean(offsets)
    plans = []
    for candidate in _usual_counts(averages) if count is None else [min(count, averages)]:
        shares = _shares(averages, candidate)
        leak, order = _best_order(position, _exposure(position, shares))
        plans.append((leak, shares, order))
        if leak <= _LEAK:
            break
    _, shares, order = min(plans, key=lambda plan: plan[0])
    return [
        [(int(index), sweeps) for index in rising[order[::-1] if number % 2 else order]]
        for number, sweeps in enumerate(shares)
    ]


def fewest_passes(averages: int) -> int:
    """Four or more, so that a stall stands out and a deadline has somewhere to fall."""
    if averages < 4:
        return min(averages, 2)
    return min(max(4, 2 * math.ceil(averages / (2 * SWEEPS_IN_A_VISIT))), _MOST_PASSES)


def _usual_counts(averages: int) -> Sequence[int]:
    fewest = fewest_passes(averages)
    return range(fewest, min(averages, fewest + 8) + 1, 2)


def _shares(averages: int, count: int) -> list[int]:
    """The sweeps of a visit in each pass. Those left over come last, when the bench is warm."""
    each, over = divmod(averages, count)
    return [each] * (count - over) + [each + 1] * over


def _exposure(position: Real, shares: Sequence[int]) -> Real:
    """(place in a pass, kind of drift): `position[order] @ exposure` is what an order lets in.

    The kinds are warm-ups over the whole run, and time itself within one pass. Each is scaled
    so that one rising pass lets in 1.
    """
    place = (np.arange(len(position)) + 0.5) / len(position)
    warm_up = np.zeros((len(place), len(_TIME_CONSTANTS)))
    start = 0.0
    for number, sweeps in enumerate(shares):
        length = sweeps / sum(shares)
        time = start + length * (place[::-1] if number % 2 else place)
        warm_up += length * np.exp(-time[:, None] / _TIME_CONSTANTS)
        start += length
    one_pass = np.column_stack([np.exp(-place[:, None] / _TIME_CONSTANTS), place])
    exposure = np.column_stack([warm_up, place]) / np.abs(position @ one_pass)
    if len(position) < 6 and len(shares) > 1:
        exposure[:, -1] *= 0.1  # so few offsets cannot be uncorrelated; the mirror must do it
    return exposure


def _best_order(position: Real, exposure: Real) -> tuple[float, Index]:
    """The leak and order of the shortest zigzag that is good enough, or else of the best."""
    tried = []
    for legs in range(2, min(len(position), _MOST_LEGS) + 1):
        order = _mended(_zigzag(len(position), legs), position, exposure)
        tried.append((float(np.linalg.norm(position[order] @ exposure)), order))
        if tried[-1][0] <= _LEAK:
            break
    return min(tried, key=lambda attempt: attempt[0])


def _zigzag(count: int, legs: int) -> Index:
    """Up the line and down again in turn, each leg taking every `legs`-th offset."""
    return np.concatenate([np.arange(leg, count, legs)[:: (-1) ** leg] for leg in range(legs)])


def _mended(order: Index, position: Real, exposure: Real) -> Index:
    """`order` after the few swaps that cut its leak most. More would only lengthen the travel."""
    first, second = np.triu_indices(len(order), 1) if len(order) <= 200 else _neighbours(order)
    contrast = exposure[first] - exposure[second]
    for _ in range(4):
        visited = position[order]
        leak = visited @ exposure
        after = np.linalg.norm(
            leak + (visited[second] - visited[first])[:, None] * contrast, axis=1
        )
        best = np.argmin(after.round(9))
        if np.linalg.norm(leak) <= max(_LEAK, after[best]):
            break
        order[[first[best], second[best]]] = order[[second[best], first[best]]]
    return order


def _neighbours(order: Index) -> tuple[Index, Index]:
    return np.arange(len(order) - 1), np.arange(1, len(order))
