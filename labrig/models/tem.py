"""Lines with a round inner conductor: coax and slab line.

They have one dielectric, so their geometry enters only through the metal's loss. That
follows from the impedance by Wheeler's incremental-inductance rule.
"""

import math
from collections.abc import Callable

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.media import ETA0, wavenumber

Impedance = Callable[[float, float], float]
"""Z₀ in ohms in vacuum, as a function of how far the inner and the outer conductor's surfaces have
receded into the metal, in metres. Its slopes give each conductor's share of the loss."""

_RECESSION = 1e-9  # metres: far below any dimension, far above rounding


def coax(inner_diameter: float, outer_diameter: float) -> Impedance:
    def impedance(inner: float, outer: float) -> float:
        ratio = (outer_diameter + 2 * outer) / (inner_diameter - 2 * inner)
        return ETA0 / (2 * math.pi) * math.log(ratio)

    return impedance


def slab(inner_diameter: float, spacing: float) -> Impedance:
    """A round conductor midway between two wide plates, after Wheeler."""

    def impedance(inner: float, outer: float) -> float:
        g = ((spacing + 2 * outer) / (inner_diameter - 2 * inner)) ** 4 - 1
        return ETA0 / (8 * math.pi) * math.log1p(1.314 * g + math.sqrt((1.314 * g) ** 2 + 2 * g))

    return impedance


def coated(impedance: Impedance, inner: complex | Complex, outer: complex | Complex) -> Complex:
    """The factor by which thin layers on the conductors raise the capacitance.

    A layer of thickness t and permittivity εc in a medium ε acts as if the metal had advanced by
    t·(1 − ε/εc). `inner` and `outer` are those advances, in metres.
    """
    inner_share, outer_share = _shares(impedance)
    return np.asarray(1 / (1 - inner * inner_share - outer * outer_share))


def tem_gamma(
    frequency: Real, impedance: Impedance, permittivity: Complex, inner: Complex, outer: Complex
) -> Complex:
    """γ in 1/m of a line with one dielectric. All arrays have shape (F,).

    Args:
        frequency: Hz.
        impedance: The geometry, from `coax` or `slab`.
        permittivity: Relative, as ε′ − jε″.
        inner: The inner conductor's surface impedance, in ohms.
        outer: The outer conductor's.
    """
    inner_share, outer_share = _shares(impedance)
    k0 = wavenumber(frequency)
    metal = (inner * inner_share + outer * outer_share) / (1j * k0 * ETA0)
    return 1j * k0 * np.sqrt(permittivity * (1 + metal))


def _shares(impedance: Impedance) -> tuple[float, float]:
    """The slope of ln Z₀ by the recession of the inner and of the outer conductor, in 1/m."""
    step = _RECESSION
    per_depth = 1 / (2 * step * impedance(0, 0))
    return (
        (impedance(step, 0) - impedance(-step, 0)) * per_depth,
        (impedance(0, step) - impedance(0, -step)) * per_depth,
    )
