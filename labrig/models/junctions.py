"""Steps and misalignments between two guides. Equation numbers are those of NIST TN 2109.

Where the note's text and its appendix differ, this follows the appendix, which NIST's program runs.
"""

import math
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.models.media import Broadcastable
from labrig.models.waveguide import Guide
from labrig.units import hz

# Hunter's coefficients u and v (table 1), highest power first.
_E_PLANE = (0.0, 0.73, 0.276, 1.833), (19.69, 0.78, 2.133, 0.293)
_H_PLANE = (-3.57, -2.71, -0.332, 1.75), (-7.63, 0.44, -1.562, 0.635)

# Where the fits for a misalignment hold.
_MOST_OFFSET = 0.25  # of the side along which it lies
_MOST_TWIST_DEG = 6
_WIDTH_IN_WAVELENGTHS = (0.55, 1.02)

_TINY = 1e-30  # stands in for zero under a logarithm


@dataclass(frozen=True)
class Junction:
    """A lossless joint of no length: a shunt susceptance, then a change of impedance."""

    susceptance: Broadcastable = 0.0
    """B/Y, normalised to the guide on port 1."""
    ratio: Broadcastable = 1.0
    """The impedance of the guide on port 2 over that on port 1."""

    def then(self, other: "Junction") -> "Junction":
        """This junction with `other` on its port 2."""
        return Junction(self.susceptance + other.susceptance / self.ratio, self.ratio * other.ratio)


@dataclass(frozen=True)
class Misalignment:
    """How far one aperture sits from the one that it faces."""

    e_plane: Broadcastable = 0.0
    """Along the height, metres."""
    h_plane: Broadcastable = 0.0
    """Along the width, metres."""
    twist: Broadcastable = 0.0
    """Radians."""


def height_step(frequency: Real, guide: Guide, height: Broadcastable) -> Junction:
    """From `guide` to one of another `height`, lower or higher (4.1 to 4.4)."""
    high = np.maximum(guide.height, height)
    delta = np.maximum(np.abs(guide.height - height) / high, _TINY)
    x = guide.sharp_beta(frequency) * (high / (2 * np.pi))
    in_high = x * (delta**2 / 2) * (2 * np.log(2 / delta) / (1 - delta) + 1 + 17 / 16 * x**2)
    return Junction(in_high * (guide.height / high), height / guide.height)


def width_step(frequency: Real, guide: Guide, width: Broadcastable) -> Junction:
    """From `guide` to one of another `width`, narrower or wider (4.5 to 4.10)."""
    wide, narrow = np.maximum(guide.width, width), np.minimum(guide.width, width)
    delta = np.maximum(1 - narrow / wide, _TINY)
    log = np.log(2 / delta)
    wide_beta = Guide(wide, guide.height, model=guide.model, air=guide.air).sharp_beta(frequency)
    narrow_beta = Guide(narrow, guide.height, model=guide.model, air=guide.air).sharp_beta(
        frequency
    )

    x_squared = (wide_beta / (3 * np.pi)) ** 2
    q = 2 - np.sqrt(1 - x_squared * wide**2) - np.sqrt(1 - x_squared * narrow**2)
    size = np.pi / wide * delta**2 * (1 + delta) * log / (1 - delta / 2)
    in_wide = size / wide_beta * (q * (27 / 8 / (1 + 8 * log)) - 1)
    ratio = wide_beta / narrow_beta * (narrow / wide * (1 + delta + delta**2 / 2))

    narrowing = width <= guide.width
    return Junction(
        np.where(narrowing, in_wide, in_wide * ratio), np.where(narrowing, ratio, 1 / ratio)
    )


def misaligned(frequency: Real, guide: Guide, by: Misalignment) -> Junction:
    """Two like guides that do not line up (5.1 to 5.4)."""
    width_in_waves = guide.k(frequency) * (guide.width / (2 * np.pi))
    height_in_waves = guide.sharp_beta(frequency) * (guide.height / (2 * np.pi))
    e_plane = _hunter(_E_PLANE, height_in_waves - 0.3, by.e_plane / guide.height)
    h_plane = _hunter(_H_PLANE, width_in_waves - 0.7, by.h_plane / guide.width)
    twist = np.degrees(by.twist) ** 2 * (0.000225 + 0.0049 * (width_in_waves - 0.9) ** 2)
    return Junction(e_plane - h_plane - twist)


def validity_warnings(frequency: Real, guide: Guide, by: Misalignment) -> tuple[str, ...]:
    """Each limit of `misaligned` that some element of these inputs passes, in plain words."""
    width_in_waves = guide.k(frequency) * guide.width / (2 * np.pi)
    lowest, highest = hz(np.min(frequency)), hz(np.max(frequency))
    narrowest, widest = _WIDTH_IN_WAVELENGTHS
    limits = {
        "An E-plane offset is more than a quarter of the guide's height": (
            np.abs(by.e_plane) > _MOST_OFFSET * guide.height
        ),
        "An H-plane offset is more than a quarter of the guide's width": (
            np.abs(by.h_plane) > _MOST_OFFSET * guide.width
        ),
        f"A flange is twisted by more than {_MOST_TWIST_DEG}°": (
            np.abs(by.twist) > np.radians(_MOST_TWIST_DEG)
        ),
        f"{lowest} is too low for this guide (under {narrowest} wavelengths wide)": (
            width_in_waves < narrowest
        ),
        f"{highest} is too high for this guide (over {widest} wavelengths wide)": (
            width_in_waves > widest
        ),
    }
    return tuple(
        f"{text}, so the model of flange misalignment is not accurate."
        for text, passed in limits.items()
        if np.any(passed)
    )


def _hunter(
    table: tuple[tuple[float, ...], tuple[float, ...]], x: Real, offset: Broadcastable
) -> Real:
    """|B/Y| for an offset that is given as a fraction of the side along which it lies."""
    # ln Γ = u(x)·ln(offset) + v(x)·ln 10, as one polynomial. A Monte Carlo spends its time here.
    log_offset = np.log(np.maximum(np.abs(offset), _TINY))
    a, b, c, d = (u * log_offset + v * math.log(10) for u, v in zip(*table, strict=True))
    log_reflection = ((a * x + b) * x + c) * x + d
    # Far outside its range the fit passes total reflection; `validity_warnings` tells of that.
    reflection = np.exp(np.minimum(log_reflection, -1e-3))
    return reflection * (2.0 * (offset != 0)) / np.sqrt(1 - reflection * reflection)
