"""False alarms and detections of a bending cable: python -m benchmarks.cable_bend [TRIALS].

The bends take turns in port and sign. Targets: at most 1 % of false warnings on any bench; and on
the quiet and the rough bench, 95 % of the bends of 0.01 dB found and 92 % of the points covered.
"""

import sys

import numpy as np

from tests.extraction import bends

SIZES = (("alpha", "db", 0.01), ("beta", "degrees", 3.0))


def main(trials=300):
    met = True
    for name, bench in bends.BENCHES.items():
        lines = (bends.extract(seed, **bench)[0] for seed in range(trials))
        false, budgeted = np.mean([(bends.warns(x), bends.budgeted(x)) for x in lines], axis=0)
        text = f"{name}: no bend: {100 * false:.1f} % warned, {100 * budgeted:.1f} % budgeted"
        met &= false <= 0.01
        for quantity, unit, size in SIZES:
            outcomes = []
            for seed in range(trials // 3):
                bend = {unit: size * (-1) ** seed, "port": 1 + seed // 2 % 2}
                line, gamma = bends.extract(seed, bend, **bench)
                if line.ok.any():
                    outcomes.append((bends.warns(line), bends.covered(line, gamma, quantity)))
            found, covered = np.mean(outcomes, axis=0)
            text += f"; {size:g} {unit}: {100 * found:.0f} % found, {100 * covered:.0f} % covered"
            if name in ("quiet", "rough") and quantity == "alpha":
                met &= found >= 0.95 and covered >= 0.92
        print(text, flush=True)
    return met


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
