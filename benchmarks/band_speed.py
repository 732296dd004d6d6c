"""The time and memory of `labrig.extract` with the whole-band fit, and how they grow.

Targets: 1 s for 10 offsets × 151 points; 30 s and 500 MB for 200 × 1601; and at most 15 times the
time for ten times the offsets or the points. The data holds switch terms, which are recovered.
Times are of the processor, since the fit uses one thread. Memory is the whole process's.
"""

import sys
import time

import numpy as np

import labrig
from benchmarks.run_memory import peak_bytes
from tests.extraction import synthetic as made
from tests.extraction.studies import spread_offsets

SMALL, LARGE = (10, 151), (200, 1601)
MOST_SECONDS, MOST_BYTES, MOST_GROWTH = {SMALL: 1, LARGE: 30}, 500e6, 15


def seconds(count, points, repeats=2):
    frequency, offsets = np.linspace(3e9, 18e9, points), spread_offsets(count)
    gamma, switch = made.tem(frequency), made.switch_terms(frequency)
    s = made.measure(frequency, gamma, offsets, switch=switch, **made.GOOD_BENCH)
    times = []
    for _ in range(repeats):
        start = time.process_time()
        line = labrig.extract(frequency, s, offsets, estimator="band")
        assert np.isfinite(line.budget("eps_eff").u95[line.ok]).all()
        times.append(time.process_time() - start)
    assert line.estimator == "band" and line.ok.mean() > 0.95
    assert np.allclose(line.gamma[line.ok], gamma[line.ok], rtol=1e-3)
    return min(times)


def main():
    taken = {size: seconds(*size) for size in (SMALL, LARGE)}
    growth = {
        "offsets": taken[LARGE] / seconds(20, 1601),
        "points": taken[LARGE] / seconds(200, 161),
    }
    peak = peak_bytes("-c", f"from benchmarks.band_speed import seconds; seconds(*{LARGE}, 1)")
    for (count, points), time_s in taken.items():
        print(f"{count} offsets × {points} points take {time_s:.2f} s.")
    print(f"The larger needs {peak / 1e6:.0f} MB.")
    for what, factor in growth.items():
        print(f"Ten times the {what} take {factor:.1f} times as long.")
    in_time = all(taken[size] <= most for size, most in MOST_SECONDS.items())
    return in_time and peak <= MOST_BYTES and max(growth.values()) <= MOST_GROWTH


if __name__ == "__main__":
    sys.exit(not main())
