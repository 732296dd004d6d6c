"""`reference_impedance`, on lines whose R, L, G and C are known."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import labrig
from labrig.analysis.kit import write_calibration
from tests.analysis.correction.lab import IN_50_OHM, SHUNT, F, Lab
from tests.calibration.bench import DEVICE

DUTS = {"duts": {"amplifier": "amplifier.s2p"}}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))


def test_a_device_is_referred_to_50_ohm(lab):
    (plain,), (device,) = (labrig.calibrate(lab.kit(**DUTS, **x)).devices for x in ({}, IN_50_OHM))
    assert np.abs(plain.s.value - DEVICE).max() > 0.05
    assert_allclose(device.s.value - DEVICE, 0, atol=1e-9)


def test_another_impedance_is_stated_in_the_file(lab, tmp_path, no_plots):
    labrig.calibrate(lab.kit(**DUTS, **IN_50_OHM | {"reference_impedance": "75 ohm"}), out=tmp_path)
    file = skrf.io.Touchstone(tmp_path / "amplifier.s2p")
    s, one = file.get_sparameter_arrays()[1], np.eye(2)
    assert file.resistance == 75
    z = 75 * (one + s) @ np.linalg.inv(one - s)
    assert_allclose(z - 50 * (one + DEVICE) @ np.linalg.inv(one - DEVICE), 0, atol=1e-6)


def test_the_capacitances_mechanism_is_the_truth_less_the_result(tmp_path):
    """The lines have 1 pF/m more than is stated, and the same γ."""
    lab = Lab(tmp_path, shunt=SHUNT * 131 / 130)
    kit = lab.kit("0 um", **DUTS, **IN_50_OHM, monte_carlo={"trials": 2000})
    (device,) = labrig.calibrate(kit).devices
    (part,) = (p for p in device.s.contributions if p.name == "lines' capacitance")
    assert np.abs(device.s.value - DEVICE).max() > 3e-3
    assert_allclose(device.s.value + part.shifts[0] - DEVICE, 0, atol=1e-9)
    s11 = device.quantities[2]
    assert_allclose(device.u_monte_carlo(s11), device.budget(s11).u, rtol=0.05)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"reference_impedance": "50 ohm"}, "Add `capacitance`"),
        ({"reference_impedance": "50"}, "has no unit"),
        ({"capacitance": "130 pF/m"}, "only to renormalise"),
        (IN_50_OHM | {"capacitance": "130 F/m"}, "no line has a capacitance"),
        (IN_50_OHM | {"line": {"kind": "waveguide", "size": "WR-187"}}, "cannot be renormalised"),
    ],
)
def test_what_cannot_give_an_impedance_is_refused(lab, keys, cause):
    with pytest.raises(labrig.LabrigError, match=cause):
        labrig.calibrate(lab.kit(**keys))


def microstrip(width, height=200e-6, permittivity=3.0):
    """ε_eff and Z₀ of a thin strip, by Hammerstad and Jensen (1980)."""
    u = width / height
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    in_air = 59.958 * np.log(shape / u + np.sqrt(1 + 4 / u**2))
    a = (
        1
        + np.log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49
        + np.log(1 + (u / 18.1) ** 3) / 18.7
    )
    b = 0.564 * ((permittivity - 0.9) / (permittivity + 3)) ** 0.053
    eps_eff = (permittivity + 1) / 2 + (permittivity - 1) / 2 * (1 + 10 / u) ** (-a * b)
    return eps_eff, in_air / np.sqrt(eps_eff)


def test_a_described_microstrip_gives_the_impedance_and_its_width_enters_s11(tmp_path):
    """The strip is so small that it has no dispersion here, and its metal hardly any loss."""
    eps_eff, ohms = microstrip(80e-6, 20e-6)
    gamma = 2j * np.pi * F * np.sqrt(eps_eff) / 299_792_458 * (1 - 2e-3j)
    lab = Lab(tmp_path, gamma=gamma, shunt=gamma / ohms)
    lab.measure("amplifier", np.array([[1e-3, 0.01], [0.02, 2e-3]]))
    line = {"kind": "microstrip", "width": "80 um", "height": "20 um", "thickness": "0.05 um"}
    line |= {"u_width": "1 um", "conductivity": "1e7 MS/m", "substrate": {"permittivity": "3"}}
    kit = labrig.calibrate(lab.kit("0 um", **DUTS, line=line, reference_impedance="50 ohm"))
    (device,) = kit.devices
    assert abs(ohms - 50) > 12
    assert_allclose(device.s.value[:, 0, 0], 1e-3, atol=3e-3)

    # γ is measured, so a wider strip has a lower impedance only by that of the strip in air.
    in_air = [np.sqrt(e) * z for e, z in (microstrip(w, 20e-6) for w in (80e-6, 81e-6))]
    parts = {part.name: part.u for part in device.budget("s11").contributions}
    assert_allclose(parts["line's width"], (1 - in_air[1] / in_air[0]) / 2, rtol=0.03)
    assert any("height" in text for text in device.s.missing)

    write_calibration(kit.calibration, tmp_path)
    (later,) = labrig.correct(tmp_path, tmp_path / "amplifier.s2p").devices
    assert_allclose(later.u95("s11"), device.u95("s11"), rtol=1e-9)
