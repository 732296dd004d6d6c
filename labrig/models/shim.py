"""A length of waveguide between two test ports: the cascade of figure 11 in NIST TN 2109."""

from dataclasses import dataclass, field, replace

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.junctions import Junction, Misalignment, height_step, misaligned, width_step
from labrig.models.media import Broadcastable
from labrig.models.waveguide import Guide


@dataclass(frozen=True)
class ShimPort:
    """A test port's aperture, with sharp corners, and how the shim sits on it."""

    width: Broadcastable
    height: Broadcastable
    misalignment: Misalignment = field(default_factory=Misalignment)


def shim(
    frequency: Real, guide: Guide, length: Broadcastable, port1: ShimPort, port2: ShimPort
) -> Complex:
    """S (..., F, 2, 2) between the shim's faces, normalised at each to that test port's guide."""
    transmission = np.exp(-length * guide.gamma(frequency))
    if guide.model == "physical":
        corners = Junction(ratio=guide.sharp_beta(frequency) / guide.beta(frequency))
        reflection: Broadcastable = 0.0
    else:
        corners, reflection = Junction(), guide.corner_reflection(frequency)
    left, right = (_entrance(frequency, port, guide).then(corners) for port in (port1, port2))
    return _enclose(left, right, reflection, transmission)


def _entrance(frequency: Real, port: ShimPort, guide: Guide) -> Junction:
    """From a test port into the shim."""
    test_port = Guide(port.width, port.height, model=guide.model, air=guide.air)
    return (
        width_step(frequency, test_port, guide.width)
        .then(height_step(frequency, replace(test_port, width=guide.width), guide.height))
        .then(misaligned(frequency, guide, port.misalignment))
    )


def _enclose(
    left: Junction, right: Junction, reflection: Broadcastable, transmission: Complex
) -> Complex:
    """S of a symmetric line between two junctions, each of which has its port 2 on the line."""
    outer1, through1, inner1 = _scattering(left)
    outer2, through2, inner2 = _scattering(right)
    loop1, loop2 = 1 - reflection * inner1, 1 - reflection * inner2
    there_and_back = transmission**2
    bounces = 1 / (loop1 * loop2 - there_and_back * inner1 * inner2)

    # Each entry stays in one piece of memory, where it is written and read faster.
    s = np.moveaxis(np.empty((2, 2, *bounces.shape), dtype=complex), (0, 1), (-2, -1))
    s[..., 0, 0] = outer1 + through1**2 * (reflection * loop2 + there_and_back * inner2) * bounces
    s[..., 1, 1] = outer2 + through2**2 * (reflection * loop1 + there_and_back * inner1) * bounces
    s[..., 1, 0] = s[..., 0, 1] = through1 * through2 * transmission * bounces
    return s


def _scattering(junction: Junction) -> tuple[Complex, Complex, Complex]:
    """S11, S21 and S22."""
    conductance = 1 / junction.ratio
    # 2 / (1 + G + jB), from real parts, which is quicker.
    total, susceptance = 1 + conductance, junction.susceptance
    scale = np.asarray(2 / (total * total + susceptance * susceptance))
    voltage: Complex = np.empty(scale.shape, dtype=complex)
    voltage.real, voltage.imag = total * scale, -susceptance * scale
    return voltage - 1, voltage * np.sqrt(conductance), voltage * conductance - 1
