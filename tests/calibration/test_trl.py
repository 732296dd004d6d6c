from dataclasses import replace

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skrf.calibration import TRL

from labrig.calibration.calibrate import calibrate
from labrig.errors import InputError
from tests.calibration.bench import DEVICE, Bench, guide, kit_of, reflect, tem

F = np.linspace(2e9, 60e9, 117)
LENGTHS = [0.2e-3, 0.9e-3, 2.3e-3, 5.25e-3]
WR15, SHIMS = np.linspace(50e9, 75e9, 101), [1.553e-3, 1.557e-3, 3.114e-3, 4.673e-3, 7.789e-3]


def flagged(thing):
    return {flag.name: np.flatnonzero(flag.where).tolist() for flag in thing.flags}


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(1, 12), st.integers(3, 7))
def test_a_hidden_device_is_recovered_with_no_estimate(seed, eps_eff, count):
    bench, gamma = Bench(F, seed), tem(F, eps_eff)
    lengths = bench.rng.permutation(np.cumsum(bench.rng.uniform(0.3e-3, 2e-3, count)))
    found = calibrate(bench.measure(gamma, lengths), kit_of(lengths))
    assert_allclose(found.line.gamma, gamma, rtol=1e-8)
    assert_allclose(found.devices[0].s.value - DEVICE, 0, atol=1e-8)
    assert flagged(found.devices[0]).keys() <= {"blind"}


@pytest.mark.parametrize("lengths", [SHIMS, [0, 1.553e-3], [1.553e-3, 3.114e-3], [0, 1e-3, 30e-3]])
def test_a_waveguide_needs_no_estimate(lengths):
    gamma = guide(WR15)
    found = calibrate(Bench(WR15, noise=1e-4).measure(gamma, lengths), kit_of(lengths))
    assert_allclose(found.line.gamma, gamma, rtol=2e-3)
    assert_allclose(found.devices[0].s.value - DEVICE, 0, atol=0.01)
    assert found.devices[0].ok.all()


def test_two_lines_give_classic_trl():
    frequency = np.linspace(10e9, 40e9, 31)
    sweeps = Bench(frequency, noise=1e-4).measure(tem(frequency, 1), [0, 2.8e-3])
    thru, line, short, device = (
        skrf.Network(f=frequency, f_unit="Hz", s=raw[0][0])
        for raw in (*sweeps.lines, sweeps.reflect, sweeps.devices["dut"])
    )
    nothing = skrf.Network(f=frequency, f_unit="Hz", s=np.zeros(31))
    classic = TRL([thru, short, line], switch_terms=(nothing, nothing)).apply_cal(device).s
    found = calibrate(sweeps, kit_of([0, 2.8e-3])).devices[0].s.value
    # The two differ in how they spend the one spare equation, so by about the noise.
    assert np.abs(found - classic).max() < np.abs(classic - DEVICE).max()


def test_two_lines_are_blind_at_half_a_turn():
    gamma = tem(F)
    found = calibrate(Bench(F).measure(gamma, [0, 3e-3]), kit_of([0, 3e-3]))
    sine = np.abs(np.sin(gamma.imag * 3e-3))
    assert_allclose(found.line.conditioning, sine, atol=0.02)
    assert not found.line.ok[sine < 0.33].any()
    assert found.line.ok[sine > 0.35].all()
    assert_allclose(found.line.gamma[found.line.ok], gamma[found.line.ok], rtol=1e-8)


@pytest.mark.parametrize(("nepers", "flag"), [(1.0, "misfit"), (-0.3, "unphysical")])
def test_a_resonance_in_one_of_two_lines_is_flagged(nepers, flag):
    gamma = guide(WR15) + nepers / 1.5e-3 * np.exp(-(((WR15 - 70e9) / 3e9) ** 2))
    line = calibrate(Bench(WR15).measure(gamma, [0, 1.5e-3]), kit_of([0, 1.5e-3])).line
    assert set(range(72, 89)) <= set(flagged(line)[flag])
    assert line.ok[WR15 < 64e9].all()


def test_lines_alone_give_gamma():
    sweeps = replace(Bench(F).measure(tem(F), LENGTHS), reflect=None, devices={})
    assert_allclose(calibrate(sweeps, kit_of(LENGTHS, reflect=None)).line.gamma, tem(F), rtol=1e-9)


def test_the_planes_can_move_to_the_centre_of_the_thru():
    sweeps = Bench(F).measure(tem(F), LENGTHS)
    sweeps = replace(sweeps, devices={"thru": sweeps.lines[0]})
    s = calibrate(sweeps, kit_of(LENGTHS, reference_plane=0.1e-3)).devices[0].s.value
    assert_allclose(s - [[0, 1], [1, 0]], 0, atol=1e-9)


def test_a_device_need_not_transmit():
    load = reflect(0.2j * np.ones(len(F)))
    found = calibrate(Bench(F).measure(tem(F), LENGTHS, device=load), kit_of(LENGTHS))
    assert_allclose(found.devices[0].s.value, load, atol=1e-9)


@pytest.mark.parametrize("garbage", [np.nan, 0, 0.4 - 0.3j, 1e30])
@pytest.mark.parametrize("lengths", [LENGTHS, [0, 1e-3]])
@pytest.mark.parametrize("point", [40, 116])
def test_one_bad_point_spoils_no_other(garbage, lengths, point):
    sweeps = Bench(F, noise=1e-4, sweeps=10).measure(tem(F), lengths)
    clean = calibrate(sweeps, kit_of(lengths)).devices[0]
    sweeps.lines[1][0][:, point] = garbage * np.array([[1, 0.5j], [-0.7, 0.2]])
    spoilt = calibrate(sweeps, kit_of(lengths)).devices[0]
    others = np.arange(len(F)) != point
    assert np.array_equal(spoilt.ok, clean.ok & others)
    assert_allclose(spoilt.s.value[others], clean.s.value[others], atol=1e-10)
    assert_allclose(spoilt.s.u[others], clean.s.u[others], rtol=1e-5)


def test_a_reflect_is_followed_as_it_turns():
    turning = -np.exp(-2 * tem(F) * 1.2e-3)  # by 270° across the band
    device = calibrate(Bench(F).measure(tem(F), LENGTHS, turning), kit_of(LENGTHS)).devices[0]
    assert_allclose(device.s.value - DEVICE, 0, atol=1e-8)
    assert "reflect-sign" not in flagged(device)


def test_an_offset_short_is_flagged_until_its_offset_is_given():
    sweeps = Bench(WR15).measure(guide(WR15), SHIMS, -np.exp(-2 * guide(WR15) * 2e-3))
    assert "reflect-sign" in flagged(calibrate(sweeps, kit_of(SHIMS)).devices[0])
    told = calibrate(sweeps, kit_of(SHIMS, reflect={"kind": "short", "offset": 1.9e-3})).devices[0]
    assert_allclose(told.s.value - DEVICE, 0, atol=1e-8)
    assert told.ok.all()


def test_an_open_serves_and_a_load_is_flagged():
    kit = kit_of(LENGTHS, reflect={"kind": "open"})
    device = calibrate(Bench(F).measure(tem(F), LENGTHS, 0.9), kit).devices[0]
    assert_allclose(device.s.value - DEVICE, 0, atol=1e-8)
    assert not calibrate(Bench(F).measure(tem(F), LENGTHS, 0.01), kit).devices[0].ok.any()


def test_exchanged_lengths_are_flagged():
    stated = [LENGTHS[0], LENGTHS[2], LENGTHS[1], LENGTHS[3]]
    assert calibrate(Bench(F).measure(tem(F), LENGTHS), kit_of(stated)).line.ok.mean() < 0.1


def test_one_frequency_is_flagged_until_there_is_an_estimate():
    one = np.array([20e9])
    sweeps = Bench(one).measure(tem(one), [0, 2e-3])
    assert "ambiguous" in flagged(calibrate(sweeps, kit_of([0, 2e-3])).line)
    told = calibrate(sweeps, kit_of([0, 2e-3]), estimate=np.array([2.5]))
    assert told.line.ok.all()
    assert_allclose(told.line.gamma, tem(one))


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_one_line_measured_every_time_is_refused(noise):
    with pytest.raises(InputError, match="do not differ"):
        calibrate(Bench(F, noise=noise).measure(tem(F), [1e-3] * 4), kit_of(LENGTHS))


@pytest.mark.parametrize("point", [0, 5, 10])
def test_one_bad_point_of_few_spoils_no_other(point):
    band = WR15[::10]
    sweeps = Bench(band, noise=1e-4).measure(guide(band), SHIMS[1:3])
    sweeps.lines[1][0][:, point] = [[0.4, 0.2j], [-0.3, 0.1]]
    line = calibrate(sweeps, kit_of(SHIMS[1:3])).line
    assert np.flatnonzero(~line.ok).tolist() == [point]
    assert_allclose(line.gamma[line.ok], guide(band)[line.ok], rtol=2e-3)
