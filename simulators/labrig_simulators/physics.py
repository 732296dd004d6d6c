"""The networks of the simulated bench, as S-parameters of shape (F, 2, 2).

They are cascaded by scikit-rf and share no code with labrig's own mathematics, so that a sign
error cannot cancel itself. The sizes and delays of the slider, the error boxes and the switch terms
are invented: they only need to be plausible, and to differ between ports and frequencies.
"""

from functools import reduce

import numpy as np
from scipy.constants import speed_of_light

from labrig.arrays import Complex, Real
from labrig.config.simulation import SimulatedLine, SimulatedSlider, TabulatedLine


def gamma(line: SimulatedLine, frequency: Real) -> Complex:
    """The true propagation constant in 1/m, for (F,) frequencies in Hz."""
    if isinstance(line, TabulatedLine):
        # γ over frequency changes slowly, so it also serves between the points and beyond them.
        known = np.array(line.frequency_hz)
        return frequency * np.interp(frequency, known, np.array(line.gamma) / known)
    eps = np.full(len(frequency), line.eps_eff, dtype=complex)
    if line.eps_eff_high is not None:
        rise = (frequency / line.dispersion_frequency) ** 2
        eps += (line.eps_eff_high - line.eps_eff) * rise / (1 + rise)
    # A constant loss tangent is causal only with a permittivity that falls as this power.
    exponent = 2 * np.arctan(line.loss_tangent) / np.pi
    eps *= (frequency / 1e9) ** -exponent * (1 - 1j * line.loss_tangent)
    k_squared = (2 * np.pi / speed_of_light) ** 2 * (eps * frequency**2 - line.cutoff**2)
    k = np.sqrt(k_squared)
    lossless_metal = np.abs(k.imag) + 1j * np.abs(k.real)
    metal = (1 + 1j) * line.skin_loss * np.sqrt(frequency / 1e9)
    if line.cutoff:
        # The walls of a guide twice as wide as it is high. Added to γ², they hold at cutoff too.
        free = 2 * np.pi / speed_of_light * np.sqrt(eps.real) * frequency
        walls = 2j * free * metal * (1 + (line.cutoff / frequency) ** 2 / eps.real)
        return np.sqrt(lossless_metal**2 + walls) + line.loss
    return lossless_metal + metal + line.loss


def _two_port(s11: Complex, s12: Complex, s21: Complex, s22: Complex) -> Complex:
    return np.array([[s11, s12], [s21, s22]], dtype=complex).transpose(2, 0, 1)


def matched(transmission: Complex) -> Complex:
    """A reciprocal two-port that reflects nothing."""
    zero = np.zeros_like(transmission)
    return _two_port(zero, transmission, transmission, zero)


def _delay(frequency: Real, seconds: float, phase: float = 0.0) -> Complex:
    return np.exp(1j * (phase - 2 * np.pi * frequency * seconds))


def slider(
    settings: SimulatedSlider, frequency: Real, line: Complex, change: float, lean: float = 0.0
) -> Complex:
    """A passive, asymmetric slider, whose reflection is off by the fraction `change`.

    `lean` is a fraction that is added on one side and taken from the other. `line` is the γ of the
    bare line, in 1/m.
    """
    if settings.kind == "dielectric":
        index = np.sqrt(settings.permittivity)
        step = (1 - index) / (1 + index) * (1 + change)
        inside = np.exp(-line * index * settings.length)
        bounces = 1 - (step * inside) ** 2
        reflected = step * (1 - inside**2) / bounces
        through = inside * (1 - step**2) / bounces
    else:
        size = settings.reflection * (1 - 0.08 * np.sin(frequency / 5e9) ** 2) * (1 + change)
        reflected = np.minimum(size, 0.9999) * _delay(frequency, 6e-12, 2.6)
        through = 1j * np.sqrt(1 - np.abs(reflected) ** 2) * _delay(frequency, 6e-12, 2.6)
    # So far the slider is symmetric. A short, lossy lead on each side makes the two sides differ.
    left, right = 0.99 * _delay(frequency, 2e-12), 0.95 * _delay(frequency, 9e-12)
    across = through * left * right
    s11, s22 = reflected * left**2 * (1 + lean), reflected * right**2 * (1 - lean)
    return _two_port(s11, across, across, s22)


def error_box(frequency: Real, rng: np.random.Generator) -> Complex:
    """A receiver's and a cable's errors: mismatched, lossy, and not reciprocal."""

    def term(low: float, high: float, longest: float) -> Complex:
        """Of a size from `low` to `high`, with 10 % of ripple and a delay up to `longest` s."""
        ripple = 1 + 0.1 * np.cos(frequency * rng.uniform(1e-9, 3e-9))
        turn = _delay(frequency, rng.uniform(0.2, 1) * longest, rng.uniform(0, 2 * np.pi))
        return rng.uniform(low, high) * ripple * turn

    # 0.3 dB at 1 GHz, growing as the root of frequency.
    cable = 10 ** (-0.3 * np.sqrt(frequency / 1e9) / 20)
    return _two_port(
        term(0.05, 0.15, 1e-9),
        term(0.7, 0.9, 4e-9) * cable,
        term(0.7, 0.9, 4e-9) * cable,
        term(0.05, 0.15, 1e-9),
    )


def switch_term(frequency: Real, smallest: float, rng: np.random.Generator) -> Complex:
    """The reflection of an idle port. Its size wanders from `smallest` to 1.6 times that."""
    size = smallest * (1 + 0.6 * np.sin(frequency * rng.uniform(2e-10, 6e-10) + rng.uniform()) ** 2)
    return size * _delay(frequency, rng.uniform(0.3e-9, 1e-9), rng.uniform(0, 2 * np.pi))


def cascade(*networks: Complex) -> Complex:
    from skrf.network import connect_s

    return reduce(lambda left, right: connect_s(left, 1, right, 0), networks)


def waves(s: Complex, forward: Complex, reverse: Complex) -> tuple[Complex, Complex]:
    """Incident and scattered waves for unit sources, with the idle port reflecting a little."""
    one = np.ones(len(s), dtype=complex)
    back_from_2 = forward * s[:, 1, 0] / (1 - s[:, 1, 1] * forward)
    back_from_1 = reverse * s[:, 0, 1] / (1 - s[:, 0, 0] * reverse)
    a = _two_port(one, back_from_1, back_from_2, one)
    return a, s @ a
