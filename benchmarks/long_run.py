"""labrig's own time a sweep, and its memory and handles over 50,000: python -m benchmarks.long_run.

The simulators run in another process, so that the memory is labrig's alone. The time is the wall
time between stored sweeps of 151 points: protocol, checks and fsync, and the simulators' work too.
It means little on a busy machine; the CPU time beside it is labrig's alone.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from labrig.cli.terminal.prompts import TerminalOperator
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_driver
from labrig.sequencer.engine import Engine
from labrig.sequencer.events import Event, Events
from labrig.sequencer.rig import Instruments, Rig
from labrig.sequencer.slider import StageLink
from labrig.session.preparing import prepare
from labrig.session.queue import new_manifest
from labrig.store.writer import RunWriter
from tests.nights import served, write_recipe

MOST_MS, MOST_GROWTH_MB = 25, 5


@dataclass
class Figures:
    wall_ms: float
    """The median from one stored sweep to the next."""
    cpu_ms: float
    """The mean of labrig's process alone, with the moves and their checks."""
    usage: np.ndarray
    """Megabytes and handles after each twentieth of the run."""
    recoveries: int


def measure(folder: Path, driver: str, sweeps: int, faults: int) -> Figures:
    recipe = write_recipe(
        folder,
        {"vna": {"driver": driver, "timeout": "1 s"}, "stage": {"timeout": "1 s"}},
        sweep={"points": 151, "averages": sweeps // 10},
        offsets={"values": [0, 21, 66, 81, 84, 93, 117, 123, 171, 192]},
        simulation={"random_faults": {"count": faults}},
    )
    times, usage, process = np.ones((sweeps, 2)), [], psutil.Process()

    def watch(event: Event) -> None:
        if event.level != "debug":
            writer.add_event(event.as_json())
        elif event.kind == "stored":
            times[event.details["done"] - 1] = time.perf_counter(), time.process_time()
            if event.details["done"] % (sweeps // 20) == 0:
                handles = process.num_handles() if sys.platform == "win32" else process.num_fds()
                usage.append((process.memory_info().rss / 1e6, handles))

    with served(recipe, stderr=subprocess.DEVNULL) as bench:
        run = prepare(recipe, bench, time.time())
        context, settings = Context(FastClock(), TerminalOperator()), run.job.bench
        stage = StageLink(make_driver(settings.stage, context), settings.stage)
        instruments = Instruments(make_driver(settings.vna, context), stage, context, 900)
        with RunWriter(folder / "run", new_manifest(run, simulate=False)) as writer:
            events = Events(context.clock, watch)
            rig = Rig(instruments, run.plan, writer, events)
            ending = Engine(rig, run.job.workflow.procedure(rig)).run()
        stage.close()
    assert ending.kind == "complete", ending.cause
    assert writer.run.sweeps_done == sweeps and len(usage) == 20
    wall_ms, cpu_ms = 1e3 * np.diff(times, axis=0).T
    recoveries = sum(event["kind"] == "recovered" for event in writer.run.events)
    return Figures(float(np.median(wall_ms)), float(cpu_ms.mean()), np.array(usage), recoveries)


def main(sweeps: int = 50_000) -> int:
    if sweeps <= 0 or sweeps % 20:
        sys.exit("The number of sweeps must be a multiple of 20.")
    slowest = 0.0
    for driver in ("anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena"):
        with tempfile.TemporaryDirectory() as folder:
            each = measure(Path(folder), driver, 500, faults=0)
        print(
            f"{driver}: {each.wall_ms:.1f} ms a sweep, and {each.cpu_ms:.1f} ms of CPU "
            f"(at most {MOST_MS})",
            flush=True,
        )
        slowest = max(slowest, each.wall_ms, each.cpu_ms)
    with tempfile.TemporaryDirectory() as folder:
        long = measure(Path(folder), "anritsu-vectorstar", sweeps, faults=max(sweeps // 1000, 5))
    (first_mb, first_handles), (most_mb, most_handles) = long.usage[1], long.usage[1:].max(axis=0)
    print(
        f"{sweeps} sweeps with {long.recoveries} recoveries, at a tenth of the way and at most "
        f"after it: {first_mb:.1f} and {most_mb:.1f} MB, "
        f"{first_handles:.0f} and {most_handles:.0f} handles"
    )
    grew = most_mb - first_mb > MOST_GROWTH_MB or most_handles > first_handles
    return int(slowest > MOST_MS or grew or not long.recoveries)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
