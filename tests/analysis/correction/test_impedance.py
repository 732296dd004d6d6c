"""`reference_impedance`, on lines whose R, L, G and C are known."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import labrig
from tests.analysis.correction.lab import IN_50_OHM, SHUNT, Lab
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
