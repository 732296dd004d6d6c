"""labrig's own time a sweep, and its memory and handles over 50,000: python -m benchmarks.long_run.

The simulators run in another process, so that the memory is labrig's alone. The time is the wall
time between stored sweeps of 151 points: protocol, checks and fsync, and the simulators' work too.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from labrig.analysis.bench_checks import BenchJudge
from labrig.cli.measuring import new_manifest
from labrig.cli.preparing import prepare
from labrig.cli.prompts import TerminalOperator
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_driver
from labrig.sequencer.engine import Engine
from labrig.sequencer.events import Event, Events
from labrig.sequencer.rig import Instruments, Rig
from labrig.sequencer.slider import StageLink
from labrig.store.writer import RunWriter
from tests.nights import served, write_recipe

MOST_MS, MOST_GROWTH_MB = 25, 5


def measure(folder: Path, driver: str, sweeps: int, faults: int) -> tuple[float, np.ndarray]:
    """Milliseconds a sweep, and megabytes and handles after each twentieth of the run."""
    recipe = write_recipe(
        folder,
        {"vna": {"driver": driver, "timeout": "1 s"}, "stage": {"timeout": "1 s"}},
        sweep={"points": 151, "averages": sweeps // 10},
        offsets={"values": [0, 21, 66, 81, 84, 93, 117, 123, 171, 192]},
        simulation={"random_faults": {"count": faults}},
    )
    times, usage, process = np.zeros(sweeps), [], psutil.Process()

    def watch(event: Event) -> None:
        if event.kind == "stored":
            times[event.details["done"] - 1] = time.perf_counter()
            if event.details["done"] % (sweeps // 20) == 0:
                handles = process.num_handles() if sys.platform == "win32" else process.num_fds()
                usage.append((process.memory_info().rss / 1e6, handles))

    with served(recipe) as bench:
        run = prepare(recipe, bench, time.time())
        context, settings = Context(FastClock(), TerminalOperator()), run.job.bench
        stage = StageLink(make_driver(settings.stage, context), settings.stage)
        instruments = Instruments(make_driver(settings.vna, context), stage, context, 900)
        with RunWriter(folder / "run", new_manifest(run, simulate=False)) as writer:
            events = Events(context.clock, watch)
            ending = Engine(Rig(instruments, run.plan, writer, events), BenchJudge()).run()
        stage.close()
    assert ending.kind == "complete", ending.cause
    return 1e3 * float(np.median(np.diff(times))), np.array(usage)


def main(sweeps: int = 50_000) -> int:
    slowest = 0.0
    for driver in ("anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena"):
        with tempfile.TemporaryDirectory() as folder:
            each_ms, _ = measure(Path(folder), driver, 500, faults=0)
        print(f"{driver}: {each_ms:.1f} ms a sweep (at most {MOST_MS})")
        slowest = max(slowest, each_ms)
    with tempfile.TemporaryDirectory() as folder:
        _, usage = measure(Path(folder), "anritsu-vectorstar", sweeps, faults=50)
    (first_mb, first_handles), (last_mb, last_handles) = usage[1], usage[-1]
    print(
        f"{sweeps} sweeps with 50 faults, from a tenth of the way to the end: "
        f"{first_mb:.1f} to {last_mb:.1f} MB, {first_handles:.0f} to {last_handles:.0f} handles"
    )
    grew = last_mb - first_mb > MOST_GROWTH_MB or last_handles > first_handles
    return int(slowest > MOST_MS or grew)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
