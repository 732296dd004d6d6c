"""A run on simulators of its own, which share one fast clock with the sequencer."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from labrig.config.bench import Bench
from labrig.config.job import Source
from labrig.config.simulation import Fault
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import DriverFactory
from labrig.sequencer.events import Event, Events
from labrig.sequencer.plan import Plan
from labrig.sequencer.rig import Instruments
from labrig.sequencer.slider import StageLink
from labrig.sequencer.surroundings import TEMPERATURE_GIVEN
from labrig.session.connecting import Connection, last_time
from labrig.session.series import is_by_hand
from labrig.session.simulation.bench import SimulatedOperator, make_world, simulated_bench
from labrig.session.simulation.truth import record_true_line, recording_truth
from labrig.store.journal import FaultSimulated
from labrig.store.writer import RunWriter
from labrig.workflows.base import Workflow
from labrig_simulators.physics import gamma
from labrig_simulators.serve import serve_instrument
from labrig_simulators.world import World

# A reply that a fault holds back costs real time, so a simulation with faults does not wait long.
# A simulator takes some microseconds a point, so these leave room for a busy computer.
_TIMEOUT_S = 1.0
_TIMEOUT_PER_POINT_S = 1e-4
_PERSON_WAITS = 5
"""In time constants. A step of 15 K is then within 0.1 K, which is all that a display shows."""


class SimulatedRun:
    """The simulated bench as the run left it: faults that have struck do not strike again.

    Args:
        earlier: That of the run before in its series, whose clock and temperature go on.
        not_before: When the runs before it in the night ended, on their simulated clocks.
    """

    def __init__(
        self,
        workflow: Workflow[Source],
        bench: Bench,
        plan: Plan,
        writer: RunWriter,
        earlier: World | None = None,
        not_before: float = 0.0,
    ) -> None:
        simulation, run = workflow.simulation(), writer.run
        self._bench = bench
        self._folder = writer.path
        self._frequency = plan.sweep.frequency
        self._true_line_is_recorded = False
        self._setup = workflow.simulated_setup(plan, partial(gamma, simulation.line))
        step = run.metadata.series
        clock = earlier.clock if earlier else FastClock(max(last_time(run), not_before))
        self.world = make_world(
            bench,
            simulation,
            clock,
            sweeps=plan.sweeps,
            start_m=self._setup.start_m,
            run_index=step.index if step else 0,
        )
        if earlier:
            self.world.climate = earlier.climate
            self.world.climate.faults = self.world.faults
        if step:
            self.world.switched_on = run.metadata.created
        elif run.events:  # A recipe drifts from its own start, wherever it stands in a night.
            self.world.switched_on = run.events[0]["time"]
        self._waits_for_a_sensor = bool(step and step.sensor)
        _keep_faults_in_the_run(self.world, writer)
        if not run.steps_missing:  # At most the parking is left.
            self.world.begin(plan.sweeps, 0)

    @contextmanager
    def climate_servers(self) -> Iterator[None]:
        """Keep the simulators of the sensors and the controller beyond this run."""
        with ExitStack() as servers:
            for instrument in self._bench.instruments:
                if instrument.kind.is_named:
                    servers.enter_context(serve_instrument(self.world, instrument))
            yield

    @contextmanager
    def connected(self, make: DriverFactory) -> Iterator[Connection]:
        """Serve the simulators on loopback, and make the bench's own drivers for them."""
        simulation = self.world.simulation
        has_faults = simulation.faults or simulation.random_faults
        timeout_s = _TIMEOUT_S + _TIMEOUT_PER_POINT_S * len(self._frequency) if has_faults else None
        carriage = self.world.carriage if self._bench.stage else None
        with (
            recording_truth(self._folder, carriage),
            simulated_bench(self.world, self._bench, timeout_s) as bench,
        ):
            context = Context(self.world.clock, SimulatedOperator(self.world))
            stage = StageLink(make(bench.stage, context), bench.stage) if bench.stage else None
            try:
                instruments = Instruments(make(bench.vna, context), stage, context, bench.patience)
                yield Connection(instruments, (self._follow,), self.world, bench)
            finally:
                self.world.faults.on_strike = lambda fault: None  # the journal is about to close
                if stage:
                    stage.close()

    def _follow(self, event: Event) -> None:
        """Tell the simulated bench which sweep comes next, and connect its standard."""
        details = event.details
        if event.kind == "sweeping":
            self.world.begin(details["step"], details["attempt"], check=details["role"] == "check")
            if self._setup.standard:
                self.world.connected = partial(self._setup.standard, details["standard"])
        elif event.kind == TEMPERATURE_GIVEN and is_by_hand(self._bench):
            self.world.climate.set(details["temperature"])
            if not self._waits_for_a_sensor:  # The person was asked to wait until it is stable.
                self.world.clock.sleep(_PERSON_WAITS * self.world.climate.room.time_constant)
        elif event.kind == "stored":
            if details["done"] == details["planned"]:
                # Parking counts as the step after the last, so that a fault can strike it too.
                self.world.begin(details["planned"], 0)
            if not (self._true_line_is_recorded or self._setup.standard):
                record_true_line(self._folder, self._frequency, self.world.gamma(self._frequency))
                self._true_line_is_recorded = True


def _keep_faults_in_the_run(world: World, writer: RunWriter) -> None:
    for struck in writer.run.journal.all(FaultSimulated):
        world.faults.forget(Fault.model_construct(**struck.fault))
        world.cable_moves += struck.fault["kind"] == "cable-moved"

    def record(fault: Fault) -> None:
        events = Events(world.clock, journal=writer)
        message = f"The simulator strikes with {fault.kind}."
        with events.without_waiting():  # A simulator must not hold its reply back for the disk.
            events.record(FaultSimulated(message=message, fault=fault.model_dump()))

    world.faults.on_strike = record
