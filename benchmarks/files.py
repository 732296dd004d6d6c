"""Reading and exporting files: speed against scikit-rf, and memory against the size of the run.

Targets: Touchstone is read at least half as fast as scikit-rf reads it without any checks, and
neither an export nor its extraction needs a fifth more memory for four times as many sweeps.
"""

import sys
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import skrf

from labrig.analysis.export import analyse_export, export_run, find_export
from labrig.analysis.slide.averaged import SlideOptions
from labrig.formats.entries import find_entries
from labrig.formats.measurement import read_measurement
from labrig.formats.touchstone import write_touchstone
from tests.analysis.stored_runs import PAPER_OFFSETS, Night


def best_seconds(action):
    times = []
    for _ in range(3):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


def reading(folder):
    path, rng = folder / "large.s2p", np.random.default_rng(1)
    s = rng.uniform(-0.7, 0.7, (20_001, 2, 4)).view(complex)
    write_touchstone(path, np.linspace(3e9, 18e9, len(s)), s)
    ours = best_seconds(lambda: read_measurement(path))
    theirs = best_seconds(lambda: skrf.Network().read_touchstone(path))
    print(f"Touchstone, 20,001 points: labrig {ours:.3f} s, scikit-rf {theirs:.3f} s")
    return ours <= 2 * theirs


def round_trip_megabytes(run, kind, out):
    tracemalloc.start()
    export_run(run, kind, out)
    entries = find_entries(out)
    analyse_export(find_export(out, entries), entries, SlideOptions(), None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def memory(folder):
    frequency = np.linspace(3e9, 18e9, 1001)
    runs = [
        Night(PAPER_OFFSETS[:5], averages, 2, frequency=frequency).store(folder / f"run-{averages}")
        for averages in (4, 16)
    ]
    flat = True
    for kind in ("touchstone", "w2p", "ab", "netcdf"):
        round_trip_megabytes(runs[0], kind, folder / f"{kind}-imports")
        small, large = (
            round_trip_megabytes(r, kind, folder / f"{kind}-{r.path.name}") for r in runs
        )
        print(f"{kind:>10}, out and back: {small:.1f} MB for 20 sweeps, {large:.1f} MB for 80")
        flat &= large <= 1.2 * small
    return flat


def main():
    with TemporaryDirectory() as name:
        return 0 if all([reading(Path(name)), memory(Path(name))]) else 1


if __name__ == "__main__":
    sys.exit(main())
