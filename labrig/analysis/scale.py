"""A stage's scale, from distances that a person has measured."""

import math
import statistics
from collections.abc import Sequence


def fit_scale(
    counted_m: Sequence[float], measured_m: Sequence[float], u_gauge_m: float, resolution_m: float
) -> tuple[float, float]:
    """True distance over counted distance, and its standard uncertainty, from repeats of a trip.

    Repeats average the scatter down, but not the gauge's error or the rounding of the two ends.
    """
    ratios = [true / counted for true, counted in zip(measured_m, counted_m, strict=True)]
    scatter = statistics.variance(ratios) / len(ratios) if len(ratios) > 1 else 0.0
    common = (u_gauge_m**2 + 2 * resolution_m**2 / 12) / statistics.fmean(counted_m) ** 2
    return statistics.fmean(ratios), math.sqrt(scatter + common)
