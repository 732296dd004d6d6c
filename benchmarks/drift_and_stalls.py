"""What the order of passes leaves of a warm-up, and how surely a stall is found.

Targets: at most a tenth of the error of one rising pass. On the default bench, every stall of
100 µm is found, with no false alarm. The rough bench's own position errors can undo half of such a
stall, or mimic one in a single pass: there, none may leave a sound point five uncertainties off.
"""

import sys

import numpy as np

from labrig.analysis.run import analyse_run
from tests.analysis.stored_runs import ROUGH, Night, stall

NIGHTS = 100


def warm_up_error(count, time_constant_in_runs):
    seconds = Night(averages=50, count=count).duration_s
    drift = {"phase": "1 deg", "time_constant": time_constant_in_runs * seconds}
    night = Night(averages=50, count=count, noise=0, drift=drift)
    return np.abs(analyse_run(night).line.gamma - night.gamma).max()


def drift():
    ratios = {
        runs: warm_up_error(None, runs) / warm_up_error(1, runs) for runs in (0.1, 0.3, 1, 10)
    }
    for runs, ratio in ratios.items():
        print(f"A warm-up over {runs} runs leaves {ratio:.3f} of one rising pass's error.")
    return max(ratios.values()) <= 0.1


def is_stalled(line):
    return any(flag.name == "stall" for flag in line.flags)


def stalls(passes, name, bench):
    """Each night is run twice: as it should go, and losing 100 µm in one of its moves."""
    alarms = found = wrong = 0
    for seed in range(NIGHTS):
        good = Night(averages=passes, seed=seed, **bench)
        alarms += is_stalled(analyse_run(good).line)
        moves = np.flatnonzero(np.diff([offset for _, offset, _ in good.plan])) + 1
        mishaps = {moves[seed % len(moves)]: stall(100e-6)}
        line = analyse_run(Night(averages=passes, seed=seed, mishaps=mishaps, **bench)).line
        found += is_stalled(line)
        wrong += (np.abs(line.gamma - good.gamma) > 5 * line.gamma_budget.u)[line.ok].any()
    print(
        f"Passes: {passes}, {name} bench, {NIGHTS} nights: {alarms} false alarms, {found} stalls "
        f"found, {wrong} wrong results unflagged."
    )
    return wrong == 0 and (alarms == 0 or (bench and passes == 1)) and (found == NIGHTS or bench)


if __name__ == "__main__":
    benches = {"default": {}, "rough": ROUGH}
    met = [drift(), *(stalls(n, *bench) for n in (4, 2, 1) for bench in benches.items())]
    sys.exit(not all(met))
