"""Metals, dielectrics and the constants that the line models share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from labrig.arrays import Complex, Real
from labrig.rf.propagation import C0

Broadcastable = float | Real
"""A number, or an array that broadcasts against frequency: (trials, 1) or (trials, F)."""

MU0 = 1.25663706212e-6
ETA0 = MU0 * C0
EPS0 = 1 / (ETA0 * C0)
COPPER = 5.8e7
"""The conductivity of annealed copper, S/m."""
AIR = 1.00065
"""The relative permittivity of air at 23 °C, 101.3 kPa and 50 % humidity."""

_LOWER_CORNER_HZ, _UPPER_CORNER_HZ = 1e3, 1e12
"""The corners that circuit and field simulators commonly give a laminate."""
_CORNER_MARGIN = 20
"""The upper corner stays this far above the band, where it lowers the loss by 3 %."""


def wavenumber(frequency: Real) -> Real:
    """k₀ in vacuum, in rad/m, for `frequency` in Hz."""
    return 2 * np.pi / C0 * frequency


def surface_impedance(frequency: Real, conductivity: Broadcastable) -> Complex:
    """The surface impedance in ohms of a smooth metal that is many skin depths thick.

    `frequency` is in Hz and `conductivity` in S/m.
    """
    return np.sqrt(np.pi * frequency * MU0 / conductivity) * (1 + 1j)


def reference_hz(frequency: Real) -> float:
    """The frequency for which a band's permittivity is quoted by default, to three digits.

    A fit weights each point by β², and so by f². At the centre of that weight, the fitted
    permittivity depends least on the dispersion that the model assumes.
    """
    frequency = frequency[frequency > 0]
    return float(f"{np.exp(np.average(np.log(frequency), weights=frequency**2)):.3g}")


def constant_loss_permittivity(
    frequency: Real, permittivity: float, loss_tangent: float, at_hz: float
) -> Complex:
    """A dielectric with one loss tangent at all frequencies, and `permittivity` at `at_hz`.

    By the Kramers-Kronig relations, loss makes the real part fall slowly with frequency.
    """
    fall = (frequency / at_hz) ** (-2 / np.pi * np.arctan(loss_tangent))
    return permittivity * fall * (1 - 1j * loss_tangent)


@dataclass(frozen=True)
class DjordjevicSarkar:
    """A causal dielectric whose loss is nearly constant between two far-off corner frequencies.

    ε(f) = ε∞ + Δε · ln((f₂ + jf)/(f₁ + jf)) / ln(f₂/f₁)

    Example:
        DjordjevicSarkar.through(4.4, 0.02, 1e9).permittivity(np.array([10e9]))
    """

    eps_infinity: float
    delta_eps: float
    lower_hz: float
    upper_hz: float

    @classmethod
    def through(cls, permittivity: float, loss_tangent: float, at_hz: float) -> Self:
        """The one that has this real relative permittivity and loss tangent at `at_hz`."""
        lower, upper = _LOWER_CORNER_HZ, max(_UPPER_CORNER_HZ, _CORNER_MARGIN * at_hz)
        shape = complex(cls(0, 1, lower, upper).permittivity(np.array(at_hz)))
        delta = -permittivity * loss_tangent / shape.imag
        return cls(permittivity - delta * shape.real, delta, lower, upper)

    def permittivity(self, frequency: Real) -> Complex:
        """Relative, as ε′ − jε″, at each frequency in Hz."""
        shape = np.log((self.upper_hz + 1j * frequency) / (self.lower_hz + 1j * frequency))
        return self.eps_infinity + self.delta_eps * shape / np.log(self.upper_hz / self.lower_hz)


def expanded(
    length: Broadcastable, coefficient: Broadcastable, warming: Broadcastable
) -> Broadcastable:
    """A length `warming` kelvin above the temperature at which it was measured (TN 2109, 7.1)."""
    return length * (1 + coefficient * warming)
