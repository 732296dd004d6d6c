"""A run on simulators of its own, which share one fast clock with the sequencer."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from labrig.analysis.kit import modelled_networks
from labrig.arrays import Complex, Real
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.config.simulation import Fault
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import DriverFactory, make_driver
from labrig.sequencer.events import Event, Events
from labrig.sequencer.plan import Plan
from labrig.sequencer.rig import Instruments
from labrig.sequencer.slider import StageLink
from labrig.session.connecting import Connection, last_time
from labrig.session.simulation.bench import SimulatedOperator, make_world, simulated_bench
from labrig.session.simulation.truth import recording_truth
from labrig.store.journal import FaultSimulated
from labrig.store.writer import RunWriter
from labrig_simulators.physics import gamma
from labrig_simulators.world import World


class SimulatedRun:
    """The simulated bench as the run left it: faults that have struck do not strike again."""

    def __init__(self, source: Recipe | Kit, bench: Bench, plan: Plan, writer: RunWriter) -> None:
        self._bench = bench
        self._folder = writer.path
        self._points = len(plan.sweep.frequency)
        self._standards = _Standards(source) if isinstance(source, Kit) else None
        clock = FastClock(last_time(writer))
        start_m = None
        if plan.rail:  # as the last user left it, somewhere among the offsets
            start_m = plan.rail.position(min(max(0.05, plan.offsets_m[0]), plan.offsets_m[-1]))
        self.world = make_world(
            bench, source.simulation, clock, sweeps=plan.sweeps, start_m=start_m
        )
        self.world.connected = self._standards
        self.world.switched_on = writer.run.metadata.created
        _keep_faults_in_the_run(self.world, writer)

    @contextmanager
    def connected(self, make: DriverFactory = make_driver) -> Iterator[Connection]:
        # A reply that a fault holds back costs real time, so a rehearsal does not wait long.
        simulation = self.world.simulation
        faulty = simulation.faults or simulation.random_faults
        timeout_s = 1 + 1e-4 * self._points if faulty else None
        carriage = None if self._standards else self.world.carriage
        with (
            recording_truth(self._folder, carriage),
            simulated_bench(self.world, self._bench, timeout_s) as bench,
        ):
            context = Context(self.world.clock, SimulatedOperator(self.world))
            stage = StageLink(make(bench.stage, context), bench.stage) if bench.stage else None
            try:
                vna = make(bench.vna, context)
                yield Connection(Instruments(vna, stage, context, bench.patience), (self._follow,))
            finally:
                if stage:
                    stage.close()

    def _follow(self, event: Event) -> None:
        if event.kind == "sweeping":
            coming = event.details
            self.world.begin(coming["step"], coming["attempt"], check=coming["role"] == "check")
            if self._standards:
                self._standards.connected = coming["standard"]


def _keep_faults_in_the_run(world: World, writer: RunWriter) -> None:
    for struck in writer.run.journal.all(FaultSimulated):
        world.faults.forget(Fault.model_construct(**struck.fault))
        world.cable_moves += struck.fault["kind"] == "cable-moved"

    def record(fault: Fault) -> None:
        events = Events(world.clock, journal=writer)
        message = f"The simulator strikes with {fault.kind}."
        with events.without_waiting():  # a simulator must not hold its reply back for the disk
            events.record(FaultSimulated(message=message, fault=fault.model_dump()))

    world.faults.on_strike = record


class _Standards:
    """The modelled standard that the simulated operator has connected."""

    def __init__(self, kit: Kit) -> None:
        self.connected = kit.standards()[0]
        self._kit = kit
        self._networks = cache(self._model)

    def __call__(self, frequency: Real) -> Complex:
        return self._networks(tuple(frequency))[self.connected]

    def _model(self, grid: tuple[float, ...]) -> dict[str, Complex]:
        frequency = np.array(grid)
        return modelled_networks(self._kit, frequency, gamma(self._kit.simulation.line, frequency))
