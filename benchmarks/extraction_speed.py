"""`labrig.extract`, with everything on, against scikit-rf's multiline TRL, and how its time grows.

Targets: at least 100 times faster a point on 10 offsets × 10,001 points; and at ten times the
offsets or the points, at most 15 times the time. The data holds switch terms, which are recovered.
"""

import sys
import time

import numpy as np
import skrf
from skrf.calibration import TUGMultilineTRL

import labrig
from tests.extraction import synthetic as made
from tests.extraction.studies import spread_offsets

LEAST_RATIO, MOST_GROWTH = 100, 15
REFERENCE_POINTS = 501


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def extraction(count, points):
    frequency, offsets = np.linspace(3e9, 18e9, points), spread_offsets(count)
    gamma, switch = made.tem(frequency), made.switch_terms(frequency)
    s = made.measure(frequency, gamma, offsets, switch=switch, **made.GOOD_BENCH)

    def extract():
        line = labrig.extract(
            frequency, s, offsets, scale_uncertainty=5e-5, expansion_uncertainty=1e-5
        )
        return line.gamma, line.ok, line.u_alpha, line.u_beta, line.u_eps_eff

    found, ok, *_ = extract()
    assert ok.mean() > 0.95 and np.allclose(found[ok], gamma[ok], rtol=3e-3)
    return extract


def multiline_trl():
    """It loops over frequency, so its time a point does not depend on their number."""
    frequency, rng = np.linspace(3e9, 18e9, REFERENCE_POINTS), np.random.default_rng(0)
    left, right = (made.error_box(frequency, rng) for _ in range(2))
    band, gamma = skrf.Frequency.from_f(frequency, unit="Hz"), made.tem(frequency)
    lines = [
        skrf.Network(frequency=band, s=made.join(made.join(left, made.two_port(0, t, t, 0)), right))
        for t in np.exp(-np.outer(made.PAPER_OFFSETS, gamma))
    ]
    zero = skrf.Network(frequency=band, s=np.zeros(len(frequency)))
    solver = TUGMultilineTRL(lines, list(made.PAPER_OFFSETS), er_est=1, switch_terms=[zero, zero])
    solver.run()
    assert np.allclose(solver.gamma, gamma)
    return solver.run


def main():
    cases = {
        "scikit-rf": multiline_trl(),
        "labrig": extraction(10, 10_001),
        "offsets": extraction(100, 10_001),
        "points": extraction(10, 100_001),
    }
    # In turns, so that a busy spell of the machine falls on all alike.
    rounds = [[seconds(action) for action in cases.values()] for _ in range(7)]
    theirs, ours, offsets, points = np.min(rounds, axis=0)
    theirs_each, ours_each = theirs / REFERENCE_POINTS, ours / 10_001
    ratio = theirs_each / ours_each
    print(f"A point takes {ours_each * 1e6:.1f} µs, and {theirs_each * 1e6:.0f} µs in scikit-rf.")
    print(f"That is {ratio:.0f} times faster.")
    print(f"Ten times the offsets take {offsets / ours:.1f} times as long.")
    print(f"Ten times the points take {points / ours:.1f} times as long.")
    return ratio >= LEAST_RATIO and max(offsets, points) / ours <= MOST_GROWTH


if __name__ == "__main__":
    sys.exit(not main())
