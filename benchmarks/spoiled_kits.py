"""Spoil good kits in every hurried way, one file at a time, and try sound but untidy ones.

Targets: each spoiled kit gives the right result, or a refusal, flag or warning that names the file,
unless docs/kit-checks.md lists the mistake as one that TRL cannot see. No sound kit is accused.

The whole study is long. `--spoiled 1 --sound 5` runs the first of each kind.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.analysis.kit.spoiling import GoodKit, false_alarms, study

SPOILED = [
    {"lines": lines, "raw": raw, "points": points, "noise": noise}
    for lines in (2, 3, 4, 5)
    for raw in (True, False)
    for points, noise in ((25, 3e-4), (60, 2e-3))
]
SOUND = 300


def main(folder, spoiled, sound):
    total = Counter()
    for seed, settings in enumerate(SPOILED[:spoiled], 100):
        counts, misses = study(GoodKit(seed, **settings), folder)
        total += counts
        print(settings, dict(counts), *misses, sep="\n  " if misses else " ", flush=True)
    print(f"{total.total()} spoiled kits: {dict(total)}")
    accused = {seed: said for seed in range(sound) if (said := false_alarms(seed, folder))}
    for seed, said in accused.items():
        print(f"  seed {seed}: {said[0]}")
    print(f"{len(accused)} of {sound} sound kits were accused")
    return not total["missed"] and not accused


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spoiled", type=int, default=len(SPOILED), help="how many kits to spoil")
    parser.add_argument("--sound", type=int, default=SOUND, help="how many sound kits to try")
    options = parser.parse_args()
    with TemporaryDirectory() as temporary:
        passed = main(Path(temporary), options.spoiled, options.sound)
    sys.exit(0 if passed else 1)
