import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from labrig.uncertainty.inputs import Input, drawn, stepped
from labrig.uncertainty.repeats import condensed, scatter_of_mean, unexplained, variances
from labrig.uncertainty.spread import Spread

INPUTS = Input("a", 1, 0.1), Input("b", 2, 0.2, "arcsine"), Input("c", 3, 0.3)
SAMPLES = np.random.default_rng(0).normal(size=(30, 4, 2, 2)) @ [2, 1j] + 5


@pytest.mark.parametrize(
    ("name", "standard"),
    [
        ("normal", stats.norm()),
        ("rectangular", stats.uniform()),
        ("triangular", stats.triang(0.5)),
        ("arcsine", stats.arcsine()),
    ],
)
def test_distributions_match_scipy(name, standard):
    chances = np.linspace(0.01, 0.99, 15)
    expected = 5 + 0.3 * (standard.ppf(chances) - standard.mean()) / standard.std()
    assert_allclose(Input("x", 5, 0.3, name).quantile(chances), expected)


def test_each_step_moves_one_input():
    rows = [
        np.hstack([np.broadcast_to(trials[x], (trials.count, 1)) for x in INPUTS])
        for trials in stepped(INPUTS, block=2)
    ]
    assert_allclose(np.vstack(rows), np.diag([0.1, 0.2, 0.3]) + np.arange(1, 4))


def test_draws_do_not_depend_on_the_block():
    small, large = (np.vstack([t[INPUTS[1]] for t in drawn(INPUTS, 10, 7, b)]) for b in (3, 50))
    assert small.shape == (10, 1)
    assert np.array_equal(small, large)


def test_a_spread_matches_numpy():
    spread = Spread()
    for block in np.array_split(SAMPLES, 4):
        spread.add(block)
    assert_allclose(spread.mean, SAMPLES.mean(axis=0))
    assert_allclose(spread.u, SAMPLES.real.std(0, ddof=1) + 1j * SAMPLES.imag.std(0, ddof=1))


def test_condensed_mechanisms_keep_the_covariance_of_the_mean():
    shifts = condensed(scatter_of_mean(SAMPLES))
    assert len(shifts) == 4
    parts = shifts[:, 1].copy().view(float)
    assert_allclose(parts.T @ parts, np.cov(SAMPLES[:, 1].copy().view(float).T) / 30)


def test_only_the_unexplained_variance_is_left():
    observed = variances(SAMPLES)
    assert_allclose(variances(unexplained(SAMPLES, 0.25 * observed)), 0.75 * observed)
    assert not unexplained(SAMPLES, 2 * observed).any()
