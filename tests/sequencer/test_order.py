from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labrig.sequencer.order import passes
from tests.extraction.synthetic import PAPER_OFFSETS

MANY = np.random.default_rng(0).uniform(0, 0.192, 125)

some_offsets = st.lists(st.integers(-50, 200), min_size=3, max_size=30).filter(
    lambda offsets: len(set(offsets)) >= 3
)


@given(some_offsets, st.integers(1, 200), st.none() | st.integers(1, 12))
def test_every_offset_gets_its_sweeps_evenly_in_mirrored_passes(offsets, averages, count):
    plan = passes(offsets, averages, count)

    sweeps = Counter()
    for visits in plan:
        assert sorted(index for index, _ in visits) == list(range(len(offsets)))
        sweeps.update(dict(visits))
    assert set(sweeps.values()) == {averages}
    shares = {share for visits in plan for _, share in visits}
    assert min(shares) >= max(1, max(shares) - 1)
    for there, back in zip(plan[::2], plan[1::2], strict=False):
        assert [index for index, _ in there] == [index for index, _ in reversed(back)]
    if count is None:
        assert len(plan) % 2 == 0 or averages == 1
    else:
        assert len(plan) == min(count, averages)


def test_one_pass_rises():
    assert passes([0.02, -0.01, 0.03, 0.02], 7, 1) == [[(1, 7), (0, 7), (3, 7), (2, 7)]]


@pytest.mark.parametrize("offsets", [PAPER_OFFSETS, PAPER_OFFSETS[:7], MANY], ids=len)
@pytest.mark.parametrize("averages", [1, 5, 50])
def test_position_is_uncorrelated_with_time_in_each_pass(offsets, averages):
    for visits in passes(offsets, averages, None):
        position = offsets[[index for index, _ in visits]]
        assert abs(np.corrcoef(position, np.arange(len(position)))[0, 1]) <= 0.03


def slope_of_warm_up(offsets, plan, time_constant):
    index = np.concatenate([[index] * sweeps for visits in plan for index, sweeps in visits])
    warm_up = np.exp(-(np.arange(len(index)) + 0.5) / len(index) / time_constant)
    return np.polyfit(offsets, np.bincount(index, warm_up) / np.bincount(index), 1)[0]


@pytest.mark.parametrize("offsets", [PAPER_OFFSETS, PAPER_OFFSETS[[0, 1, 3]], MANY], ids=len)
@pytest.mark.parametrize("averages", [4, 5, 50])
def test_a_warm_up_hardly_follows_the_position(offsets, averages):
    usual, rising = passes(offsets, averages, None), passes(offsets, averages, 1)
    for time_constant in (0.1, 0.3, 3):
        left, whole = (slope_of_warm_up(offsets, plan, time_constant) for plan in (usual, rising))
        assert abs(left) <= 0.1 * abs(whole)


def test_many_offsets_are_visited_in_a_few_trips_along_the_line():
    position = MANY[[index for index, _ in passes(MANY, 4, None)[0]]]
    # A random order would cross the span about 40 times.
    assert np.abs(np.diff(position)).sum() < 10 * np.ptp(MANY)
