"""Metals, dielectrics and the constants that the line models share."""

import numpy as np

from labrig.arrays import Complex, Real
from labrig.rf.propagation import C0

Broadcastable = float | Real
"""A number, or an array that broadcasts against frequency: (trials, 1) or (trials, F)."""

MU0 = 1.25663706212e-6
ETA0 = MU0 * C0
COPPER = 5.8e7
"""The conductivity of annealed copper, S/m."""
AIR = 1.00065
"""The relative permittivity of air at 23 °C, 101.3 kPa and 50 % humidity."""


def wavenumber(frequency: Real) -> Real:
    """k₀ in vacuum, in rad/m, for `frequency` in Hz."""
    return 2 * np.pi / C0 * frequency


def surface_impedance(
    frequency: Real, conductivity: Broadcastable, roughness: float = 0.0
) -> Complex:
    """The surface impedance in ohms of a metal that is many skin depths thick.

    `frequency` is in Hz and `conductivity` in S/m. An RMS `roughness` in metres raises the
    resistance by Hammerstad's factor.
    """
    inverse_depth = np.sqrt(np.pi * frequency * MU0 * conductivity)
    factor = 1 + 2 / np.pi * np.arctan(1.4 * (roughness * inverse_depth) ** 2)
    return inverse_depth / conductivity * (factor + 1j)


def causal_permittivity(
    frequency: Real, permittivity: float, loss_tangent: float, reference_hz: float
) -> Complex:
    """A dielectric with one loss tangent at all frequencies, and `permittivity` at `reference_hz`.

    By the Kramers-Kronig relations, loss makes the real part fall slowly with frequency.
    """
    fall = (frequency / reference_hz) ** (-2 / np.pi * np.arctan(loss_tangent))
    return permittivity * fall * (1 - 1j * loss_tangent)


def expanded(
    length: Broadcastable, coefficient: Broadcastable, warming: Broadcastable
) -> Broadcastable:
    """A length `warming` kelvin above the temperature at which it was measured (TN 2109, 7.1)."""
    return length * (1 + coefficient * warming)
