"""Planes, the bench's stated errors and polar reflections, against errors made on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labrig.calibration.calibrate import calibrate
from labrig.calibration.quantities import BY_KEY
from labrig.calibration.reference import LineAdmittance
from labrig.calibration.sweeps import KitSweeps
from labrig.uncertainty.inputs import Input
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


def test_a_plane_that_turns_a_reflection_far_leaves_its_magnitude_to_the_loss():
    """At 60 GHz, 40 µm turn S11 by 13°, and the chord of that turn points 2.5 % inwards."""
    device = device_of(trials=2000, reference_plane=[{"value": 0, "u": 40e-6}, 0])
    expected, magnitude = 2 * GAMMA.real * 40e-6 * abs(DEVICE[0, 0]), BY_KEY["s11_mag"]
    assert_allclose(device.budget(magnitude).u, expected, rtol=0.01)
    assert_allclose(device.u_monte_carlo(magnitude), expected, rtol=0.05)
    assert_allclose(device.u95(magnitude), 1.96 * expected, rtol=0.05)


def test_the_interval_of_a_matched_devices_magnitude_holds_the_truth():
    """A wrong capacitance alone gives it |S11| = |ΔC|/2C, at right angles to its own 1e-4."""
    admittance, c = 2j * np.pi * F * 1e-10, Input("C", 1e-10, 1e-12)
    own, slopes = GAMMA / admittance, np.full((1, len(F)), 1 / c.value + 0j)
    sweeps = Bench(F).measure(GAMMA, LENGTHS, device=reflect((60 - own) / (60 + own) + 1e-4j))
    kit = kit_of(LENGTHS, reference_impedance="60 ohm", capacitance=c.value)
    kit = kit.with_admittance(LineAdmittance(admittance, (c,), slopes))
    (device,) = calibrate(sweeps, kit, trials=2000).devices
    assert_allclose(device.u95(BY_KEY["s11_mag"]), 1.96 * 0.01 / 2, rtol=0.08)
