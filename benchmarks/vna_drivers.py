"""Each VNA driver's CPU time for a sweep of 151 points. The simulator has its own process."""

import multiprocessing
import sys
import time
from multiprocessing.connection import Connection

from labrig.config.simulation import Simulation
from labrig.instruments import Context, Segment, SweepSettings
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import driver_class
from labrig_simulators.vna.serve import SIMULATORS, TRANSPORTS, serve_vna
from labrig_simulators.world import World

TARGET_MS = 8.0
SWEEPS = 50
SWEEP = SweepSettings((Segment(1e9, 3e9, 151),), if_bandwidth_hz=100.0, power_dbm=0.0)


def simulate(pipe: Connection) -> None:
    """Serve each VNA that is asked for, until told that it has been timed."""
    for driver, transport in iter(pipe.recv, None):
        with serve_vna(World(Simulation(), FastClock()), {"driver": driver}, transport) as block:
            pipe.send(block)
            pipe.recv()


def milliseconds(driver: str, block: dict[str, str]) -> float:
    kind = driver_class("vna", driver)
    vna = kind(kind.Settings(driver=driver, **block), Context(FastClock(), None))
    vna.open()
    vna.configure(SWEEP)
    started = time.process_time()
    for _ in range(SWEEPS):
        vna.sweep()
    seconds = time.process_time() - started
    vna.close()
    return 1e3 * seconds / SWEEPS


def main() -> int:
    pipe, other_end = multiprocessing.Pipe()
    multiprocessing.Process(target=simulate, args=(other_end,), daemon=True).start()
    print(f"{'ms a sweep':20}" + "".join(f"{transport:>8}" for transport in TRANSPORTS))
    worst = 0.0
    for driver in SIMULATORS:
        row = []
        for transport in TRANSPORTS:
            pipe.send((driver, transport))
            row.append(milliseconds(driver, pipe.recv()))
            pipe.send("timed")
        print(f"{driver:20}" + "".join(f"{figure:8.1f}" for figure in row))
        worst = max(worst, *row)
    pipe.send(None)
    print(f"worst {worst:.1f} ms, target {TARGET_MS:.0f} ms")
    return int(worst > TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
