"""A run's instruments: real ones, those of `labrig simulate`, or simulators of its own."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from labrig.arrays import Complex, Real
from labrig.cli.prompts import TerminalOperator
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.config.simulation import Fault
from labrig.instruments import Clock, Context
from labrig.instruments.clock import FastClock, WallClock
from labrig.instruments.registry import make_stage, make_vna
from labrig.sequencer.events import Event, Events, Observer
from labrig.sequencer.plan import Plan
from labrig.sequencer.rig import Instruments
from labrig.sequencer.slider import StageLink
from labrig.store.writer import RunWriter


@dataclass(frozen=True)
class Hookup:
    instruments: Instruments
    observers: tuple[Observer, ...] = ()


class _ServedClock(FastClock):
    """Simulators in another process get a moment of real time to come back."""

    def sleep(self, seconds: float) -> None:
        time.sleep(min(max(seconds, 0.0) / 200, 0.25))
        super().sleep(seconds)


def clock_for(bench: Bench, not_before: float = 0.0) -> Clock:
    if bench.simulated is None:
        return WallClock()
    start = max(time.time(), not_before)
    speed = bench.simulated.speed
    return WallClock(speed, start) if speed else _ServedClock(start)


class BenchHookups:
    """Connects to benches by their addresses. A stage stays open from one run to the next."""

    def __init__(self) -> None:
        self._stage: StageLink | None = None
        self._context: Context | None = None

    def connect(self, bench: Bench, *, attended: bool, not_before: float = 0.0) -> Hookup:
        if self._stage is None or self._context is None or self._stage.settings != bench.stage:
            self.close()
            self._context = Context(clock_for(bench, not_before), TerminalOperator())
            if bench.stage:
                driver = make_stage(bench.stage, self._context)
                self._stage = StageLink(driver, bench.stage, attended=attended)
        elif attended:
            self._stage.attended = True
        vna = make_vna(bench.vna, self._context)
        return Hookup(Instruments(vna, self._stage, self._context, bench.patience))

    def close(self) -> None:
        if self._stage:
            self._stage.close()
        self._stage = None


@contextmanager
def own_simulators(
    source: Recipe | Kit, bench: Bench, plan: Plan, writer: RunWriter
) -> Iterator[Hookup]:
    """The simulated bench as the run left it, on one fast clock with the sequencer."""
    from labrig.cli.simulated import SimulatedOperator, make_world, simulated_bench

    run, simulation = writer.run, source.simulation
    clock = FastClock(last_time(writer))
    start_m = plan.rail.nearest(plan.rail.origin_m + 0.05) if plan.rail else None
    world = make_world(bench, simulation, clock, sweeps=plan.sweeps, start_m=start_m)
    world.switched_on = run.manifest["created"]
    for event in run.events:
        if event["kind"] == "simulated-fault":
            world.faults.forget(Fault.model_validate(event["fault"]))
            world.cable_moves += event["fault"]["kind"] == "cable-moved"
    log = Events(clock, lambda event: writer.add_event(event.as_json()))
    world.faults.on_strike = lambda fault: log.emit(
        "simulated-fault", f"The simulator strikes with {fault.kind}.", fault=fault.model_dump()
    )
    standards = _Standards(source) if isinstance(source, Kit) else None
    world.connected = standards

    def follow(event: Event) -> None:
        if event.kind == "sweeping":
            step = event.details
            world.begin(step["step"], step["attempt"], check=step["role"] == "check")
            if standards:
                standards.connected = step["standard"]

    # A reply that a fault holds back costs real time, so a rehearsal does not wait long.
    rehearsal = simulation.faults or simulation.random_faults
    timeout_s = 1 + 1e-4 * len(plan.sweep.frequency) if rehearsal else None
    with simulated_bench(world, bench, timeout_s) as served:
        context = Context(clock, SimulatedOperator(world))
        stage = StageLink(make_stage(served.stage, context), served.stage) if served.stage else None
        try:
            vna = make_vna(served.vna, context)
            yield Hookup(Instruments(vna, stage, context, bench.patience), (follow,))
        finally:
            if stage:
                stage.close()


def last_time(writer: RunWriter) -> float:
    """The latest time in a run. A simulated clock runs ahead, and must not step back."""
    run = writer.run
    times = [item.time for item in run.headers()] + [event["time"] for event in run.events]
    return max([run.manifest["created"], *times])


class _Standards:
    """The modelled standard that the simulated operator has connected."""

    def __init__(self, kit: Kit) -> None:
        self.connected = kit.standards()[0]
        self._kit = kit
        self._networks = cache(self._model)

    def __call__(self, frequency: Real) -> Complex:
        return self._networks(tuple(frequency))[self.connected]

    def _model(self, grid: tuple[float, ...]) -> dict[str, Complex]:
        import numpy as np

        from labrig.analysis.kit import modelled_networks
        from labrig_simulators.physics import gamma

        frequency = np.array(grid)
        return modelled_networks(self._kit, frequency, gamma(self._kit.simulation.line, frequency))
