import numpy as np
import pytest

from labrig.uncertainty.budget import Budget, Contribution

VALUE = np.array([1.0, 2.0, 3.0, 4.0])
COMMON = Contribution("common", np.full((1, 4), 0.03))
NOISE = Contribution("noise", np.full((1, 4), 0.04), "random", dof=4, white=True)
BUDGET = Budget(VALUE, (COMMON, NOISE))


def test_contributions_add_in_quadrature_with_welch_satterthwaite_dof():
    np.testing.assert_allclose(BUDGET.u, 0.05)
    np.testing.assert_allclose(BUDGET.dof, 4 * (5 / 4) ** 4)


def test_intervals_follow_students_t():
    np.testing.assert_allclose(BUDGET.only("random").u95, 2.776 * 0.04, rtol=1e-3)
    np.testing.assert_allclose(BUDGET.only("systematic").u95, 1.960 * 0.03, rtol=1e-3)


def test_a_mean_keeps_common_errors_and_averages_noise():
    mean = BUDGET.project(np.full(4, 0.25))
    assert mean.value == 2.5
    assert [part.u for part in mean.contributions] == pytest.approx([0.03, 0.02])


def test_a_difference_cancels_common_errors():
    assert BUDGET.project(np.array([1.0, -1, 0, 0])).u == pytest.approx(0.04 * np.sqrt(2))


def test_a_function_scales_the_uncertainty_by_its_slope():
    np.testing.assert_allclose(BUDGET.linear(2 * VALUE, VALUE**2).u, 0.1 * VALUE)
    np.testing.assert_allclose(BUDGET.map(np.square).u, 0.1 * VALUE, rtol=0.02)
