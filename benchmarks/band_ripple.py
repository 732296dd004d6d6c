"""The ripple that each estimator leaves in the paper's data, and whether a narrow line survives.

Set LABRIG_DATA as for the tests. Targets, for each VNA: with all ten offsets the whole-band fit
leaves at most 0.65 of the paper's ripple in ε_eff, and 1.2 of that in the loss; with the five of
case 3 it leaves less in ε_eff than the paper's estimator does with ten. And an absorption line
200 MHz wide keeps its height within 5 %.
"""

import os
import sys
from pathlib import Path

from tests.extraction.studies import PAPERS_CASES_MM, absorption_line, ripple_of_real_data


def main():
    if "LABRIG_DATA" not in os.environ:
        sys.exit("Set LABRIG_DATA to the folder of the test data: see docs/development.md.")
    met, data = True, Path(os.environ["LABRIG_DATA"])
    for vna in ("ZNA", "VectorStar"):
        paper, band = (
            {case: ripple_of_real_data(data, vna, case, estimator) for case in PAPERS_CASES_MM}
            for estimator in ("paper", "band")
        )
        for case in PAPERS_CASES_MM:
            (eps, loss), (band_eps, band_loss) = 1e5 * paper[case], 1e5 * band[case]
            print(
                f"{vna}, {case}, in 1e-5, paper and band: ε_eff {eps:.1f} and {band_eps:.1f}; "
                f"dB/cm {loss:.0f} and {band_loss:.0f}"
            )
        met &= all(band["all"] <= [0.65, 1.2] * paper["all"])
        met &= band["case 3"][0] < paper["all"][0]
    worst = max(abs(absorption_line(seed, count) - 1) for count in (5, 10) for seed in range(25))
    print(f"In 50 trials, an absorption line kept its height within {worst:.1%}.")
    return met and worst <= 0.05


if __name__ == "__main__":
    sys.exit(not main())
