"""Planes, the bench's stated errors and polar reflections, against errors made on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labrig.calibration.calibrate import calibrate
from labrig.calibration.quantities import BY_KEY
from labrig.calibration.sweeps import KitSweeps
from labrig_simulators.physics import cascade, matched
from tests.calibration.bench import DEVICE, Bench, kit_of, reflect, tem

F, LENGTHS = np.linspace(10e9, 60e9, 11), [0.2e-3, 0.9e-3, 2.3e-3]
GAMMA = tem(F)
SWEEPS = Bench(F).measure(GAMMA, LENGTHS)


def device_of(sweeps=SWEEPS, trials=0, **keys):
    return calibrate(sweeps, kit_of(LENGTHS, **keys), trials=trials).devices[0]


def test_each_port_has_its_own_plane_and_uncertainty():
    before, after = (matched(np.exp(-GAMMA * length)) for length in (0.5e-3, 1.2e-3))
    inside = np.broadcast_to(DEVICE, before.shape)
    sweeps = Bench(F).measure(GAMMA, LENGTHS, device=cascade(before, inside, after))
    planes = {"port1": {"value": "0.5 mm", "u": "2 um"}, "port2": "1.2 mm"}
    device = device_of(sweeps, 2000, reference_plane=planes)
    assert_allclose(device.s.value, inside, atol=1e-9)
    one_way = np.degrees(GAMMA.imag * 2e-6)
    for key, passes in (("s11_deg", 2), ("s21_deg", 1), ("s22_deg", 0)):
        assert_allclose(device.budget(BY_KEY[key]).u, passes * one_way, rtol=1e-3, atol=1e-9)
        assert_allclose(device.u_monte_carlo(BY_KEY[key]), passes * one_way, rtol=0.05, atol=1e-9)
    # A plane turns S11, and hardly changes its size.
    assert np.all(device.u95(BY_KEY["s11_mag"]) < 0.02 * device.u95(BY_KEY["s11"]))
    assert "the places of the reference planes" in device.s.missing


def test_the_covariance_of_a_turned_reflection_lies_across_it():
    device = device_of(reference_plane=[{"value": 0, "u": 1e-7}, 0])
    step = 2e-7 * GAMMA * DEVICE[0, 0]
    parts = np.stack([step.real, step.imag], axis=-1)
    expected = parts[:, :, None] * parts[:, None, :]
    assert_allclose(device.covariances()[:, 0, 0], expected, rtol=2e-3)


def test_a_reflection_within_its_uncertainty_has_no_phase():
    sweeps = Bench(F).measure(GAMMA, LENGTHS, device=reflect(np.full(len(F), 1e-4)))
    device = device_of(sweeps, drift={"u_reflection": 0.01})
    assert np.all(device.u95(BY_KEY["s11_deg"]) == 180)


def test_what_the_kit_does_not_state_of_its_bench_is_named():
    names = {"cable movement", "drift", "receiver linearity"}
    assert names <= set(device_of().s.missing)
    stated = {key: {"u_phase": "0.1 deg"} for key in ("cable_movement", "drift", "linearity")}
    assert not names & set(device_of(**stated).s.missing)


def test_stated_drift_acts_on_both_ports():
    sweeps = Bench(F).measure(GAMMA, LENGTHS, device=matched(np.exp(-GAMMA * 1e-3)))
    drift = {"u_magnitude": "0.01 dB", "u_phase": "0.3 deg", "at": "60 GHz"}
    device = device_of(sweeps, drift=drift)
    assert_allclose(device.budget(BY_KEY["s21_db"]).u, 0.01 * np.sqrt(2))
    assert_allclose(device.budget(BY_KEY["s21_deg"]).u, 0.3 * np.sqrt(2) * F / 60e9)


def test_cable_movement_predicts_the_scatter_of_benches_whose_cables_move():
    """Each of 300 frequencies is one more bench, with a fresh draw at every connection."""
    frequency, rng = np.linspace(20e9, 20.3e9, 300), np.random.default_rng(3)
    bench, gamma, lengths = Bench(frequency), tem(frequency), [0.0, 2.3e-3]

    def cable():
        s = matched(np.exp(1j * np.radians(0.2) * rng.normal(size=300)))
        return s + (rng.normal(size=(300, 2, 2)) @ [1, 1j] * 0.002 / np.sqrt(2))[
            ..., None
        ] * np.eye(2)

    def connect(s):
        return (bench.connect(cascade(cable(), np.broadcast_to(s, (300, 2, 2)), cable())),)

    lines = tuple(connect(matched(np.exp(-gamma * length))) for length in lengths)
    sweeps = KitSweeps(frequency, lines, connect(-np.eye(2)), {"dut": connect(DEVICE)})
    kit = kit_of(lengths, cable_movement={"u_reflection": 0.002, "u_phase": "0.2 deg"})
    s = calibrate(sweeps, kit, np.full(300, 2.4)).devices[0].s
    assert np.mean(np.abs(s.value - DEVICE) ** 2 / s.u**2, axis=0) == pytest.approx(
        np.ones((2, 2)), abs=0.2
    )


def test_linearity_is_what_a_receiver_with_that_error_does():
    def compressed(connections):
        (raw,) = connections
        gain_db = 0.01 * 20 * np.log10(np.abs(raw) + 1e-300) / 10
        return (raw * 10 ** (gain_db * [[0], [1]] / 20),)

    misread = replace(
        SWEEPS,
        lines=tuple(map(compressed, SWEEPS.lines)),
        reflect=compressed(SWEEPS.reflect),
        devices={"dut": compressed(SWEEPS.devices["dut"])},
    )
    error = device_of(misread).s.value - DEVICE
    (part,) = device_of(linearity={"u_magnitude": "0.01 dB"}).s.contributions
    assert np.abs(error).max() > 1e-3
    assert_allclose(part.shifts[1], error, atol=2e-5)
