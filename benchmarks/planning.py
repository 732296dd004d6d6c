"""Planned offsets against the paper's, and the paper's 500 sweeps spent on many offsets.

Targets: ten planned offsets have at most 0.68 of the paper's worst error, with ε_eff 10 % off too;
200 offsets are planned in under 10 s; and the recipe with many offsets has at most a third of the
paper's error where errors are independent between offsets.
"""

import sys
import time
from pathlib import Path

import numpy as np

from labrig.analysis.slide.run import analyse_run
from labrig.extraction.planning.offsets import plan_offsets
from labrig.rf.propagation import eps_eff_from_gamma
from labrig.session.preparing import prepare
from tests.analysis.stored_runs import Night
from tests.extraction.forecasts import error_with_free_boxes, noise_in_gamma
from tests.extraction.synthetic import PAPER_BAND, PAPER_OFFSETS, tem

ROOT = Path(__file__).parent.parent
NIGHTS = 30


def planned(count):
    start = time.process_time()
    offsets = plan_offsets(PAPER_BAND, np.ones(len(PAPER_BAND)), 0.0, 0.192, count, 1e-4)
    seconds = time.process_time() - start
    print(f"{count} offsets were planned in {seconds:.1f} s.")
    return offsets, seconds


def worst_errors(offsets, eps_eff):
    gamma = tem(PAPER_BAND, eps_eff)
    bound = max(error_with_free_boxes(beta, offsets) for beta in gamma.imag)
    return np.array([noise_in_gamma(gamma, offsets, trials=300).max(), bound])


def ten_offsets():
    offsets, papers = planned(10)[0], worst_errors(PAPER_OFFSETS, 1.0)
    measured, bound = np.max([worst_errors(offsets, e) / papers for e in (0.9, 1, 1.1)], axis=0)
    print(f"Worst error over the paper's: {measured:.2f} measured, {bound:.2f} with free boxes.")
    return max(measured, bound) <= 0.68


def rms_errors(run, simulation):
    """Of ε_eff and of α, over the band and over many simulated benches."""
    errors = []
    for seed in range(NIGHTS):
        night = Night(
            run.offsets_m,
            run.job.sweep.averages,
            frequency=run.plan.sweep.frequency[::5],
            **{**simulation, "seed": seed},
        )
        assert night.sweeps_planned == 500
        line, truth = analyse_run(night).line, eps_eff_from_gamma(night.frequency, night.gamma)
        errors.append([(line.eps_eff - truth).real, (line.gamma - night.gamma).real])
    return np.sqrt(np.mean(np.square(errors), axis=(0, 2)))


def many_offsets():
    paper, many = (
        prepare(ROOT / "configs" / "recipes" / f"airline-8045p{name}.yaml", None, time.time())
        for name in ("", "-many-offsets")
    )
    independent = many.job.source.simulation.model_dump()
    smooth = {**independent, "position_errors": {"smooth": 20e-6, "correlation_length": 10e-3}}
    ratios = {}
    for name, simulation in (("independent", independent), ("smooth", smooth)):
        before, after = rms_errors(paper, simulation), rms_errors(many, simulation)
        ratios[name] = after / before
        print(
            f"With {name} position errors, the rms error of ε_eff goes from {before[0]:.1e} to "
            f"{after[0]:.1e} ({ratios[name][0]:.2f}), and of α by {ratios[name][1]:.2f}."
        )
    return ratios["independent"].max() <= 1 / 3


if __name__ == "__main__":
    sys.exit(not all([ten_offsets(), planned(200)[1] < 10, many_offsets()]))
