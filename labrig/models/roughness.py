"""The surface impedance of rough metal. Each model is causal: it also slows the wave."""

from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.media import MU0, surface_impedance

RoughnessModel = Literal["hammerstad", "huray", "gradient"]

CANNONBALL_RATIO = 14 * 4 * np.pi / 36
"""Huray's surface ratio for Simonovich's stack of 14 spheres on a square of six radii: 4.887."""
CANNONBALL_RADIUS = 0.06 * 2 * np.sqrt(3)
"""That stack's radius over the RMS height: 0.06 Rz, where a triangular profile has Rz = 2√3 Rq."""
GRADIENT_WALL = 5.4
"""How many RMS heights outside the mean surface the gradient model's wall lies. There the
conductivity has fallen to about ωε, and the electric field ends."""

_GRADIENT_BULK, _GRADIENT_LAYERS = 4.0, 100
"""The ladder starts this many RMS heights deep. Ten times the layers change Zₛ by under 0.1 %."""


def rough_surface_impedance(
    frequency: Real,
    conductivity: float,
    model: RoughnessModel,
    size: float,
    surface_ratio: float = CANNONBALL_RATIO,
) -> Complex:
    """Zₛ in ohms, shape (F,), of a metal that is many skin depths thick.

    Args:
        frequency: Hz, shape (F,).
        conductivity: That of the bulk, in S/m.
        model: docs/line-models.md has the equation of each.
        size: In metres: the RMS height, or for `huray` the radius of its spheres. 0 is smooth.
        surface_ratio: For `huray`, the spheres' area over that of the flat metal.

    Example:
        rough_surface_impedance(np.array([10e9]), 5.8e7, "gradient", 1e-6)
    """
    smooth = surface_impedance(frequency, conductivity)
    q = size * conductivity * smooth  # (1 + j) times the size in skin depths
    if not size:
        return smooth
    if model == "hammerstad":
        r = np.sqrt(0.7) * q
        return smooth * (1 + (np.log((1 + r) ** 2 / (1 + r**2)) + 2 * np.arctan(r)) / np.pi)
    if model == "huray":
        return smooth * (1 + 1.5 * surface_ratio * q / (1 + q))
    return 2j * np.pi * frequency * MU0 * size * _gradient_depth(q)


def _gradient_depth(q: Complex) -> Complex:
    """Zₛ/jωµ₀ in RMS heights, through a conductivity that rises as the normal distribution."""
    from scipy.special import ndtr

    bounds, step = np.linspace(_GRADIENT_BULK, -GRADIENT_WALL, _GRADIENT_LAYERS + 1, retstep=True)
    constants = np.sqrt(ndtr(bounds[:-1] + step / 2))[:, None] * q
    depth = 1 / q
    for constant, tanh in zip(constants, np.tanh(-step * constants), strict=True):
        depth = (depth + tanh / constant) / (1 + depth * constant * tanh)
    return depth
