"""Follow β up from near 0 Hz, where the phase has not yet made a whole turn.

The branch search reads only a few probes. A sweep from near 0 Hz holds more: its lowest points give
the refractive index outright, and each further stretch of the band continues the one before.
"""

import numpy as np

from labrig.arrays import Index, Real
from labrig.rf.algebra import sample
from labrig.rf.tracks import nearest_turn

_FEWEST_POINTS, _MOST_POINTS = 8, 32
"""That are read of one stretch. A stretch is at least half a turn long, since within less the two
directions of the phase may fit alike."""
_MOST_MISS_RAD = 0.15
"""The mean residual up to which an index fits a stretch. A wrong one leaves about 0.4."""
_STEP_RAD = 0.05
"""Of a scan over the index, in the phase across the span at the top of the stretch."""
_MOST_CORRECTION_RAD = 1.5
"""How far a stretch may lie from where it was expected: a quarter of the way to the next branch."""
_MOST_FIRST_REACH_RAD = 200
"""The highest phase that the first scan looks for. It bounds the scan's time."""
_LEAST_FREQUENCY_RATIO = 4
"""Across the first stretch. No waveguide is used over so wide a band, so no cutoff can mislead."""


def follow_from_zero(k: Real, phase: Real, offsets: Real, highest_index: float) -> Real | None:
    """β at every point, or None if the sweep starts too high, is too coarse, or loses the trail.

    Args:
        k: k₀ in rad/m, (F,), rising.
        phase: That of log τ = ±2γl + constant, (N, F), in wrapped radians.
        offsets: l in metres, (N,).
        highest_index: The largest β/k₀ that is thought possible.
    """
    reach = 2 * np.ptp(offsets) * k  # the phase across the span, for an index of 1

    def misses(indices: Real, points: Index) -> Real:
        points = sample(points, _MOST_POINTS)
        expected = 2 * np.outer(offsets, np.outer(indices, k[points]))
        measured = np.tile(phase[:, points], len(indices))
        squares = np.minimum(*(nearest_turn(way * measured - expected)[1] for way in (1, -1)))
        return np.sqrt(squares / len(offsets)).reshape(len(indices), -1).mean(axis=1)

    if len(k) < _FEWEST_POINTS:
        return None
    end = max(_FEWEST_POINTS, int(np.searchsorted(reach, np.pi)))
    top = reach[end - 1]
    if not _LEAST_FREQUENCY_RATIO * reach[0] <= top <= _MOST_FIRST_REACH_RAD / highest_index:
        return None
    indices = np.arange(0, highest_index, _STEP_RAD / top)
    miss = misses(indices, np.arange(end))
    fitting = indices[miss < _MOST_MISS_RAD]
    if not fitting.size or np.ptp(fitting) * top > 2 * _MOST_CORRECTION_RAD:
        return None

    # The index is known at the middle of each stretch, and expected to go on as over the last few.
    middles, found = [k[:end].mean()], [indices[miss.argmin()]]
    corrections = np.arange(-_MOST_CORRECTION_RAD, _MOST_CORRECTION_RAD, _STEP_RAD)
    while end <= len(k) - _FEWEST_POINTS:
        half_turn_on = np.searchsorted(reach * found[-1], reach[end] * found[-1] + np.pi)
        points = np.arange(end, max(end + _FEWEST_POINTS, half_turn_on))
        end, middle = points[-1] + 1, k[points].mean()
        slope = (found[-1] - found[-3]) / (middles[-1] - middles[-3]) if len(found) > 2 else 0
        indices = found[-1] + slope * (middle - middles[-1]) + corrections / reach[end - 1]
        miss = misses(indices, points)
        if not miss.min() < _MOST_MISS_RAD:
            return None
        middles.append(middle)
        found.append(indices[miss.argmin()])
    return k * np.interp(k, middles, found)
