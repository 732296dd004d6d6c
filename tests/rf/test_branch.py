import numpy as np
import pytest

import labrig
from tests.extraction import studies
from tests.extraction.synthetic import (
    GOOD_BENCH,
    PAPER_BAND,
    PAPER_OFFSETS,
    fr4,
    measure,
    microstrip,
    tem,
    waveguide,
)


def extract(frequency, gamma, offsets, **options):
    s = measure(frequency, gamma, offsets, seed=3, **GOOD_BENCH)
    return labrig.extract(frequency, s, offsets, **options)


def flag_names(line):
    return {flag.name for flag in line.flags}


@pytest.mark.parametrize("name", studies.LINES)
def test_every_kind_of_line_is_right_with_no_estimate(name):
    result = studies.right_or_flagged(name, trials=6)
    assert result.right >= 0.98
    assert result.flagged <= 0.05
    assert result.wrong_unflagged == result.beyond_5u_unflagged == 0


@pytest.mark.parametrize("step", [5e-3, 10e-3])
@pytest.mark.parametrize("model", [tem, microstrip, fr4, lambda f: tem(f, 80)])
def test_a_wide_band_tells_the_aliases_of_even_steps_apart(model, step):
    gamma = model(PAPER_BAND)
    result = studies.tally(extract(PAPER_BAND, gamma, np.arange(0, 0.191, step)), gamma)
    assert result.right >= 0.98
    assert result.flagged <= 0.05


@pytest.mark.parametrize(
    "frequency", [[10e9], [10e9, 10.00001e9], np.linspace(10e9, 10.00001e9, 11)]
)
def test_aliases_in_a_narrow_band_need_an_estimate(frequency):
    frequency = np.array(frequency)
    gamma = tem(frequency, 2.1)
    line = extract(frequency, gamma, PAPER_OFFSETS)
    assert flag_names(line) - {"gain"} == {"branch"}  # a mirror alias has the loss reversed
    assert not line.ok.any()
    assert "estimate" in line.notes[0].text
    line = extract(frequency, gamma, PAPER_OFFSETS, eps_eff_estimate=2.5)
    assert line.ok.all()
    np.testing.assert_allclose(line.gamma, gamma, rtol=3e-4)


def test_even_steps_in_both_offset_and_frequency_can_be_undecidable():
    frequency = PAPER_BAND[::10]
    line = extract(frequency, tem(frequency, 80), np.arange(10) * 0.02)
    assert not line.ok.any()
    assert "cannot be decided" in line.notes[0].text


def test_one_frequency_is_enough_where_the_offsets_do_not_alias():
    frequency = np.array([10e9])
    line = extract(frequency, tem(frequency, 9), studies.spread_offsets(10))
    assert line.ok.all()
    assert line.eps_eff.real == pytest.approx(9, rel=3e-4)


@pytest.mark.parametrize("estimate", [0.3, 1.3, 5, 1000])
def test_clear_data_overrules_a_poor_estimate(estimate):
    line = extract(PAPER_BAND, tem(PAPER_BAND), PAPER_OFFSETS, eps_eff_estimate=estimate)
    assert line.ok.all()
    np.testing.assert_allclose(line.eps_eff.real, 1, atol=1e-3)
    assert any("far from its estimate" in note.text for note in line.notes) == (estimate != 1.3)


def test_an_estimate_extends_the_search():
    gamma = tem(PAPER_BAND, 300)
    offsets = studies.spread_offsets(10) / 4
    assert not extract(PAPER_BAND, gamma, offsets).ok.any()
    line = extract(PAPER_BAND, gamma, offsets, eps_eff_estimate=250)
    assert studies.tally(line, gamma).right == 1


def test_a_band_across_the_cutoff():
    frequency = np.linspace(5e9, 12e9, 141)
    gamma = waveguide(frequency)
    line = extract(frequency, gamma, PAPER_OFFSETS)
    assert line.ok[frequency > 6.7e9].all()
    assert not line.ok[frequency < 6.3e9].any()
    assert np.abs(line.gamma - gamma)[line.ok].max() < 0.1


def test_a_line_so_lossy_that_the_top_of_the_band_is_noise():
    gamma = tem(PAPER_BAND, 4, 0) + PAPER_BAND * 3e-9
    line = extract(PAPER_BAND, gamma, PAPER_OFFSETS)
    result = studies.tally(line, gamma)
    assert line.ok[:10].all()
    assert not line.ok[-50:].any()
    assert result.wrong_unflagged == result.beyond_5u_unflagged == 0


def test_offsets_in_the_wrong_unit_give_no_sound_point():
    s = measure(PAPER_BAND, tem(PAPER_BAND), PAPER_OFFSETS, **GOOD_BENCH)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS * 2.54)
    assert not line.ok.any()
    assert "unit" in line.notes[-1].text


@pytest.mark.parametrize("seed", range(4))
def test_awkward_measurements_are_right_or_flagged(seed):
    assert studies.awkward(range(seed * 25, seed * 25 + 25)).wrong_unflagged == 0


def test_a_search_with_too_many_branches_is_cut_short_and_flagged():
    frequency = np.array([100e9, 290e9])
    assert "branch" in flag_names(extract(frequency, tem(frequency), np.array([0, 0.31, 1])))
