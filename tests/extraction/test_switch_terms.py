import numpy as np
import pytest

import labrig
from tests.extraction import studies
from tests.extraction.synthetic import (
    GOOD_BENCH,
    PAPER_BAND,
    PAPER_OFFSETS,
    measure,
    switch_terms,
    tem,
)

GAMMA = tem(PAPER_BAND, 2.1)
TERMS = switch_terms(PAPER_BAND)


@pytest.mark.parametrize("count", [3, 4, 10])
@pytest.mark.parametrize("mode", ["auto", "recover", TERMS], ids=["auto", "recover", "given"])
def test_they_are_removed(mode, count):
    offsets = PAPER_OFFSETS[[0, 1, 3, 9, 2, 4, 5, 6, 7, 8][:count]]
    s = measure(PAPER_BAND, GAMMA, offsets, switch=TERMS)
    line = labrig.extract(PAPER_BAND, s, offsets, switch_terms=mode)
    assert line.ok.mean() > 0.6
    np.testing.assert_allclose(line.gamma[line.ok], GAMMA[line.ok], rtol=1e-9)
    told = any("0.15 (forward) and 0.2 (reverse)" in note.text for note in line.notes)
    assert told == isinstance(mode, str)


@pytest.mark.parametrize("mode", ["none", TERMS[::-1]], ids=["ignored", "swapped"])
def test_terms_left_in_are_flagged(mode):
    s = measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, switch=TERMS, **GOOD_BENCH)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS, switch_terms=mode)
    assert np.abs(line.gamma - GAMMA).max() > 0.1
    assert line.flags[-1].name == "switch-terms"
    assert line.flags[-1].where.all()


@pytest.mark.parametrize("count", [4, 5, 100])
@pytest.mark.parametrize(("size", "removed"), [(0, False), (0.003, True)])
def test_auto_removes_only_terms_that_stand_clear_of_the_noise(count, size, removed):
    offsets = studies.spread_offsets(count)
    terms = switch_terms(PAPER_BAND, (size, size))
    s = measure(PAPER_BAND, GAMMA, offsets, switch=terms, **GOOD_BENCH)
    assert bool(labrig.extract(PAPER_BAND, s, offsets).notes) == removed
