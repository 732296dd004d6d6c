"""`labrig compare` on 200 results, and how often a control chart or a pooled interval is wrong.

Run it as `python -m benchmarks.many_results`. It fails if 200 results need a quarter more memory
than 20 do, if the one run that has left is not the only one marked, if over 10 % of sound charts
have a mark, or if under 90 % of pooled intervals hold the truth.
"""

import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import labrig
from benchmarks.run_memory import peak_bytes
from labrig.uncertainty.between_runs import pool_repeats
from labrig.uncertainty.budget import Budget, Contribution
from tests.analysis.comparing.series import measured, save

POINTS, FEW, MANY, HAS_LEFT = 1601, 20, 200, 150
MOST_GROWTH, MOST_FALSE_ALARMS, LEAST_COVERAGE = 1.25, 0.1, 0.9
CHARTS = 400
HARD_TO_SEE = 2
"""A few runs cannot show that their budgets are half what they should be. It has no target."""


def store_results(folder):
    """One simulated run of 1601 points, saved 200 times with fresh draws of its sweep noise."""
    first = labrig.load_result(measured(folder, 0, frequency=np.linspace(3e9, 18e9, POINTS)))
    gamma, rng = first.line.gamma_budget, np.random.default_rng(0)
    noise = next(part for part in gamma.contributions if part.name == "sweep noise").shifts
    for number in range(MANY):
        value = gamma.value + np.sum(noise * rng.standard_normal(noise.shape), axis=0)
        value *= 1 + 50e-6 * (number == HAS_LEFT)
        line = replace(first.line, gamma_budget=replace(gamma, value=value))
        run = {**first.provenance["run"], "id": str(number)}
        provenance = {**first.provenance, "run": run, "measured_at": 1.8e9 + 86400 * number}
        result = replace(first, name=f"day {number}", line=line, provenance=provenance)
        yield save(result, folder / f"day-{number}")


def memory_is_level():
    with tempfile.TemporaryDirectory() as name:
        results, out, peaks = list(store_results(Path(name))), Path(name) / "out", []
        for count in (FEW, MANY):
            before = os.times().children_user
            options = "--against", "time", "--out", out
            peaks.append(peak_bytes("-m", "labrig", "compare", *results[:count], *options))
            seconds = os.times().children_user - before
            print(
                f"{count} results of {POINTS} points: {peaks[-1] / 1e6:.0f} MB, {seconds:.0f} CPU s"
            )
        runs = json.loads((out / "repeats.json").read_bytes())["eps_eff"]["results"]
    marked = [run["name"] for run in runs if run["left"]]
    print(f"Marked: {marked}")
    return peaks[1] < MOST_GROWTH * peaks[0] and marked == [f"day {HAS_LEFT}"]


def charts_are_right():
    """Sound runs scatter by so many times what their budgets state."""
    rng, noise, right = np.random.default_rng(0), Contribution("noise", np.ones(1), "random"), True
    for count in (4, 8, 30):
        for scatter in (1, 2, 10):
            draws = rng.normal(0, scatter, (CHARTS, count))
            found = [pool_repeats([Budget(np.array(x), (noise,)) for x in row]) for row in draws]
            alarms = np.mean([each.outside.any() for each in found])
            holds = np.mean([abs(each.pooled.value) <= each.pooled.u95 for each in found])
            print(
                f"{count} runs that scatter {scatter} times as much as stated: "
                f"{100 * alarms:.0f} % of charts have a mark, and {100 * holds:.0f} % of intervals "
                "hold the truth"
            )
            if scatter != HARD_TO_SEE:
                right &= alarms <= MOST_FALSE_ALARMS and holds >= LEAST_COVERAGE
    return right


if __name__ == "__main__":
    sys.exit(int(not all([charts_are_right(), memory_is_level()])))
