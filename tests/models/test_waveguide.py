from dataclasses import replace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.media import RectangularWaveguide

from labrig.errors import InputError
from labrig.models.media import expanded
from labrig.models.sizes import standard_size
from labrig.models.waveguide import Guide
from tests.models.wr15 import NOTE, A, B, F


def test_the_notes_line_matches_the_check_values():
    assert_allclose(NOTE.gamma(F).real, [0.567116, 0.427260, 0.387921], rtol=0, atol=5e-7)
    assert_allclose(NOTE.gamma(F).imag, [632.2453, 1008.6817, 1331.3193], rtol=0, atol=5e-5)
    reflection = replace(NOTE, corner_radius=0.178e-3).corner_reflection(F)
    assert_allclose(reflection, [0.003363, 0.001321, 0.000758], rtol=0, atol=5e-7)


def test_the_physical_line_matches_scikit_rf():
    band = skrf.Frequency.from_f(F, unit="Hz")
    expected = RectangularWaveguide(band, a=A, b=B, ep_r=1.00065, rho=1 / 9e6, model="lomakin")
    gamma = Guide(A, B, 9e6).gamma(F)
    assert_allclose(gamma.real, expected.gamma.real, rtol=2e-3)
    assert_allclose(gamma.imag, expected.gamma.imag, rtol=2e-6)


def test_air_delays_a_shim():
    change = Guide(A, B).gamma(F) - Guide(A, B, model="tn2109").gamma(F)
    assert np.degrees(change[0].imag * 4.673e-3) == pytest.approx(0.15, abs=0.005)


def test_rounded_corners_act_as_a_narrower_guide():
    rounded = Guide(A, B, corner_radius=0.17e-3).gamma(F).imag
    assert np.all(rounded < Guide(A - 13.0e-6, B).gamma(F).imag)
    assert np.all(rounded > Guide(A - 13.3e-6, B).gamma(F).imag)


def test_brass_expands():
    assert expanded(4.673e-3, 19e-6, 3) == pytest.approx(4.673266e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("WR-15", (A, B)),
        ("wr90", (22.86e-3, 10.16e-3)),
        ("WR 10", (2.54e-3, 1.27e-3)),
        ("WR-08", (2.032e-3, 1.016e-3)),
        ("WR-3", (0.8636e-3, 0.4318e-3)),
        ("WR1.0", (0.254e-3, 0.127e-3)),
    ],
)
def test_standard_sizes(name, size):
    assert standard_size(name) == size


@pytest.mark.parametrize("name", ["WR-16", "WG16", "", "WR-", "WR-900"])
def test_an_unknown_size_is_refused(name):
    with pytest.raises(InputError, match="not a standard waveguide size"):
        standard_size(name)
