"""Quick closed forms, for planning and for checks. No result is worked out from them.

Lengths are in metres, frequencies in Hz, and `permittivity` is the dielectric's relative one.
"""

import math
import warnings

import numpy as np

from labrig.arrays import Real
from labrig.rf.propagation import C0, eps_eff_from_gamma


def microstrip_eps_eff(
    frequency: Real, width: float, thickness: float, height: float, permittivity: float
) -> Real:
    """Hammerstad and Jensen's formula, with Kirschning and Jansen's dispersion."""
    from skrf import Frequency
    from skrf.media import MLine

    band = np.ravel(frequency).astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of unsorted frequencies and thin metal, which do no harm
        grid = Frequency.from_f(band, unit="Hz")
        line = MLine(grid, w=width, t=thickness, h=height, ep_r=permittivity, tand=0)
        return eps_eff_from_gamma(band, 1j * line.gamma.imag).real.reshape(np.shape(frequency))


def coplanar_eps_eff(
    frequency: Real,
    width: float,
    gap: float,
    thickness: float,
    height: float,
    grounded: bool,
    permittivity: float,
) -> Real:
    """The conformal map for thin metal, with the air between the metal's side walls beside it."""
    from scipy.special import ellipk, ellipkm1

    def ratio(k: float) -> float:
        return float(ellipk(k**2) / ellipkm1(k**2))

    inner, outer = (math.pi * across / (4 * height) for across in (width, width + 2 * gap))
    above = ratio(inner / outer)
    in_air = above + thickness / gap
    if grounded:
        in_substrate = below = ratio(min(math.tanh(inner) / math.tanh(outer), 1 - 1e-15))
    else:
        sinh_ratio = math.exp(inner - outer) * math.expm1(-2 * inner) / math.expm1(-2 * outer)
        in_substrate, below = ratio(sinh_ratio), above
    static = 1 + (permittivity - 1) * in_substrate / (in_air + below)
    return np.full(np.shape(frequency), static)


def half_wave_hz(length: float, permittivity: float) -> float:
    """Where `length` is half a wavelength in the dielectric: the cutoff of a mode across it."""
    return C0 / (2 * length * math.sqrt(permittivity))


def surface_wave_hz(height: float, permittivity: float) -> float:
    """Where a substrate on a ground plane starts to carry the TE1 surface wave."""
    return half_wave_hz(2 * height, permittivity - 1) if permittivity > 1 else math.inf


def leakage_hz(height: float, permittivity: float, eps_eff: float) -> float:
    """Where the TM0 wave under a coplanar ground becomes slower than the line, which then leaks."""
    if not 1 < eps_eff < permittivity:
        return math.inf
    across = math.sqrt(permittivity - eps_eff)
    phase = math.atan(permittivity * math.sqrt(eps_eff - 1) / across)
    return C0 * phase / (2 * math.pi * height * across)
