"""The quantities that are reported for a device, and how each follows from a change in S."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.boxes import from_entries
from labrig.uncertainty.budget import Array
from labrig.uncertainty.spread import Spread

_SMALL_STEP = 0.5
"""Relative to a reflection. A step of that size turns it by 30° at most. A longer one may pass
zero and end at the same magnitude, so its part along the reflection counts instead."""


@np.errstate(all="ignore")
def departure(s: Complex, reference: Complex) -> Complex:
    """How far `s` is from `reference`. Both, and the result, have shape (..., 2, 2).

    For S11 and S22 it is the difference. For S21 and S12 it is the logarithm of the ratio, whose
    real part is in nepers and whose imaginary part is in radians.
    """
    s11, s12, s21, s22 = (s[..., i, j] - reference[..., i, j] for i in (0, 1) for j in (0, 1))
    backward, forward = (
        np.log1p(np.where(difference == 0, 0, difference / reference[at]))
        for difference, at in ((s12, (..., 0, 1)), (s21, (..., 1, 0)))
    )
    return from_entries(s11, backward, forward, s22)


@dataclass(frozen=True)
class DeviceQuantity:
    """One quantity that is reported for a device, such as |S21| in dB."""

    key: str
    label: str
    unit: str
    entry: tuple[int, int]
    """The row and column of its S-parameter."""
    is_complex: bool = False
    """Whether its uncertainty is that of the complex number. Its value is still the magnitude."""

    def change(self, departures: Complex, s: Complex) -> Array:
        """This quantity's part of a `departure` from `s`, in its unit."""
        entry = self._entry(departures)
        if self.is_complex:
            return entry
        linear = (self._gradient(s) * entry).real
        if not self.is_magnitude:
            return linear
        # The chord of a pure turn has a part along the reflection, but leaves its magnitude alone.
        size = np.abs(reflection := self._entry(s))
        is_small = np.abs(entry) < _SMALL_STEP * size
        return np.where(is_small, np.abs(reflection + entry) - size, linear)

    @property
    def is_magnitude(self) -> bool:
        """Whether it is |S11| or |S22|."""
        return not (self.unit or self.is_complex)

    def mean_change(self, spread: Spread, s: Complex) -> Array:
        """How far the mean of a Monte Carlo's trials is from this quantity's value in `s`."""
        if self.is_magnitude and spread.magnitudes:
            return spread.magnitudes.mean[:, self.entry[0]].real
        return self.change(spread.mean, s)

    def variance(self, spread: Spread, s: Complex) -> Real:
        """This quantity's, from the scatter of a Monte Carlo's departures from `s`."""
        if self.is_magnitude and spread.magnitudes:
            return spread.magnitudes.u[:, self.entry[0]].real ** 2
        u, covariance = self._entry(spread.u), self._entry(spread.covariance)
        if self.is_complex:
            return np.abs(u) ** 2
        x, y = self._gradient(s).real, -self._gradient(s).imag
        return np.maximum((x * u.real) ** 2 + (y * u.imag) ** 2 + 2 * x * y * covariance, 0)

    @np.errstate(divide="ignore")
    def value(self, s: Complex) -> Real:
        entry = self._entry(s)
        if self.unit == "dB":
            return 20 * np.log10(np.abs(entry))
        return np.angle(entry, deg=True) if self.unit == "°" else np.abs(entry)

    def _entry(self, matrices: Array) -> Array:
        return matrices[..., self.entry[0], self.entry[1]]

    @np.errstate(all="ignore")
    def _gradient(self, s: Complex) -> Complex:
        """The real part of its product with a departure is this quantity's change."""
        if self.entry[0] != self.entry[1]:
            return np.asarray(20 / np.log(10) + 0j if self.unit == "dB" else -180j / np.pi)
        reflection = self._entry(s)
        if self.unit == "°":
            return -180j / np.pi / reflection
        return np.exp(-1j * np.angle(reflection))


QUANTITIES = (
    DeviceQuantity("s21_db", "|S21|", "dB", (1, 0)),
    DeviceQuantity("s21_deg", "arg S21", "°", (1, 0)),
    DeviceQuantity("s11", "S11", "", (0, 0), is_complex=True),
    DeviceQuantity("s12_db", "|S12|", "dB", (0, 1)),
    DeviceQuantity("s12_deg", "arg S12", "°", (0, 1)),
    DeviceQuantity("s22", "S22", "", (1, 1), is_complex=True),
)
"""Those by which a check standard is judged. Near zero, a reflection's phase means nothing."""
POLAR = (
    DeviceQuantity("s11_mag", "|S11|", "", (0, 0)),
    DeviceQuantity("s11_deg", "arg S11", "°", (0, 0)),
    DeviceQuantity("s22_mag", "|S22|", "", (1, 1)),
    DeviceQuantity("s22_deg", "arg S22", "°", (1, 1)),
)
"""Each reflection's magnitude and phase. The phase's uncertainty is of first order."""
BY_KEY = {quantity.key: quantity for quantity in (*QUANTITIES, *POLAR)}
