"""Nights that plan themselves: python -m benchmarks.rounds [STUDY [NIGHTS]].

`coverage` stops at a target on the rough bench, `smooth` gives the rail smooth errors, and
`forecast` predicts each night from another one on a bench of the same make.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from labrig.analysis.slide.run import analyse_run
from labrig.extraction.planning.expected_errors import SlideSetup, expected_errors_like
from labrig.extraction.planning.interval_model import IntervalModel
from tests.analysis.stored_runs import PAPER_OFFSETS, ROUGH, Night
from tests.workflows.rounds_in_memory import OFFSETS_M, in_rounds

TARGETS = (1.5e-4, 2e-4, 3e-4)
"""The last is near what the first round gives, where a lucky stop is most likely."""


def coverage(nights: int = 500) -> bool:
    held: dict[str, list[float]] = {"β": [], "α": []}
    endings, sweeps = Counter[str](), []
    for seed in range(nights):
        target = TARGETS[seed % len(TARGETS)]
        night, result, plan, because = in_rounds({"eps_eff": target}, seed=seed, **ROUGH)
        line, error = result.line, result.line.gamma - night.gamma
        held["β"].append(np.mean((np.abs(error.imag) <= line.budget("beta").u95)[line.ok]))
        held["α"].append(np.mean((np.abs(error.real) <= line.budget("alpha").u95)[line.ok]))
        endings[because] += 1
        sweeps += [plan.sweeps] * (target == TARGETS[0])
    shares = {name: float(np.mean(each)) for name, each in held.items()}
    print(
        f"coverage, {nights} nights:", {k: f"{100 * v:.1f} %" for k, v in shares.items()}, endings
    )
    print(
        f"  sweeps for {TARGETS[0]:g}: median {np.median(sweeps):.0f}, most {max(sweeps)}, "
        f"over 500 in {sum(count > 500 for count in sweeps)} of {len(sweeps)}"
    )
    return all(0.92 <= share <= 0.98 for share in shares.values())


def smooth(nights: int = 60) -> bool:
    bench = ROUGH | {"position_errors": {"smooth": "20 um", "independent": "3 um"}}
    endings, sweeps, held = Counter[str](), [], []
    for seed in range(nights):
        night, result, plan, because = in_rounds({"eps_eff": 1.5e-4}, seed=seed, **bench)
        line = result.line
        held.append(np.mean(np.abs((line.gamma - night.gamma).imag) <= line.budget("beta").u95))
        endings[because] += 1
        sweeps.append(plan.sweeps)
    print(
        f"smooth, {nights} nights: {endings}, median {np.median(sweeps):.0f} sweeps, "
        f"β held at {100 * np.mean(held):.0f} %"
    )
    return endings["no gain"] >= 0.9 * nights


def forecast(nights: int = 100) -> bool:
    even = tuple(
        np.linspace(0, 0.192, 60).round(4)
        + np.resize([0, 4e-4, 11e-4, 0], 60) * (np.arange(60) < 59)
    )
    passed = True
    for earlier, planned in ((OFFSETS_M, even), (even, OFFSETS_M), (PAPER_OFFSETS, even)):
        ratios = np.array(
            [_forecast_over_outcome(seed, earlier, planned) for seed in range(nights)]
        )
        within = (np.abs(np.log(ratios)) <= np.log(1.5)).mean(axis=0)
        print(
            f"forecast of {len(planned)} offsets from {len(earlier)}: within a factor of 1.5 in "
            f"{100 * within[0]:.0f} % (ε_eff) and {100 * within[1]:.0f} % (loss) of "
            f"{nights} nights; median ratios {np.median(ratios, axis=0).round(2)}"
        )
        passed &= bool(within.min() >= 0.9)
    return passed


def _forecast_over_outcome(
    seed: int, earlier_m: tuple[float, ...], planned_m: tuple[float, ...]
) -> list[float]:
    """The two nights share how rough and noisy the bench is, but none of its errors."""
    rng = np.random.default_rng(seed)
    bench = {
        "position_errors": {"independent": 20e-6 * 3 ** rng.uniform(-1, 0.5)},
        "slider": {"change": 0.004 * 3 ** rng.uniform(-1, 1)},
        "noise": 1e-4 * 30 ** rng.uniform(0, 1),
    }
    then = analyse_run(Night(earlier_m, 4, seed=2 * seed, **bench)).line
    now = analyse_run(Night(planned_m, 2, seed=2 * seed + 1, **bench)).line
    gamma = np.maximum(then.gamma.real, 0) + 1j * then.gamma.imag
    earlier = SlideSetup(
        then.frequency,
        gamma,
        then.offsets,
        np.full(len(earlier_m), 4.0),
        100,
        0,
        np.abs(then.kappa),
    )
    planned = replace(earlier, offsets=now.offsets, sweeps=np.full(len(planned_m), 2.0))
    expected, found = (
        expected_errors_like(planned, earlier, then),
        IntervalModel.of(now, planned.sweeps),
    )
    assert expected is not None
    return [
        np.median(expected.quantities[key].u95) / np.median(found.quantities[key].u95)
        for key in ("eps_eff", "loss")
    ]


if __name__ == "__main__":
    studies = {"coverage": coverage, "smooth": smooth, "forecast": forecast}
    passed = [studies[name](*map(int, sys.argv[2:])) for name in sys.argv[1:2] or studies]
    sys.exit(not all(passed))
