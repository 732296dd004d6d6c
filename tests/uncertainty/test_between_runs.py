import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labrig.uncertainty.between_runs import fit_slope, pool_repeats
from labrig.uncertainty.budget import Budget, Contribution
from labrig.uncertainty.sharing import combine, covariance

X = np.array([20.0, 35, 50, 65])


def result(value, noise=1.0, scale=0.0, stage="a", *others):
    lines = (
        Contribution("noise", np.array([noise]), "random"),
        Contribution("scale", np.array([scale]), identity=stage),
        *others,
    )
    return Budget(np.array(float(value)), lines)


def place(size, *pattern):
    return Contribution(
        "place", np.array([size]), "random", identity="p", pattern=np.array(pattern)
    )


@pytest.mark.parametrize(("stage", "variance"), [("a", 2), ("b", 202), ("", 202)])
def test_an_error_cancels_in_a_difference_only_with_one_identity(stage, variance):
    pair = [result(0, 1, 10, stage and "a"), result(0, 1, 10, stage)]
    assert combine(pair, [1, -1]).u ** 2 == pytest.approx(variance)


@pytest.mark.parametrize("degrees", [0, 10, 90, 180])
def test_an_error_of_place_cancels_as_far_as_its_pattern_repeats(degrees):
    angle = np.radians(degrees)
    pair = [
        result(0, 0, 0, "a", place(3, 1, 0)),
        result(0, 0, 0, "a", place(4, np.cos(angle), np.sin(angle))),
    ]
    assert combine(pair, [1, -1]).u ** 2 == pytest.approx(9 + 16 - 24 * np.cos(angle))


@given(st.integers(0, 1000))
def test_a_sum_has_the_variance_that_the_covariance_gives(seed):
    rng = np.random.default_rng(seed)
    patterns, weights = rng.normal(size=(5, 3)), rng.normal(size=5)
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    budgets = [
        result(0, *rng.normal(size=2), rng.choice(["a", "b", ""]), place(rng.normal(), *each))
        for each in patterns
    ]
    assert combine(budgets, weights).u ** 2 == pytest.approx(
        weights @ covariance(budgets) @ weights
    )


def test_a_slope_has_the_textbook_interval_however_large_the_shared_error():
    fit = fit_slope(X, [result(2 * x, 1, 1e3) for x in X])
    assert (fit.slope.value, fit.level, fit.centre) == pytest.approx((2, 85, 42.5))
    assert fit.slope.u95 == pytest.approx(1.960 / np.sqrt(1125), rel=1e-3)  # Σ(x − x̄)² is 1125


def test_a_shared_scale_error_is_the_same_share_of_the_slope():
    fit = fit_slope(X, [result(1e4 + 2 * x, 1e-3, 0.01 * (1e4 + 2 * x)) for x in X])
    assert (fit.slope.value, fit.slope.u) == pytest.approx((2, 0.02), rel=1e-4)


def test_the_conditions_own_uncertainty_widens_the_slope():
    fit = fit_slope(X, [result(2 * x, 0) for x in X], np.full(4, 0.5))
    assert fit.slope.u == pytest.approx(2 * 0.5 / np.sqrt(1125))


def test_scatter_beyond_the_budgets_gives_the_interval_of_a_plain_regression():
    residuals = 100 * np.array([1, -1, -1, 1])
    fit = fit_slope(X, [result(value, 1e-3) for value in residuals])
    assert fit.scatters_too_much
    assert fit.slope.u95 == pytest.approx(4.303 * np.sqrt(4e4 / 2 / 1125), rel=1e-3)  # t for 2 dof


def test_a_run_from_another_stage_does_not_spoil_the_slope():
    budgets = [*(result(2 * x, 1, 1e3) for x in X[:3]), result(2 * X[3] + 900, 1, 1e3, "b")]
    fit = fit_slope(X, budgets)
    assert fit.slope.value == pytest.approx(2, abs=1e-3)
    assert fit.slope.u == pytest.approx(1 / np.sqrt(450), rel=0.01)


@pytest.mark.parametrize("stage", ["a", ""])
def test_pooling_averages_the_noise_but_no_systematic_error(stage):
    found = pool_repeats([result(value, 2, 3, stage) for value in (9, 10, 10, 11)])
    assert (found.pooled.value, found.pooled.u) == pytest.approx((10, np.sqrt(4 / 4 + 9)))
    assert found.reproducibility == pytest.approx(np.sqrt(2 / 3))
    assert not found.outside.any()


@pytest.mark.parametrize("left", [[0], [4], [5, 6, 7]], ids=["the first", "one", "a lasting step"])
def test_runs_that_have_left_are_marked_and_left_out(left):
    values = np.random.default_rng(0).normal(size=8)
    values[left] += 16
    found = pool_repeats([result(value, 1, 1e3) for value in values])
    assert list(np.flatnonzero(found.outside)) == left
    assert found.pooled.value == pytest.approx(np.delete(values, left).mean())
