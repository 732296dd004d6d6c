import numpy as np

import labrig
from labrig.extraction.pooling import pool
from tests.extraction.synthetic import GOOD_BENCH, PAPER_BAND, PAPER_OFFSETS, measure, tem


def test_a_part_pooled_with_itself_keeps_its_interval():
    """Parts may share all their errors, so pooling gains neither precision nor freedom."""
    offsets = PAPER_OFFSETS[[0, 1, 2, 6, 9]]
    s = measure(PAPER_BAND, tem(PAPER_BAND), offsets, **GOOD_BENCH)
    line = labrig.extract(PAPER_BAND, s, offsets)
    pooled, _ = pool([line, line], [10, 30])
    for quantity in ("alpha", "beta"):
        np.testing.assert_allclose(pooled.budget(quantity).u, line.budget(quantity).u)
        np.testing.assert_allclose(pooled.budget(quantity).u95, line.budget(quantity).u95)
