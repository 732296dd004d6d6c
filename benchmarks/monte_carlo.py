"""The Monte Carlo of the NIST WR-15 kit, against looping scikit-rf's multiline TRL.

Targets: 1000 trials at least 50 times faster, in under 1 GB, and no more memory for 10 000.
labrig's time includes the models of the standards and the sensitivity analysis. scikit-rf is handed
finished standards, and is timed on a few trials. On those same draws the two must give the same
scatter of the device's phase, which shows that they did the same work.
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import psutil
import skrf
from skrf.calibration import TUGMultilineTRL

from labrig.analysis.kit import modelled_networks
from labrig.calibration.calibrate import calibrate
from labrig.calibration.sweeps import KitSweeps
from labrig.config.kit import load_kit, model_of
from labrig.uncertainty.inputs import drawn

KIT = load_kit(Path(__file__).parent.parent / "configs" / "kits" / "nist-wr15.yaml")
MODEL = model_of(KIT)
FREQUENCY = np.linspace(50e9, 75e9, 501)
ESTIMATE = KIT.expected_eps_eff(FREQUENCY)
NETWORKS = modelled_networks(KIT, FREQUENCY, 0j * FREQUENCY)
TRIALS, LOOPED = 1000, 10


def run_labrig(trials):
    raw = {name: (s[None],) for name, s in NETWORKS.items()}
    lines = tuple(raw[name] for name in KIT.line_names)
    sweeps = KitSweeps(FREQUENCY, lines, raw["short"], {name: raw[name] for name in KIT.duts})
    start = time.process_time()
    spread = calibrate(sweeps, MODEL, ESTIMATE, trials=trials, seed=0).devices[0].monte_carlo
    seconds = time.process_time() - start
    assert spread.trials == trials
    return seconds, spread.u[:, 1, 0].imag


def run_scikit_rf():
    """The seconds for one trial, and the scatter of arg S21."""

    def network(s):
        return skrf.Network(f=FREQUENCY, f_unit="Hz", s=s)

    short, device = network(NETWORKS["short"]), network(NETWORKS["210332"])
    draws = next(drawn(MODEL.inputs, LOOPED, seed=0, block=LOOPED))
    trials = [list(map(network, s)) for s in MODEL.line_networks(FREQUENCY, 0j * FREQUENCY, draws)]
    warnings.filterwarnings("ignore", "No switch terms")
    start, s21 = time.process_time(), []
    for lines in trials:
        solver = TUGMultilineTRL(lines, list(MODEL.lengths), ESTIMATE[0], short, reflect_est=-1)
        s21.append(solver.apply_cal(device).s[:, 1, 0])
    seconds = (time.process_time() - start) / LOOPED
    return seconds, np.angle(s21 / s21[0]).std(axis=0, ddof=1)


def peak_megabytes(trials):
    """What the process holds before, and the most that the calibration adds."""
    before = psutil.Process().memory_info().rss
    tracemalloc.start()
    run_labrig(trials)
    added = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return before / 1e6, added / 1e6


def main():
    seconds_a_trial, their_scatter = run_scikit_rf()
    apart = np.abs(run_labrig(LOOPED)[1] / their_scatter - 1).max()
    print(f"On the same {LOOPED} draws, the scatters of arg S21 differ by up to {apart:.2%}")
    ours, theirs = run_labrig(TRIALS)[0], TRIALS * seconds_a_trial
    print(f"{TRIALS} trials: {ours:.2f} CPU s; scikit-rf {theirs:.0f} s; {theirs / ours:.0f} times")
    (base, few), (_, many) = peak_megabytes(TRIALS), peak_megabytes(10 * TRIALS)
    print(
        f"Memory: {base:.0f} MB, plus {few:.1f} MB; with ten times the trials, plus {many:.1f} MB"
    )
    met = apart < 0.01 and theirs / ours >= 50 and base + few < 1000 and many < 1.05 * few
    return 0 if met else "A target was missed."


if __name__ == "__main__":
    sys.exit(main())
