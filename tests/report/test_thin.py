import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from labrig.report import thin

sizes, seeds = st.integers(1, 5000), st.integers(0, 1000)


@given(sizes, seeds)
def test_every_spike_survives(size, seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(size) < 0.3, np.nan, rng.random(size))
    up, down = rng.integers(size, size=2)
    y[up], y[down] = 9, -9
    kept = thin.extremes(y, 50)
    assert {up, down, 0, size - 1} <= set(kept)
    assert len(kept) <= 102
    assert (np.diff(kept) > 0).all()


def test_a_gap_stays_a_gap():
    y = np.ones(10_000)
    y[4000:5000] = np.nan
    assert np.isnan(y[thin.extremes(y)]).any()


@given(sizes, seeds)
def test_the_envelope_covers_the_band(size, seed):
    x, y = np.arange(size, dtype=float), np.random.default_rng(seed).random(size)
    at, low, high = thin.envelope(x, y - 1, y + 1, 50)
    assert len(at) <= 100
    assert (np.interp(x, at, low) <= y - 1).all()
    assert (np.interp(x, at, high) >= y + 1).all()


@given(sizes, seeds)
def test_coarse_flags_cover_the_flags_in_few_ranges(size, seed):
    flagged = np.random.default_rng(seed).random(size) < 0.02
    coarse = thin.coarse(flagged, 50)
    assert coarse[flagged].all()
    assert coarse.sum() <= flagged.sum() * -(-size // 50)
    assert np.diff(coarse).sum() < 50
