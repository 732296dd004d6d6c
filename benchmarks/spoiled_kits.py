"""Spoil good kits in every hurried way, one file at a time, and try sound but untidy ones.

Targets: each spoiled kit gives the right result, or a refusal, flag or warning that names the file,
unless docs/kit-checks.md lists the mistake as one that TRL cannot see. No sound kit is accused.
"""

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


def main(folder):
    total = Counter()
    for seed, settings in enumerate(SPOILED, 100):
        counts, misses = study(GoodKit(seed, **settings), folder)
        total += counts
        print(settings, dict(counts), *misses, sep="\n  " if misses else " ", flush=True)
    print(f"{total.total()} spoiled kits: {dict(total)}")
    accused = {seed: said for seed in range(SOUND) if (said := false_alarms(seed, folder))}
    for seed, said in accused.items():
        print(f"  seed {seed}: {said[0]}")
    print(f"{len(accused)} of {SOUND} sound kits were accused")
    return not total["missed"] and not accused


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        sys.exit(not main(Path(temporary)))
