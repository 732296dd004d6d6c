"""The field solver against closed forms, and against the tables of a separate full-wave solver."""

import numpy as np
import pytest
from scipy.special import ellipk

from labrig.models.media import ETA0, MU0, surface_impedance
from labrig.models.roughness import rough_surface_impedance
from labrig.models.section import shapes
from labrig.models.section.static import quasi_tem
from tests.models.solver_tables import air_lines, describe, printed_lines

THIN = 1e-8


def impedance_in_vacuum(section):
    return ETA0 / quasi_tem(section).capacitance(np.ones((3, 1)))[0]


def test_a_thin_stripline_has_cohns_exact_impedance():
    m = np.tanh(np.pi / 4) ** 2
    exact = ETA0 / 4 * ellipk(1 - m) / ellipk(m)
    assert impedance_in_vacuum(shapes.stripline(0.5e-3, THIN, 1e-3)) == pytest.approx(exact, 1e-3)


def test_a_wide_stripline_off_centre_has_two_plates_and_the_exact_fringes():
    """The edge of a thin plate between two planes, by conformal mapping."""
    below, above = 0.25, 0.75
    fringes = -2 / np.pi * (np.log(below) / above + np.log(above) / below)
    exact = ETA0 / (3 / below + 3 / above + fringes)
    section = shapes.stripline(3e-3, THIN, 1e-3, offset=-0.25e-3)
    assert impedance_in_vacuum(section) == pytest.approx(exact, rel=1e-3)


def test_a_thin_coplanar_line_on_a_thick_substrate_has_wens_exact_values():
    section = shapes.coplanar(1e-3, 0.5e-3, THIN, height=0.1)
    exact = ETA0 / 4 * ellipk(0.75) / ellipk(0.25)
    assert impedance_in_vacuum(section) == pytest.approx(exact, rel=1e-3)
    filled, empty = quasi_tem(section).capacitance(np.array([[1, 1], [9 - 1j, 1], [1, 1]]))
    assert filled / empty == pytest.approx(5 - 0.5j, rel=1e-3)


def test_a_strip_that_the_current_fills_has_its_direct_resistance():
    keys = {"kind": "stripline", "width": "20 um", "thickness": "0.5 um", "spacing": "2 mm"}
    line, frequency = describe(keys), np.array([20e6])
    inputs = line.inputs(frequency)
    series = line.gamma(frequency, inputs) ** 2 / line.admittance(frequency, inputs)
    # The planes carry the current over about their spacing, and add under one per cent.
    assert series.real == pytest.approx(1.005 / (5.8e7 * 20e-6 * 0.5e-6), rel=0.005)


def test_the_printed_lines_of_the_tables(real_data):
    for name, line in printed_lines(real_data).items():
        _, eps_eff, loss = line.departures()
        most = (0.01, 0.08) if " " in name else (0.003, 0.03)
        assert eps_eff < most[0] and loss < most[1], name


def test_the_air_lines_of_the_tables(real_data):
    for name, line in air_lines(real_data).items():
        eps_eff, _, loss = line.departures()
        most = (1.5e-4, 0.02) if name == "wr15-R0.4" else (4e-5, 0.003)
        assert eps_eff < most[0] and loss < most[1], name


def test_hammerstads_loss_is_his_own_formula():
    frequency = np.geomspace(1e8, 1e11, 7)
    depths = 0.7e-6 * np.sqrt(np.pi * frequency * MU0 * 5.8e7)
    rough = rough_surface_impedance(frequency, 5.8e7, "hammerstad", 0.7e-6)
    factor = rough.real / surface_impedance(frequency, 5.8e7).real
    assert factor == pytest.approx(1 + 2 / np.pi * np.arctan(1.4 * depths**2))


@pytest.mark.parametrize("model", ["hammerstad", "huray", "gradient"])
def test_roughness_is_causal(model):
    """By Kramers and Kronig, the fall of the extra inductance follows from the extra resistance."""
    omega = 2 * np.pi * np.geomspace(1e2, 1e17, 3001)
    frequency = omega / (2 * np.pi)
    extra = rough_surface_impedance(frequency, 5.8e7, model, 1e-6)
    extra -= surface_impedance(frequency, 5.8e7)

    def inductance(at):
        between = np.sqrt(omega[at] * omega[at + 1])
        integral = np.trapezoid(extra.real * omega / (omega**2 - between**2), np.log(omega))
        return 2 / np.pi * integral, (extra.imag / omega)[at : at + 2].mean()

    (low, stated_low), (high, stated_high) = inductance(1400), inductance(1700)
    assert low - high == pytest.approx(stated_low - stated_high, rel=0.01)
