"""What it costs to open a simulated stage, and to ask it where it is after a sweep."""

import statistics
import sys
import time
from pathlib import Path

from labrig.config.bench import Bench
from labrig.config.loader import load
from labrig.config.simulation import Simulation
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_stage
from labrig_simulators.stage.serve import serve_stage
from labrig_simulators.world import World

BENCHES = Path(__file__).parent.parent / "configs" / "benches"
TARGET_MS = 5.0


def milliseconds(call):
    began = time.perf_counter()
    call()
    return (time.perf_counter() - began) * 1e3


def measure(name):
    settings = load(BENCHES / f"vectorstar-{name}.yaml", Bench).stage
    world = World(Simulation(), FastClock())
    with serve_stage(world, settings.model_dump()) as keys:
        stage = make_stage(settings.model_copy(update=keys), Context(world.clock, None))
        opening = milliseconds(stage.open)
        stage.home()
        position = statistics.median(milliseconds(stage.position) for _ in range(300))
        stage.close()
    print(f"{name:14} open {opening:6.1f} ms   position {position:5.2f} ms (median)")
    return position


if __name__ == "__main__":
    slowest = max(map(measure, ("grblhal", "zaber", "smc100", "thorlabs-lts")))
    sys.exit(slowest > TARGET_MS)
