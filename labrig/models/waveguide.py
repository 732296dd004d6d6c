"""The TE10 mode of a rectangular guide. Equation numbers are those of NIST TN 2109."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.media import AIR, ETA0, Broadcastable, surface_impedance, wavenumber
from labrig.units import hz

GuideModel = Literal["physical", "tn2109"]


@dataclass(frozen=True)
class Guide:
    """A cross-section, in SI units.

    The `tn2109` model is the note's: vacuum inside, walls that only absorb, and corners that only
    reflect. In the `physical` one, air and the walls' reactance slow the wave, and rounded corners
    raise the cutoff and shorten the wall.
    """

    width: Broadcastable
    height: Broadcastable
    conductivity: Broadcastable = np.inf
    corner_radius: Broadcastable = 0.0
    model: GuideModel = "physical"
    air: float = AIR

    @property
    def permittivity(self) -> float:
        """That of the empty guide."""
        return self.air if self.model == "physical" else 1.0

    @property
    def corner_area(self) -> Broadcastable:
        """The fraction of the aperture that the four corners fill."""
        return (4 - np.pi) * self.corner_radius**2 / (self.width * self.height)

    @property
    def cutoff_wavenumber(self) -> Broadcastable:
        sharp = np.pi / self.width
        return sharp * (1 + self.corner_area) if self.model == "physical" else sharp

    def k(self, frequency: Real) -> Real:
        """The wavenumber of a plane wave in the empty guide's medium."""
        return wavenumber(frequency) * self.permittivity**0.5

    def sharp_beta(self, frequency: Real) -> Real:
        """β with sharp corners and no loss (2.7). Not a number below cutoff."""
        return np.sqrt(self.k(frequency) ** 2 - (np.pi / self.width) ** 2)

    def beta(self, frequency: Real) -> Real:
        """β with no loss."""
        return np.sqrt(self.k(frequency) ** 2 - self.cutoff_wavenumber**2)

    def gamma(self, frequency: Real) -> Complex:
        """α + jβ of the empty guide in 1/m, for `frequency` in Hz.

        Example:
            Guide(22.86e-3, 10.16e-3, conductivity=5.8e7).gamma(np.array([10e9]))
        """
        beta = self.beta(frequency)
        wall = surface_impedance(frequency, 1.0) / np.sqrt(self.conductivity)
        return 1j * beta + self._from_walls(frequency, self.permittivity, beta, wall)

    def gamma_with(self, frequency: Real, permittivity: Complex, wall: Complex) -> Complex:
        """α + jβ with another filling, and walls of another surface impedance."""
        beta = np.sqrt(wavenumber(frequency) ** 2 * permittivity - self.cutoff_wavenumber**2)
        return 1j * beta + self._from_walls(frequency, permittivity.real, np.abs(beta), wall)

    def corner_reflection(self, frequency: Real) -> Real:
        """Where a guide with sharp corners meets this one (2.14)."""
        return (np.pi / self.width / self.sharp_beta(frequency)) ** 2 * (self.corner_area / 2)

    def _from_walls(
        self, frequency: Real, permittivity: Broadcastable, beta: Real, wall: Complex
    ) -> Complex | Real:
        """What walls of surface impedance `wall` add to γ (2.11)."""
        k0 = wavenumber(frequency)
        if self.model == "tn2109":
            currents = 2 * np.pi**2 / self.width**3 + permittivity * k0**2 / self.height
            return wall.real * (currents / (beta * (k0 * ETA0)))
        # In a corner the magnetic field is all axial, and rounding takes (8 − 2π)R of wall from it.
        area, axial = self.width * self.height, self.cutoff_wavenumber**2
        wall_length = 2 * self.height + self.width - (8 - 2 * np.pi) * self.corner_radius
        across = permittivity * k0**2 - axial
        currents = (axial * wall_length + across * self.width) / area
        return wall * (currents / (beta * (k0 * ETA0)))


def mode_warnings(frequency: Real, guide: Guide) -> tuple[str, ...]:
    """Whether the band reaches the cutoff of TE20 or TE01, in plain words."""
    second = np.min(np.minimum(2 * np.pi / guide.width, np.pi / guide.height))
    second_hz = float(second / guide.k(np.ones(1))[0])
    if np.max(frequency) <= second_hz:
        return ()
    return (
        f"Above {hz(float(f'{second_hz:.4g}'))} this guide carries more than one mode, which "
        "neither the calibration nor its uncertainty allows for.",
    )
