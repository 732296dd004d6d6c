import numpy as np
import pytest
from scipy import stats

import labrig
from tests.extraction import studies
from tests.extraction.synthetic import (
    PAPER_BAND,
    PAPER_OFFSETS,
    complex_normal,
    measure,
    slider,
    switch_terms,
    tem,
)

GAMMA = tem(PAPER_BAND, 2.1)


def extract(offsets=PAPER_OFFSETS, options=None, **bench):
    s = measure(PAPER_BAND, GAMMA, offsets, **bench)
    return labrig.extract(PAPER_BAND, s, offsets, **options or {})


def shares(budget):
    return {part.name: np.mean((part.u / budget.u) ** 2) for part in budget.contributions}


@pytest.mark.parametrize(("count", "db_per_cm"), [(5, 0.5), (10, 0.005), (100, 0.5)])
def test_intervals_cover_noise(count, db_per_cm):
    """`benchmarks.coverage` has each count with each loss."""
    covered = studies.coverage(count, 25, db_per_cm=db_per_cm, **studies.ERRORS["noise"])
    assert 0.92 <= covered[0] <= 0.98
    assert 0.92 <= covered[1] <= 0.98


def test_intervals_cover_errors_that_belong_to_the_offsets():
    """An error that is common to the band makes a whole trial count as one point.

    `benchmarks.coverage` asks the same of position errors and of a slider that tilts. They need
    hundreds of trials.
    """
    covered = studies.coverage(10, 60, points=31, **studies.ERRORS["slider depth"])
    assert 0.92 <= covered[0] <= 0.98
    assert 0.92 <= covered[1] <= 0.98
    assert min(covered[2:]) >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_position_errors_give_the_uncertainty_of_a_straight_lines_slope(seed):
    offsets = studies.spread_offsets(10)
    true = offsets + 20e-6 * np.random.default_rng(seed).standard_normal(10)
    line = labrig.extract(PAPER_BAND, measure(PAPER_BAND, GAMMA, true, noise=1e-6), offsets)
    expected = GAMMA.imag * stats.linregress(offsets, true).stderr
    # labrig widens it a little, in case the errors are correlated along the rail.
    assert np.all((expected <= line.u_beta) & (line.u_beta < 1.2 * expected))
    assert np.all(line.budget("beta").u95 >= stats.t.ppf(0.975, 8) * expected)


def test_intervals_cover_position_errors_that_are_smooth_along_the_rail():
    assert studies.coverage(100, 80, smooth=(0.01, "gaussian"), points=11, noise=1e-5)[1] >= 0.85


@pytest.mark.parametrize(
    ("bench", "quantity", "name"),
    [
        ({"noise": 1e-3}, "beta", "sweep noise"),
        ({"position": 2e-5}, "beta", "position scatter"),
        ({"slider_change": 4e-3}, "alpha", "level scatter"),
        ({"slider_change": 4e-3, "change_kind": "depth"}, "beta", "slider changes"),
        ({"slider_change": 4e-3, "change_kind": "ragged"}, "alpha", "ripple"),
    ],
)
def test_the_budget_names_the_cause(bench, quantity, name):
    assert shares(extract(**{"noise": 1e-6} | bench).budget(quantity))[name] > 0.5


@pytest.mark.parametrize("reflection", [0.3, 0.95])
@pytest.mark.parametrize("switch", [None, switch_terms(PAPER_BAND)], ids=["waves", "recovered"])
@pytest.mark.parametrize("stated", [False, True])
def test_noise_is_counted_once(reflection, switch, stated):
    network, offsets = slider(PAPER_BAND, reflection), studies.spread_offsets(5)
    options = {"s_noise": 1e-4} if stated else {}
    errors = []
    for seed in range(4):
        line = extract(offsets, options, noise=1e-4, network=network, switch=switch, seed=seed)
        errors += list(((line.gamma - GAMMA).imag / line.u_beta)[line.ok])
    assert np.std(errors) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("zero", [0, -1])
def test_a_slider_that_leans_along_the_rail_biases_the_loss_within_its_interval(zero):
    offsets = studies.spread_offsets(40)
    network = np.array([slider(PAPER_BAND, 0.6 * (1 + 0.15 * x)) for x in offsets])
    line = extract(offsets - offsets[zero], network=network, noise=3e-5)
    mean = line.band_average("alpha")
    assert 1e-4 < abs(mean.value - GAMMA.real[line.ok].mean()) < mean.u95


def test_stated_noise_may_differ_between_offsets_and_be_unknown_at_some():
    sweeps = np.array([1, 50, 50, 50, 50, 50, 50, 50, 50, 1])
    noise = np.broadcast_to(1e-3 / np.sqrt(sweeps)[:, None, None, None], (10, 151, 2, 2))
    s = measure(PAPER_BAND, GAMMA, PAPER_OFFSETS)
    s += noise * complex_normal(np.random.default_rng(0), s.shape)
    stated = np.where(sweeps[:, None, None, None] > 1, noise, np.nan)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS, s_noise=stated, sweeps=sweeps)
    assert np.std((line.gamma - GAMMA).real / line.u_alpha) == pytest.approx(1, abs=0.2)


def test_noise_averages_down_over_the_band_and_position_errors_do_not():
    for bench, ratio in (({"noise": 1e-3}, 151**-0.5), ({"position": 2e-5}, 1)):
        line = extract(**bench)
        typical = np.sqrt(np.mean(line.u_beta**2))
        assert line.band_average("beta").u / typical == pytest.approx(ratio, rel=0.3)


def test_the_length_scale_moves_eps_eff_by_twice_its_error():
    line = extract(options={"scale_uncertainty": 3e-5, "expansion_uncertainty": 4e-5})
    np.testing.assert_allclose(line.u_eps_eff, 2.1 * 2 * 5e-5, rtol=1e-4)
    np.testing.assert_allclose(line.u_loss_db_per_cm, line.loss_db_per_cm * 5e-5, rtol=1e-4)
    assert line.band_average("eps_eff").u == pytest.approx(2.1 * 2 * 5e-5, rel=1e-4)
    assert line.gamma_budget.missing == ()


def test_what_is_not_stated_is_named():
    assert "the length scale is not calibrated" in extract().budget("eps_eff").missing


def test_three_offsets_say_what_they_cannot_know():
    line = extract(PAPER_OFFSETS[[0, 1, 3]], noise=1e-6, position=2e-5)
    assert "three offsets" in line.gamma_budget.missing[-1]
    assert "one degree of freedom" in line.notes[-1].text
    beta = line.budget("beta")
    assert np.median(beta.u95 / beta.u) == pytest.approx(12.7, rel=0.02)


def test_on_a_lossy_line_position_errors_move_alpha_in_proportion():
    """A wrong length is the same relative error of α and of β."""
    gamma = tem(PAPER_BAND, 2.1, db_per_cm=0.5)
    s = measure(PAPER_BAND, gamma, PAPER_OFFSETS, position=2e-5)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
    np.testing.assert_allclose(line.u_alpha / gamma.real, line.u_beta / gamma.imag, rtol=0.02)


def test_ripple_has_the_size_of_the_errors_that_it_stands_for():
    errors = []
    for seed in range(4):
        line = extract(slider_change=4e-3, change_kind="ragged", noise=1e-6, seed=seed)
        errors += list(((line.gamma - GAMMA).real / line.u_alpha)[line.ok])
    assert np.std(errors) == pytest.approx(1, abs=0.12)


def test_a_sound_point_that_scatters_more_than_its_neighbours_gets_a_wider_interval():
    offsets, rng = studies.spread_offsets(100), np.random.default_rng(0)
    s = measure(PAPER_BAND, GAMMA, offsets)
    noise = np.where(np.arange(151) == 75, 3e-4, 1e-4)[:, None, None]
    line = labrig.extract(PAPER_BAND, s + noise * complex_normal(rng, s.shape), offsets)
    assert line.ok[75]
    assert line.u_alpha[75] > 1.4 * line.u_alpha[[74, 76]].mean()
