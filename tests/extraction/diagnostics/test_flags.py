import numpy as np
import pytest

import labrig
from tests.extraction import studies
from tests.extraction.synthetic import (
    GOOD_BENCH,
    PAPER_BAND,
    PAPER_OFFSETS,
    complex_normal,
    error_box,
    join,
    measure,
    slider,
    tem,
    two_port,
)

GAMMA = tem(PAPER_BAND, 2.1)
pytestmark = pytest.mark.filterwarnings("error")


def raw(offsets=PAPER_OFFSETS, gamma=GAMMA, **bench):
    return measure(PAPER_BAND, gamma, offsets, **GOOD_BENCH | bench)


def where(line, name):
    masks = [flag.where for flag in line.flags if flag.name == name]
    return list(np.flatnonzero(masks[0])) if masks else []


@pytest.mark.parametrize("count", [4, 5, 10, 100])
@pytest.mark.parametrize("garbage", [np.nan, np.inf, 0, 9.91e37, 0.3 - 0.4j, 1e-300])
def test_one_bad_frequency_spoils_no_other(count, garbage):
    offsets = studies.spread_offsets(count)
    s = raw(offsets)
    before = labrig.extract(PAPER_BAND, s, offsets)
    point = int(np.argmax(before.conditioning))  # the likeliest to be taken as a probe
    s[2, point] = garbage
    after = labrig.extract(PAPER_BAND, s, offsets)
    others = before.ok & (np.arange(151) != point)
    np.testing.assert_array_equal(after.ok, others)
    np.testing.assert_array_equal(after.gamma[others], before.gamma[others])
    np.testing.assert_allclose(after.u_beta[others], before.u_beta[others], rtol=0.15)
    np.testing.assert_allclose(after.position_errors, before.position_errors, atol=2e-7)


@pytest.mark.parametrize("entry", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_small_glitch_stands_out_on_a_quiet_bench(entry):
    s = raw(slider_change=0)
    s[(9, 70, *entry)] += 0.01
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
    assert list(np.flatnonzero(~line.ok)) == where(line, "poor-fit") == [70]


def test_half_a_band_of_garbage():
    s = raw()
    s[:, 75:] = complex_normal(np.random.default_rng(0), s[:, 75:].shape)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
    assert list(np.flatnonzero(line.ok)) == list(range(75))
    np.testing.assert_allclose(line.gamma[:75], GAMMA[:75], rtol=1e-3)


def test_a_point_at_0_hz_is_invalid():
    frequency = np.append(0, PAPER_BAND)
    s = measure(frequency, tem(frequency), PAPER_OFFSETS, **GOOD_BENCH)
    line = labrig.extract(frequency, s, PAPER_OFFSETS)
    assert [flag.name for flag in line.flags] == ["invalid"]
    assert np.isnan(line.eps_eff[0])
    assert np.isfinite(line.budget("eps_eff").u95[1:]).all()


def test_even_steps_are_weak_at_multiples_of_a_quarter_wave():
    offsets, gamma = np.arange(10) * 0.015, tem(PAPER_BAND)
    line = labrig.extract(PAPER_BAND, raw(offsets, gamma), offsets)
    blind = np.array([5e9, 10e9, 15e9])
    weak = PAPER_BAND[where(line, "weak")]
    assert set(blind) <= set(weak)
    assert np.abs(weak[:, None] - blind).min(axis=1).max() <= 0.3e9


@pytest.mark.parametrize(
    ("reflection", "name"), [(0.05, "low-reflection"), (0.997, "high-reflection")]
)
def test_a_slider_that_reflects_too_little_or_too_much(reflection, name):
    network = slider(PAPER_BAND, np.where(np.arange(151) < 20, reflection, 0.6))
    line = labrig.extract(PAPER_BAND, raw(network=network), PAPER_OFFSETS)
    assert where(line, name) == list(np.flatnonzero(~line.ok)) == list(range(20))
    assert all("labrig tune" in flag.remedy for flag in line.flags if flag.name == name)


def test_a_second_mode_is_a_poor_fit():
    second = raw(gamma=0.6 * GAMMA, seed=1)
    s = raw() + 0.1 * (PAPER_BAND >= 15e9)[:, None, None] * second
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
    np.testing.assert_array_equal(line.ok, PAPER_BAND < 15e9)
    assert where(line, "poor-fit") == list(range(120, 151))


def test_a_connector_that_comes_loose_is_a_poor_fit():
    s = raw()
    s[6:, :, 0, 0] += 0.08
    assert len(where(labrig.extract(PAPER_BAND, s, PAPER_OFFSETS), "poor-fit")) > 0.9 * 151


def test_gain_is_flagged_but_noise_around_no_loss_is_not():
    lossless = tem(PAPER_BAND, 2.1, 0)
    line = labrig.extract(PAPER_BAND, raw(gamma=lossless, slider_change=0), PAPER_OFFSETS)
    assert (line.gamma.real < 0).mean() > 0.3
    assert line.ok.mean() > 0.99
    line = labrig.extract(PAPER_BAND, raw(gamma=lossless - 0.1), PAPER_OFFSETS)
    assert len(where(line, "gain")) == 151
    np.testing.assert_allclose(line.gamma, lossless - 0.1, atol=0.05)


def test_lines_of_different_lengths_do_not_pass_for_a_slide():
    rng, through = np.random.default_rng(0), np.exp(-np.outer(PAPER_OFFSETS, GAMMA))
    lines = join(two_port(0, through, through, 0), slider(PAPER_BAND))
    s = join(join(error_box(PAPER_BAND, rng), lines), error_box(PAPER_BAND, rng))
    with pytest.raises(labrig.LabrigError, match="lines of different lengths"):
        labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
