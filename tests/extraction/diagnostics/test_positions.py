import numpy as np
import pytest

import labrig
from labrig.extraction.diagnostics.positions import find_step
from tests.extraction import studies
from tests.extraction.synthetic import (
    GOOD_BENCH,
    PAPER_BAND,
    PAPER_OFFSETS,
    fr4,
    measure,
    smooth_errors,
    tem,
)

GAMMA = tem(PAPER_BAND)


def detrended(offsets, errors):
    return errors - np.polyval(np.polyfit(offsets, errors, 1), offsets)


def extract(true, stated, gamma=GAMMA, **bench):
    return labrig.extract(PAPER_BAND, measure(PAPER_BAND, gamma, true, **bench), stated)


@pytest.mark.parametrize("count", [5, 10, 100])
@pytest.mark.parametrize("model", [tem, fr4])
def test_position_errors_are_found_within_3_um(count, model):
    offsets = studies.spread_offsets(count)
    errors = np.random.default_rng(1).normal(0, 30e-6, count)
    line = extract(offsets + errors, offsets, model(PAPER_BAND), noise=2e-4, slider_change=1e-3)
    np.testing.assert_allclose(line.position_errors, detrended(offsets, errors), atol=3e-6)
    assert line.suspects == ()


@pytest.mark.parametrize("index", [0, 4, 9])
@pytest.mark.parametrize("error", [-0.5e-3, 2e-3, 9e-3, -54e-3])
@pytest.mark.parametrize("eps_eff", [1, 10])
def test_a_mislabelled_offset_is_named_and_not_corrected(index, error, eps_eff):
    stated = PAPER_OFFSETS.copy()
    stated[index] -= error
    line = extract(PAPER_OFFSETS, stated, tem(PAPER_BAND, eps_eff), noise=1e-4)
    assert line.suspects == (index,)
    assert not line.ok.any()
    (note,) = line.notes
    assert note.warning
    assert f"offset {stated[index] * 1e3:g} mm fits " in note.text
    truth = detrended(stated, PAPER_OFFSETS - stated)
    np.testing.assert_allclose(line.position_errors, truth, atol=3e-6)
    np.testing.assert_array_equal(line.offsets, stated)


@pytest.mark.parametrize("pair", [[3, 4], [1, 8]])
def test_two_swapped_files_are_both_named(pair):
    stated = PAPER_OFFSETS.copy()
    stated[pair] = stated[pair[::-1]]
    line = extract(PAPER_OFFSETS, stated, **GOOD_BENCH)
    assert line.suspects == tuple(pair)
    assert not line.ok.any()


@pytest.mark.parametrize("count", [5, 40])
def test_a_wrong_label_among_few_or_many(count):
    offsets = studies.spread_offsets(count)
    stated = offsets + 0.01 * (np.arange(count) == 2)
    line = extract(offsets, stated, **GOOD_BENCH)
    assert line.suspects == (2,)
    assert not line.ok.any()


def test_four_offsets_show_a_wrong_label_but_cannot_name_it():
    offsets = np.array([0, 0.0173, 0.0719, 0.192])
    line = extract(offsets, offsets + np.array([0, 0.003, 0, 0]), **GOOD_BENCH)
    assert line.suspects == ()
    assert not line.ok.any()
    assert "no one offset" in line.notes[-1].text


def test_a_slight_misplacement_is_named_and_widens_the_uncertainty():
    line = extract(PAPER_OFFSETS + 1e-4 * (np.arange(10) == 8), PAPER_OFFSETS, **GOOD_BENCH)
    assert line.suspects == (8,)
    assert line.ok.all()
    assert np.all(np.abs(line.gamma.imag - GAMMA.imag) < 3 * line.u_beta)


def test_ordinary_scatter_names_nobody():
    for seed in range(60):
        line = extract(PAPER_OFFSETS, PAPER_OFFSETS, noise=1e-4, position=30e-6, seed=seed)
        assert line.suspects == ()


@pytest.mark.parametrize("after", [5, 19, 33])
def test_a_stall_in_one_rising_pass_is_placed(after):
    offsets = np.arange(39) * 0.005
    line = extract(offsets - 1e-4 * (np.arange(39) > after), offsets, **GOOD_BENCH)
    assert not line.ok.any()
    assert f"offsets {5 * after} mm and {5 * after + 5} mm" in line.notes[-1].text


@pytest.mark.parametrize("count", [10, 40])
def test_errors_that_are_smooth_along_the_rail_are_no_stall(count):
    offsets, rng = studies.spread_offsets(count), np.random.default_rng(0)
    for length in np.geomspace(0.005, 0.08, 100):
        errors = detrended(offsets, smooth_errors(offsets, 20e-6, length, rng))
        assert find_step(offsets, errors, highest_beta=400) is None
