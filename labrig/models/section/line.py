"""From a solved cross-section to a line's constants across a band."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from labrig.arrays import Complex, Real
from labrig.models.media import MU0, surface_impedance
from labrig.models.section.static import QuasiTem

_NODES = 96
"""A spline through so many, evenly in log f over four decades, is good to 1e-6 in ε_eff."""


def series_inductance(
    solved: QuasiTem, frequency: Real, conductivity: float, rough: Complex, factor: float = 1.0
) -> Complex:
    """(F,): the series impedance over jωµ₀, at frequencies in Hz.

    `rough` is the metal's surface impedance in ohms with its roughness, and `conductivity` that of
    its bulk in S/m. `factor` scales all that the metal adds to a perfect conductor.
    """
    per_ohm = 1 / (2j * np.pi * frequency * MU0)
    smooth = surface_impedance(frequency, conductivity)
    internal = solved.internal_inductance(smooth * per_ohm, rough * per_ohm)
    return solved.with_walls.perfect + factor * internal


def smoothly(function: Callable[[Real], Complex], frequency: Real) -> Complex:
    """A smooth function of positive frequencies, at a cost that hardly grows with their number."""
    if len(frequency) <= _NODES or np.ptp(frequency) == 0:
        return function(frequency)
    nodes = np.geomspace(frequency.min(), frequency.max(), _NODES)
    values = function(nodes)
    if not np.isfinite(values).all():
        return np.full(len(frequency), np.nan, dtype=complex)
    return CubicSpline(np.log(nodes), values)(np.log(frequency))
