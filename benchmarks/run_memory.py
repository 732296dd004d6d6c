"""The memory that `labrig extract` needs for a stored run of 1.3 GB, report included.

Target: under 400 MB for 20,001 points × 10 offsets × 50 sweeps. The run is a temporary one.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from labrig.analysis.results.loading import read_result
from labrig.sequencer.order import passes
from labrig.store.writer import RunWriter
from tests.analysis.stored_runs import PAPER_OFFSETS, Night

TARGET_BYTES = 400e6


def store_run(folder):
    """The simulator gives one exact sweep at each offset, and each stored one adds noise."""
    night = Night(averages=1, count=1, noise=0, frequency=np.linspace(3e9, 18e9, 20_001))
    visits = [visit for visits in passes(PAPER_OFFSETS, 50, None) for visit in visits]
    plan = [(visit, index) for visit, (index, sweeps) in enumerate(visits) for _ in range(sweeps)]
    rng = np.random.default_rng(0)
    with RunWriter(folder, {**night.manifest, "plan": {"sweeps": len(plan)}}) as writer:
        run_id = writer.run.manifest["id"]
        for step, (visit, index) in enumerate(plan):
            sweep = night.taken[index]
            b = sweep.b + 1e-4 * rng.standard_normal((len(sweep.b), 2, 4)).view(complex)
            writer.add_sweep(
                replace(sweep, run_id=run_id, step=step, visit=visit, time=400.0 * step, b=b)
            )
    return night.gamma


def peak_bytes(*arguments):
    """The largest resident size of a Python with these arguments, looking every 5 ms."""
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    return peak


def main():
    with tempfile.TemporaryDirectory() as name:
        run, out = Path(name, "run"), Path(name, "out")
        gamma = store_run(run)
        size = sum(path.stat().st_size for path in run.rglob("*.npz"))
        peak = peak_bytes("-m", "labrig", "extract", run, "--out", out)
        result = read_result(out)
    error = np.abs(result.line.budget("beta").value / gamma.imag - 1).max()
    print(f"A run of {size / 1e9:.2f} GB was extracted in {peak / 1e6:.0f} MB.")
    print(f"{result.line.ok.mean():.1%} of its points are sound, and β is within {error:.1e}.")
    return peak < TARGET_BYTES and error < 1e-4


if __name__ == "__main__":
    sys.exit(not main())
