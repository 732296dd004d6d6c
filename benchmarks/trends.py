"""Whether a temperature coefficient, and its interval, survive a rough bench.

Run it as `python -m benchmarks.trends [SEEDS]`. Four runs from 20 to 65 °C measure a line whose
ε_eff changes by −12 ppm/K, on a stage whose scale is 300 ppm off. It fails if fewer than 90 % of
the intervals hold the truth, or if a coefficient is 5 % out on a stage that repeats.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from labrig.analysis.comparing.compare import compare
from tests.analysis.comparing.series import COEFFICIENT, EPS_EFF, at_temperatures

BENCHES = {
    "The errors of place repeat": {},
    "A further 2 µm does not repeat": {"wander": 2e-6},
    "None of the 20 µm repeats": {"wander": 20e-6, "position_errors": {}},
}
ESTIMATORS = ("paper", "band")
LEAST_COVERAGE, LARGEST_ERROR = 0.9, 0.05


def one_series(seed, estimator, bench):
    """The slope of ε_eff over the true one, its 95 % half-width, and whether the loss's holds 0."""
    options = {"estimator": estimator}
    with tempfile.TemporaryDirectory() as folder:
        results = at_temperatures(Path(folder), seed, options=options, **bench)
        eps_eff, loss = (each.fit.slope for each in compare(results, against="temperature").trends)
    truth = EPS_EFF * COEFFICIENT
    return eps_eff.value / truth, eps_eff.u95 / abs(truth), abs(loss.value) <= loss.u95


def main(seeds=100):
    missed = False
    for estimator in ESTIMATORS:
        for name, bench in BENCHES.items():
            found = [one_series(seed, estimator, bench) for seed in range(seeds)]
            ratio, width, holds_loss = np.array(found, dtype=float).T
            error = np.abs(ratio - 1)
            print(
                f"{estimator}: {name}. The interval is ±{100 * np.median(width):.1f} % and holds "
                f"the truth in {np.sum(error <= width)} of {seeds}; the largest error is "
                f"{100 * error.max():.1f} %. The loss's holds in {holds_loss.sum():.0f}.",
                flush=True,
            )
            missed |= min(np.mean(error <= width), holds_loss.mean()) < LEAST_COVERAGE
            missed |= not bench and error.max() > LARGEST_ERROR
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
