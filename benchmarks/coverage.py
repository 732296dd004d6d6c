"""How often the 95 % intervals hold the truth: python -m benchmarks.coverage [TRIALS].

Targets: 92 to 98 % of points, for α and for β; and 85 % with position errors that are correlated
over 10 mm. Band averages and longer correlations are shown too.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.extraction.studies import ERRORS, coverage

COUNTS, LOSSES_DB_PER_CM = (5, 10, 100), (0.005, 0.5)
SMOOTH = [(mm / 1000, shape) for shape in ("gaussian", "exponential") for mm in (10, 20, 50)]


def main(trials=1000):
    met = True
    with ProcessPoolExecutor() as pool:
        independent = {
            f"{name}, {count} offsets, {loss} dB/cm": pool.submit(
                coverage, count, trials, db_per_cm=loss, **errors
            )
            for name, errors in ERRORS.items()
            for count in COUNTS
            for loss in LOSSES_DB_PER_CM
        }
        smooth = {
            (count, *model): pool.submit(coverage, count, trials, smooth=model, noise=1e-5)
            for model in SMOOTH
            for count in COUNTS
        }
        for case, job in independent.items():
            alpha, beta, *means = 100 * job.result()
            print(
                f"{case}: α {alpha:.1f} %, β {beta:.1f} %; means {means[0]:.1f}, {means[1]:.1f} %"
            )
            met &= min(alpha, beta) >= 92 and max(alpha, beta) <= 98
        for (count, length_m, shape), job in smooth.items():
            beta = 100 * job.result()[1]
            print(f"smooth over {length_m * 1e3:g} mm ({shape}), {count} offsets: β {beta:.1f} %")
            met &= beta >= 85 or length_m > 0.01
    return met


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
