"""Simulated nights with seeded faults: python -m benchmarks.soak [NIGHTS [FIRST_SEED]].

Each night has 120 sweeps and at least three faults, on a VNA, a transport and a stage that go
round in turn. A quarter also have a fault that lasts, and a fifth are interrupted and resumed.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from labrig.analysis.run import analyse_run
from labrig.config.simulation import LASTING_FAULTS
from labrig.errors import InputError
from tests.nights import IMPATIENT, Night, merged, night, shipped_stage, true_gamma

VNAS = [
    "anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena",
    "anritsu-shockline", "rs-zva", "keysight-e5063a",
]  # fmt: skip
STAGES = ["grbl", "zaber", "smc100", "thorlabs-lts", "grblhal", "fluidnc", "conex", "grbl"]
TRANSPORTS = ["socket", "vxi11", "hislip"]
OFFSETS_MM = [0, 2.6, 7.6, 34.1, 95.7, 150, 167.7, 179.8, 181.8, 192]


def set_up(folder: Path, seed: int) -> tuple[Night, str | None]:
    rng = np.random.default_rng(seed)
    lasting = LASTING_FAULTS[rng.integers(3)] if rng.integers(4) == 0 else None
    script = {"kind": lasting, "at_sweep": int(rng.integers(110)), "distance": "0.1 mm"}
    bench = {
        "vna": {"driver": VNAS[seed % len(VNAS)]},
        "stage": shipped_stage(STAGES[seed % len(STAGES)]) | {"homing": "unattended"},
    }
    simulation = {
        "seed": seed,
        "transport": TRANSPORTS[seed % len(TRANSPORTS)],
        "faults": [script] if lasting else [],
        "random_faults": {"count": 5},
    }
    changes = {"sweep": {"averages": 12}, "offsets": {"values": OFFSETS_MM}}
    return night(folder, merged(bench, IMPATIENT), simulation=simulation, **changes), lasting


def wrong_and_unflagged(done: Night) -> tuple[int, int]:
    """How many sound points are off by five times their uncertainty, and how many there are."""
    try:
        line = analyse_run(done.run).line
    except InputError:
        return 0, 0
    error = line.gamma - true_gamma(line.frequency)
    wrong = (abs(error.real) > 5 * line.u_alpha) | (abs(error.imag) > 5 * line.u_beta)
    return int(np.sum(wrong & line.ok)), int(line.ok.sum())


def one_night(seed: int) -> Counter[str]:
    def interrupt(event):
        if seed % 5 == 0 and event.details.get("done") == 1 + seed % 113:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        done, lasting = set_up(Path(folder), seed)
        faults = []
        for _ in range(3):
            # Lost steps put the slider off its offset by design; the result must then say so.
            faults += done.go(interrupt).audit(slack_m=2e-4 if lasting == "lost-steps" else 15e-6)
            needs_a_person = done.ending.kind == "unsafe" and lasting == "stage-alarm"
            if not (done.ending.kind == "interrupted" or needs_a_person):
                break
        struck = len(done.said("simulated-fault"))
        wrong, sound = wrong_and_unflagged(done)
        checks = {
            f"it did not finish: {done.ending.cause}": done.run.state == "complete",
            "fewer than three faults struck": struck >= 3,
            f"{wrong} wrong points pass unflagged": not wrong,
            "most points are flagged for no cause": lasting or sound >= 17,
        }
        faults += [fault for fault, holds in checks.items() if not holds]
        if faults:
            print(f"seed {seed} ({lasting or 'passing faults'}): {'; '.join(faults)}", flush=True)
        return Counter(
            {
                "nights": 1,
                "with a lasting fault": bool(lasting),
                "sweeps": done.run.sweeps_done,
                "faults": struck,
                "resumes": len(done.said("ready")) - 1,
                "failed nights": bool(faults),
            }
        )


def main(nights: int = 200, first: int = 0) -> int:
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(4) as pool:
        for counts in pool.map(one_night, range(first, first + nights)):
            total.update(counts)
    print(", ".join(f"{count} {name}" for name, count in total.items()))
    return int(total["failed nights"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
