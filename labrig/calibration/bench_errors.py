"""Errors of the bench that a kit may state: cable movement, drift and receiver linearity.

docs/calibration.md gives their models. All sizes are standard uncertainties.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.boxes import ErrorBoxes

CABLE_MOVEMENT, DRIFT = "cable movement", "stated drift"

NamedBoxes = dict[str, ErrorBoxes]
"""For each mechanism by its name, the boxes that one standard uncertainty of it adds."""


def port_changes(reflection: tuple[Real, Real], nepers: Real, radians: Real) -> NamedBoxes:
    """Each way in which a test port can change, as a mechanism of its own. Arrays are (F,).

    Args:
        reflection: For each port, the change of its directivity, and again of its match. It is
            that of the complex number, and has no preferred direction.
        nepers, radians: The change of each port's transmission, one way.
    """
    zero = np.zeros(len(nepers), dtype=complex)
    changes: NamedBoxes = {}
    for port, size in enumerate(reflection, 1):
        order = slice(None, None, 1 if port == 1 else -1)
        for part, direction in (("real", 1), ("imaginary", 1j)):
            if np.any(size):
                first, second = (zero + direction * size / np.sqrt(2), zero)[order]
                changes[f"port {port} directivity, {part}"] = ErrorBoxes((first, second))
                changes[f"port {port} match, {part}"] = ErrorBoxes(match=(first, second))
        for part, exponent in (("magnitude", zero + nepers), ("phase", 1j * radians)):
            if np.any(exponent):
                factors = (np.exp(exponent), zero + 1)[order]
                changes[f"port {port} {part}"] = ErrorBoxes.matched(*factors)
    return changes


@dataclass(frozen=True)
class PortChange:
    """How much each test port changes, as `port_changes` takes it."""

    reflection: float = 0.0
    nepers: float = 0.0
    radians: float = 0.0
    at_hz: float | None = None
    """Where `radians` holds, if it grows in proportion to frequency."""

    def mechanisms(self, frequency: Real) -> NamedBoxes:
        flat = np.ones(len(frequency))
        radians = self.radians * (frequency / self.at_hz if self.at_hz else flat)
        return port_changes((self.reflection * flat,) * 2, self.nepers * flat, radians)


@dataclass(frozen=True)
class Linearity:
    """The error of each port's receiver for each 10 dB by which its reading changes."""

    nepers: float = 0.0
    radians: float = 0.0

    def mechanisms(self) -> dict[str, Complex]:
        """For each mechanism by its name, the `exponents` of `misread`."""
        ten_db = np.log(10) / 2
        return {
            f"port {port} {part}": np.eye(2, dtype=complex)[port - 1] * (size / ten_db)
            for port in (1, 2)
            for part, size in (("magnitude", self.nepers), ("phase", 1j * self.radians))
            if size
        }


@np.errstate(all="ignore")
def misread(raw: Complex, exponents: Complex) -> Complex:
    """(mechanism, *raw.shape): raw·|raw|^exponent, with `exponents` of shape (mechanism, receiver).

    The level that counts as 0 dB does not matter, since a constant factor is calibrated out.
    """
    level = np.log(np.where(raw == 0, 1, np.abs(raw)))
    return raw * np.exp(level * exponents.reshape(len(exponents), *[1] * (raw.ndim - 2), 2, 1))


@dataclass(frozen=True)
class BenchErrors:
    cable_movement: PortChange = PortChange()
    """At each connection."""
    drift: PortChange = PortChange()
    """From the calibration to a device's measurement."""
    linearity: Linearity = Linearity()
