from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from labrig.models.junctions import Misalignment, height_step, misaligned, width_step
from labrig.models.shim import ShimPort, shim
from labrig.models.waveguide import Guide
from tests.models.wr15 import NOTE, A, B, F

LENGTH = 4.673e-3
IDEAL = ShimPort(A, B)
errors = st.floats(-100e-6, 100e-6)
ports = st.builds(
    ShimPort,
    errors.map(lambda error: A + error),
    errors.map(lambda error: B + error),
    st.builds(Misalignment, errors, errors, st.floats(-0.1, 0.1)),
)


def network(s):
    return skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=s, z0=1)


def joint(junction):
    """A shunt susceptance between lines of impedance 1 and `ratio`, by scikit-rf."""
    abcd = np.array([[[1, 0], [1j * b, 1]] for b in junction.susceptance])
    z0 = np.stack([np.ones(3), np.broadcast_to(junction.ratio, 3)], axis=1)
    return network(skrf.network.a2s(abcd, z0))


def test_the_cascade_matches_scikit_rf():
    guide = replace(NOTE, corner_radius=0.178e-3)
    port1 = ShimPort(A + 60e-6, B - 40e-6, Misalignment(90e-6, 20e-6, 0.02))
    port2 = ShimPort(A - 50e-6, B + 70e-6, Misalignment(-10e-6, 80e-6, -0.03))
    left, right = (
        joint(width_step(F, replace(NOTE, width=port.width, height=port.height), A))
        ** joint(height_step(F, replace(NOTE, height=port.height), B))
        ** joint(misaligned(F, guide, port.misalignment))
        for port in (port1, port2)
    )
    s11, s21 = guide.corner_reflection(F), np.exp(-guide.gamma(F) * LENGTH)
    line = network(np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1))
    expected = reduce(skrf.network.cascade, [left, line, right.flipped()])
    assert_allclose(shim(F, guide, LENGTH, port1, port2), expected.s, atol=1e-12)


def test_physical_corners_reflect_at_each_face_as_the_note_says():
    guide = Guide(A, B, corner_radius=0.178e-3)
    there_and_back = np.exp(-2 * guide.gamma(F) * LENGTH)
    expected = np.array([0.003363, 0.001321, 0.000758]) * (1 - there_and_back)
    assert_allclose(shim(F, guide, LENGTH, IDEAL, IDEAL)[:, 0, 0], expected, rtol=0.01)


@given(ports, ports, st.floats(0, 0.3e-3), st.floats(0, 10e-3))
def test_a_lossless_physical_shim_conserves_power(port1, port2, radius, length):
    s = shim(F, Guide(A, B, corner_radius=radius), length, port1, port2)
    assert_allclose(s @ s.conj().mT, np.broadcast_to(np.eye(2), s.shape), atol=1e-12)


@pytest.mark.parametrize("model", ["physical", "tn2109"])
def test_trials_run_at_once(model):
    def modelled(error):
        guide = Guide(A + error, B - error, 9e6 + 1e10 * error, 1e-4 + error, model)
        return shim(
            F, guide, LENGTH + error, ShimPort(A, B, Misalignment(error, error, error)), IDEAL
        )

    trials = np.array([[-20e-6], [0], [30e-6], [5e-6]])
    assert_allclose(modelled(trials), [modelled(error) for error in trials[:, 0]], atol=1e-14)
