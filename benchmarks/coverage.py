"""How often the 95 % intervals hold the truth: python -m benchmarks.coverage [TRIALS [ESTIMATOR]].

Targets, for each estimator: 92 to 98 % of points, for α and for β; and 85 % with position errors
that are correlated over 10 mm. Band averages and longer correlations are shown too. With position
errors or a slider that tilts, the paper's estimator must also hold 90 % of the band averages.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.extraction.studies import ERRORS, coverage

COUNTS, LOSSES_DB_PER_CM = (5, 10, 100), (0.005, 0.5)
SMOOTH = [(mm / 1000, shape) for shape in ("gaussian", "exponential") for mm in (10, 20, 50)]
BARELY_ENOUGH = {
    "3 offsets": {"count": 3},
    "5 offsets, 19 points": {"count": 5, "points": 19},
    "10 offsets, 4.3 turns": {"count": 10, "top": 5.3e9},
}
"""At the limits of the whole-band fit."""


def independent_cases(estimator):
    cases = {
        f"{name}, {count} offsets, {loss} dB/cm": {"count": count, "db_per_cm": loss, **errors}
        for name, errors in ERRORS.items()
        for count in COUNTS
        for loss in LOSSES_DB_PER_CM
    }
    if estimator == "band":
        cases |= {
            f"{name}, {limit}": {**settings, **ERRORS[name]}
            for name in ("all", "slider wavy")
            for limit, settings in BARELY_ENOUGH.items()
        }
    return cases


def check(estimator, trials):
    met, study = True, partial(coverage, trials=trials, estimator=estimator)
    with ProcessPoolExecutor() as pool:
        independent = {
            case: pool.submit(study, **settings)
            for case, settings in independent_cases(estimator).items()
        }
        smooth = {
            (count, *model): pool.submit(study, count, smooth=model, noise=1e-5)
            for model in SMOOTH
            for count in COUNTS
        }
        print(f"With `estimator: {estimator}`:")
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


def check_band_averages(errors):
    alpha, beta, *means = 100 * coverage(10, 400, points=31, **ERRORS[errors])
    shown = f"α {alpha:.1f} %, β {beta:.1f} %; means {means[0]:.1f}, {means[1]:.1f} %"
    print(f"{errors}, 10 offsets, 31 points, the paper's estimator: {shown}")
    return min(alpha, beta) >= 92 and max(alpha, beta) <= 98 and min(means) >= 90


def main(trials=1000, *estimators):
    outcomes = [check(estimator, int(trials)) for estimator in estimators or ("paper", "band")]
    return all([*outcomes, *map(check_band_averages, ("position", "slider tilt"))])


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
