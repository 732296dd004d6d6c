"""The uncertainty of the whole-band fit. `benchmarks.coverage` is the long form of these tests."""

import numpy as np
import pytest

import labrig
from tests.extraction import studies
from tests.extraction.synthetic import PAPER_BAND, PAPER_OFFSETS, measure, slider, switch_terms, tem

GAMMA = tem(PAPER_BAND, 2.1)


def fit(offsets=PAPER_OFFSETS, options=None, gamma=GAMMA, **bench):
    s = measure(PAPER_BAND, gamma, offsets, **bench)
    return labrig.extract(PAPER_BAND, s, offsets, estimator="band", **options or {})


@pytest.mark.parametrize(
    ("errors", "trials"),
    [("noise", 20), ("slider ragged", 20), ("slider ragged depth", 20), ("slider echo", 60)],
)
def test_intervals_cover_errors_that_are_not_smooth(errors, trials):
    """An echo is shared by neighbouring points, so it takes more trials."""
    covered = studies.coverage(10, trials, estimator="band", **studies.ERRORS[errors])
    assert 0.92 <= covered[0] <= 0.98
    assert 0.92 <= covered[1] <= 0.98


@pytest.mark.parametrize(
    ("bench", "quantity", "name"),
    [
        ({"noise": 1e-3}, "beta", "sweep noise"),
        ({"position": 2e-5}, "beta", "position scatter"),
        ({"slider_change": 4e-3}, "alpha", "level scatter"),
        ({"slider_change": 4e-3, "change_kind": "ragged"}, "alpha", "ripple"),
    ],
)
def test_the_budget_names_the_cause(bench, quantity, name):
    budget = fit(**{"noise": 1e-6} | bench).budget(quantity)
    (part,) = (part for part in budget.contributions if part.name == name)
    assert np.mean((part.u / budget.u) ** 2) > 0.7


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("switch", [None, switch_terms(PAPER_BAND)], ids=["waves", "recovered"])
def test_noise_on_a_lossy_line_is_counted_once(switch, stated):
    gamma, offsets, errors = tem(PAPER_BAND, 2.1, 0.5), studies.spread_offsets(5), []
    for seed in range(3):
        options = {"s_noise": 1e-4} if stated else {}
        line = fit(offsets, options, gamma, noise=1e-4, switch=switch, seed=seed)
        errors += list(((line.gamma - gamma).imag / line.u_beta)[line.ok])
    assert np.std(errors) == pytest.approx(1, abs=0.12)


def test_noise_averages_down_over_the_band_and_position_errors_do_not():
    for bench, ratio in (({"noise": 1e-3}, 151**-0.5), ({"position": 2e-5}, 1)):
        line = fit(**bench)
        typical = np.sqrt(np.mean(line.u_beta**2))
        assert line.band_average("beta").u / typical == pytest.approx(ratio, rel=0.3)


def test_position_errors_give_the_uncertainty_of_a_straight_line_fit():
    """The textbook standard error of a slope, from the errors that were put in."""
    errors = 1e-6 * np.array([20, -5, 12, -30, 8, 25, -14, 3, -18, 10])
    s = measure(PAPER_BAND, GAMMA, PAPER_OFFSETS + errors)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS, estimator="band", scale_uncertainty=5e-5)
    (slope, _), covariance = np.polyfit(PAPER_OFFSETS, errors, 1, cov=True)
    np.testing.assert_allclose(line.gamma, GAMMA * (1 + slope), rtol=1e-7)
    expected = np.hypot(np.sqrt(covariance[0, 0]), 5e-5)
    np.testing.assert_allclose(line.u_beta / GAMMA.imag, expected, rtol=0.02)


@pytest.mark.parametrize("count", [5, 40])
def test_a_slider_that_leans_along_the_rail_stays_within_the_intervals(count):
    offsets = studies.spread_offsets(count)
    network = np.array([slider(PAPER_BAND, 0.6 * (1 + 0.15 * x)) for x in offsets])
    line = fit(offsets, network=network, noise=3e-5)
    alpha, mean = line.budget("alpha"), line.band_average("alpha")
    assert np.mean((np.abs(alpha.value - GAMMA.real) < alpha.u95)[line.ok]) >= 0.9
    assert abs(mean.value - GAMMA.real[line.ok].mean()) < 3 * mean.u
