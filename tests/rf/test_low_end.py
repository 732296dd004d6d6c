import numpy as np
import pytest

from labrig.calibration.choices import line_phases
from labrig.formats.measurement import read_measurement
from labrig_simulators.physics import matched
from tests.calibration.bench import C0, Bench, guide


def branch_of(frequency, gamma, lengths):
    bench = Bench(frequency, seed=1, noise=1e-3)
    lines = np.stack([bench.connect(matched(np.exp(-gamma * x)))[0] for x in lengths])
    return line_phases(frequency, lines, np.array(lengths), None).branch


def dispersive(frequency):
    eps_eff = 3.3 + 0.2 * (frequency / frequency[-1]) ** 1.5
    return frequency / 3e10 + 2j * np.pi * frequency / C0 * np.sqrt(eps_eff)


@pytest.mark.parametrize(
    ("lengths", "points"),
    [([0.1, 0.2], 50), ([0.1, 0.2], 1000), ([0, 0.1, 0.2], 201), ([0, 1.0], 1000)],
)
def test_a_sweep_from_near_zero_settles_its_branch(lengths, points):
    frequency = np.linspace(10e9 / points, 10e9, points)
    gamma = dispersive(frequency)
    branch = branch_of(frequency, gamma, lengths)
    assert branch.rival is None
    assert branch.physical
    assert np.median(abs(branch.gamma - gamma)) * np.ptp(lengths) < 0.05


def test_a_sweep_so_coarse_that_another_line_fits_stays_open():
    frequency = np.linspace(0.4e9, 10e9, 25)
    assert branch_of(frequency, dispersive(frequency), [0.1, 0.2]).rival is not None


@pytest.mark.parametrize("length", [1.5e-3, 8e-3, 50e-3, 0.3])
def test_a_waveguide_is_not_taken_for_a_line_that_starts_at_zero(length):
    frequency = np.linspace(50e9, 75e9, 51)
    branch = branch_of(frequency, guide(frequency), [0, length])
    assert (
        branch.rival is not None or np.median(abs(branch.gamma - guide(frequency))) * length < 0.1
    )


@pytest.mark.parametrize("step", [1, 2, 5, 25, 200])
def test_real_fr4_is_settled_at_any_number_of_points(real_data, step):
    files = [read_measurement(real_data / f"fr4-microstrip/MSL{mm}.s2p") for mm in (100, 200)]
    frequency = files[0].frequency[step - 1 :: step]
    lines = np.stack([file.s[0, step - 1 :: step] for file in files])
    branch = line_phases(frequency, lines, np.array([0.1, 0.2]), None).branch
    assert branch.rival is None
    middle = len(frequency) // 2
    index = branch.gamma.imag[middle] * C0 / (2 * np.pi * frequency[middle])
    assert index**2 == pytest.approx(3.4, abs=0.05)
