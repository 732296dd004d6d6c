"""Two-conductor lines: coax, slab line, stripline and microstrip.

The first three have one dielectric, so their geometry enters only through the metal's loss. That
follows from the impedance by Wheeler's incremental-inductance rule.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.media import COPPER, ETA0, surface_impedance, wavenumber

Impedance = Callable[[float, float], float]
"""Z₀ in ohms in vacuum, as a function of how far the inner and the outer conductor's surfaces have
receded into the metal, in metres. Its slopes give each conductor's share of the loss."""

_RECESSION = 1e-10  # metres: far below any dimension, far above rounding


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


def stripline(width: float, thickness: float, spacing: float) -> Impedance:
    """A strip midway between two wide planes, after Wheeler."""

    def impedance(inner: float, outer: float) -> float:
        w, t, b = width - 2 * inner, thickness - 2 * inner, spacing + 2 * outer
        x = t / b
        power = 6 * (1 - x) / (3 - x)
        edge = (x / (2 - x)) ** 2 + (0.0796 * x / (w / b + 1.1 * x)) ** power
        widened = w + t / math.pi * (1 - math.log(edge) / 2)
        ratio = 8 * (b - t) / (math.pi * widened)
        return ETA0 / (4 * math.pi) * math.log1p(ratio / 2 * (ratio + math.sqrt(ratio**2 + 6.27)))

    return impedance


def tem_gamma(
    frequency: Real, impedance: Impedance, permittivity: Complex, inner: Complex, outer: Complex
) -> Complex:
    """γ in 1/m of a line with one dielectric. All arrays have shape (F,).

    Args:
        frequency: Hz.
        impedance: The geometry, from `coax`, `slab` or `stripline`.
        permittivity: Relative, as ε′ − jε″.
        inner: The inner conductor's surface impedance, in ohms.
        outer: The outer conductor's.
    """
    step = _RECESSION
    per_depth = 1 / (2 * step * impedance(0, 0))
    inner_share = (impedance(step, 0) - impedance(-step, 0)) * per_depth
    outer_share = (impedance(0, step) - impedance(0, -step)) * per_depth
    k0 = wavenumber(frequency)
    metal = (inner * inner_share + outer * outer_share) / (1j * k0 * ETA0)
    return 1j * k0 * np.sqrt(permittivity * (1 + metal))


def microstrip_gamma(
    frequency: Real,
    width: float,
    thickness: float,
    height: float,
    permittivity: Complex,
    metal: Complex,
) -> Complex:
    """γ from scikit-rf's Hammerstad-Jensen model with Kirschning-Jansen dispersion.

    `metal` is the surface impedance. Its reactance, which scikit-rf leaves out, slows the wave.
    """
    from skrf import Frequency
    from skrf.media import MLine

    with warnings.catch_warnings():
        # It warns of unsorted frequencies, which do no harm, and of thin metal: see `materials`.
        warnings.simplefilter("ignore")
        line = MLine(
            Frequency.from_f(frequency, unit="Hz"),
            w=width,
            t=thickness,
            h=height,
            ep_r=permittivity.real,
            tand=-permittivity.imag / permittivity.real,
            diel="frequencyinvariant",
            rho=1 / COPPER,
            rough=0.0,
        )
    per_ohm = line.alpha_conductor / surface_impedance(frequency, COPPER).real
    return line.alpha_dielectric + 1j * line.gamma.imag + per_ohm * metal
