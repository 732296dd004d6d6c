"""Seeded simulated nights: python -m benchmarks.soak [faults|good|series [NIGHTS [FIRST_SEED]]].

With `faults`, they come in twos and threes, most with a stall, on every driver and kind of line.
No night may fail. With `good`, the bench is rough but has no fault, and one night in 300 may be
stopped or flagged as a stall. With `series`, each night has three temperatures, and its sensors,
controller and heater fail too; two nights in three are also killed or interrupted. None may leave
the heater on unsaid. tests/soak.py and tests/soak_series.py draw the nights.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.soak import faulty_night, good_night
from tests.soak_series import series_night

NIGHTS = {"faults": faulty_night, "good": good_night, "series": series_night}


def one_night(kind: str, seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        problems, counts = NIGHTS[kind](Path(folder), seed)
    if problems:
        print(f"{kind}, seed {seed}: {'; '.join(problems)}", flush=True)
    return Counter({"nights": 1, **counts, "failed nights": bool(problems)})


def soak(kind: str, nights: int = 300, first: int = 0) -> bool:
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(3) as pool:  # a night also waits, for replies that never come
        for counts in pool.map(partial(one_night, kind), range(first, first + nights)):
            total.update(counts)
    print(f"{kind}: " + ", ".join(f"{count:d} {name}" for name, count in total.items()))
    return total["failed nights"] <= (nights // 300 if kind == "good" else 0)


if __name__ == "__main__":
    kinds = sys.argv[1:2] or NIGHTS
    passed = [soak(kind, *map(int, sys.argv[2:])) for kind in kinds]
    sys.exit(not all(passed))
