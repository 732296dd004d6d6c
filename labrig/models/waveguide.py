"""The TE10 mode of a rectangular guide. Equation numbers are those of NIST TN 2109."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.media import AIR, ETA0, MU0, Value, wavenumber

Model = Literal["physical", "tn2109"]


@dataclass(frozen=True)
class Guide:
    """A cross-section, in SI units.

    The `tn2109` model is the note's: vacuum inside, walls that only absorb, and corners that only
    reflect. In the `physical` one, air and the walls' reactance slow the wave, and rounded corners
    raise the cutoff.
    """

    width: Value
    height: Value
    conductivity: Value = np.inf
    corner_radius: Value = 0.0
    model: Model = "physical"

    @property
    def permittivity(self) -> float:
        """That of the empty guide."""
        return AIR if self.model == "physical" else 1.0

    @property
    def corner_area(self) -> Value:
        """The fraction of the aperture that the four corners fill."""
        return (4 - np.pi) * self.corner_radius**2 / (self.width * self.height)

    @property
    def cutoff_wavenumber(self) -> Value:
        sharp = np.pi / self.width
        return sharp * (1 + self.corner_area) if self.model == "physical" else sharp

    def k(self, frequency: Real) -> Real:
        """The wavenumber of a plane wave in the empty guide's medium."""
        return wavenumber(frequency) * self.permittivity**0.5

    def sharp_beta(self, frequency: Real) -> Real:
        """β with sharp corners and no loss (2.7). Not a number below cutoff."""
        return np.sqrt(self.k(frequency) ** 2 - (np.pi / self.width) ** 2)

    def gamma(self, frequency: Real) -> Complex:
        """α + jβ of the empty guide (2.7, 2.11)."""
        k_squared = self.k(frequency) ** 2
        beta = np.sqrt(k_squared - self.cutoff_wavenumber**2)
        alpha = self._wall_loss(frequency, k_squared) / beta
        return alpha + 1j * (beta + alpha if self.model == "physical" else beta)

    def filled_gamma(self, frequency: Real, permittivity: Complex) -> Complex:
        """α + jβ with a filling of this complex permittivity in place of the air."""
        k_squared = wavenumber(frequency) ** 2 * permittivity
        lossy = 1j * np.sqrt(k_squared - self.cutoff_wavenumber**2)
        alpha = self._wall_loss(frequency, k_squared.real) / np.abs(lossy)
        return lossy + alpha * (1 + 1j if self.model == "physical" else 1)

    def corner_reflection(self, frequency: Real) -> Real:
        """Where a guide with sharp corners meets this one (2.14)."""
        return (np.pi / self.width / self.sharp_beta(frequency)) ** 2 * (self.corner_area / 2)

    def _wall_loss(self, frequency: Real, k_squared: Real) -> Real:
        """α times β (2.10, 2.11)."""
        per_root_conductivity = np.sqrt(np.pi * frequency * MU0) / (wavenumber(frequency) * ETA0)
        currents = 2 * np.pi**2 / self.width**3 + k_squared / self.height
        return per_root_conductivity * currents / np.sqrt(self.conductivity)
