import numpy as np
import pytest

from labrig.models import tem
from labrig.models.media import ETA0, DjordjevicSarkar, surface_impedance


def test_a_thin_wire_between_plates_has_the_exact_impedance():
    exact = ETA0 / (2 * np.pi) * np.log(4 * 10 / (np.pi * 0.1))
    assert tem.slab(0.1e-3, 10e-3)(0, 0) == pytest.approx(exact, rel=1e-4)


def test_the_8045p_is_a_50_ohm_line():
    assert tem.slab(3.040e-3, 5.556e-3)(0, 0) == pytest.approx(50.2, abs=0.05)


def test_each_conductor_of_a_coax_has_its_own_loss():
    frequency = np.array([10e9])
    inner, outer = surface_impedance(frequency, 2e7), surface_impedance(frequency, 6e7)
    gamma = tem.tem_gamma(frequency, tem.coax(3.04e-3, 7e-3), np.ones(1, complex), inner, outer)
    exact = (inner / 3.04e-3 + outer / 7e-3).real / (ETA0 * np.log(7 / 3.04))
    assert gamma.real == pytest.approx(exact, rel=5e-4)


def test_fr4_loses_three_per_cent_of_its_permittivity_a_decade():
    permittivity = DjordjevicSarkar.through(4.4, 0.02, 1e9).permittivity(np.array([1e9, 10e9]))
    assert permittivity.real == pytest.approx([4.4, 4.4 * (1 - 0.04 / np.pi * np.log(10))], 1e-3)
