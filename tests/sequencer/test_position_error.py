"""Shifts of the slider against changes of the cables, with readings made up in millimetres."""

import numpy as np
import pytest

from labrig.sequencer.position_error import PositionError, ShiftTracker

MM = 1e-3


def follow(states, *, moved=True, noise_mm=0.0, seed=0):
    """The error after (shift, growth of cable 1, growth of cable 2) at each sweep."""
    rng, error = np.random.default_rng(seed), PositionError()
    tracker = ShiftTracker(error, (0.0, 0.0))
    for shift, one, two in states:
        error.add_move(0.01 * moved)
        place = shift + noise_mm * rng.standard_normal()
        tracker.add(((place + one) * MM, (place - two) * MM), 5e-6, 30e-6)
    return error


@pytest.mark.parametrize("cables", [(1, 0), (0, 1), (-1, 0), (0.5, 0.5)])
def test_a_slow_warm_up_is_no_shift_and_leaves_no_doubt(cables):
    warm_up = [(0, *(grown * np.array(cables))) for grown in np.linspace(0, 1.5, 100)]
    error = follow(warm_up, noise_mm=0.02)
    assert abs(error.estimate_m) < 0.1 * MM and error.doubt_m == 0


def test_a_warm_up_that_is_over_hides_no_later_creep():
    warm_up = [(0, grown, 0) for grown in np.linspace(0, 1, 100)]
    creep = [(-lost, 1, 0) for lost in np.linspace(0, 0.8, 20)]
    assert follow(warm_up + creep).estimate_m == pytest.approx(-0.8 * MM, abs=0.05 * MM)


def test_a_cable_that_changes_at_rest_leaves_no_doubt():
    error = follow([(0, 0.6, 0)], moved=False)
    assert (error.estimate_m, error.doubt_m) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("seed", range(50))
def test_the_truth_lies_within_the_doubt_whatever_comes_together(seed):
    rng, states = np.random.default_rng(seed), [np.zeros(3)]
    for _ in range(4):
        change = np.zeros(3)
        change[0] = rng.uniform(-0.6, 0.6) * (rng.random() < 0.7)
        change[rng.integers(1, 3)] = rng.choice([-1, 0, 1]) * rng.uniform(0.1, 0.6)
        states.append(states[-1] + change)
    error, margin = follow(states), 1e-9
    low, high = error.estimate_m - error.doubt_below_m, error.estimate_m + error.doubt_above_m
    assert low - margin <= states[-1][0] * MM <= high + margin
