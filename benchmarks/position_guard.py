"""What the position guard costs in the paper's recipe: python -m benchmarks.position_guard.

It adds up the processor time of the whole trial trip, of learning the line, and of every check of a
sweep, with the simulators' share of the trip left out, and divides it by the 500 sweeps.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

from labrig.sequencer.guard import PositionGuard
from labrig.sequencer.trip import TrialTrip
from tests.nights import CONFIGS, Night

MOST_MS = 10


def main() -> int:
    seconds: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = time.thread_time()
            try:
                return function(*arguments)
            finally:
                seconds[name] += time.thread_time() - began

        return wrapper

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(TrialTrip, "run", timed("the trial trip", TrialTrip.run)),
        patch.object(PositionGuard, "check", timed("locating", PositionGuard.check)),
    ):
        done = Night(CONFIGS / "recipes" / "airline-8045p.yaml", Path(folder, "run")).go()
        sweeps, watched = done.run.sweeps_done, done.said("line-learned")
    for name, spent in seconds.items():
        print(f"{name}: {1e3 * spent / sweeps:.2f} ms a sweep")
    total_ms = 1e3 * seconds.total() / sweeps
    print(f"in all: {total_ms:.2f} ms a sweep over {sweeps} sweeps; at most {MOST_MS} are allowed")
    return int(total_ms > MOST_MS or not watched)


if __name__ == "__main__":
    sys.exit(main())
