"""The session: the one way in which the command line, Python and the tests run a bench."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from labrig.errors import bad_input
from labrig.instruments import Operator
from labrig.instruments.clock import WallClock
from labrig.instruments.registry import DriverFactory, make_driver
from labrig.sequencer.events import Events, Observer
from labrig.sequencer.locks import lock_instruments
from labrig.session.climate import ClimateKeeper
from labrig.session.connecting import Connection, Connector, last_time
from labrig.session.consent import allow_homing
from labrig.session.keep_awake import kept_awake, restart_is_pending
from labrig.session.measuring import Measurement
from labrig.session.night import QueueWorker, RunQueue, announce, publish_series
from labrig.session.notifications import Notifier, notifying
from labrig.session.open_bench import recording
from labrig.session.operators import AwaitedOperator
from labrig.session.outcome import Outcome
from labrig.session.preparing import Prepared, prepare_all, unprepared_temperatures
from labrig.session.queue import PendingRun, is_a_night, new_runs, runs_left, started_run
from labrig.session.signals import signals_interrupt
from labrig.store.manifest import is_run
from labrig.store.queue import NightWriter, is_night
from labrig.store.run import Run
from labrig.store.series import heater_left_on
from labrig.store.writer import RunWriter


@dataclass(frozen=True)
class Session:
    """Holds a bench, works through a queue of runs, and publishes each. It prints nothing.

    Each call checks everything before anything moves, and holds the instruments' locks until it
    returns. Bad input raises a `LabrigError` or an `OSError`. A run that the bench or an interrupt
    ends is no error: the `Outcome` tells of it.

    Attributes:
        operator: Is asked for whatever needs a person. A run's own simulators never ask it.
        observers: Hear every event, in the caller's thread. Their exceptions are ignored, except
            for `KeyboardInterrupt`, which acts as Ctrl-C.
        person_is_present: Whether somebody is known to be there. A resume then always asks.
        transcript: A file that records the instruments' traffic.
        analyses: Whether each complete run is analysed and published.
        driver_factory: Makes each driver, unless a transcript does.
        on_connect: Is given each run's instruments before they are opened.

    Example:
        outcome = Session(operator, [print]).run([Path("recipe.yaml")], simulate=True)
    """

    operator: Operator
    observers: Sequence[Observer] = ()
    person_is_present: bool = False
    transcript: Path | None = None
    analyses: bool = True
    driver_factory: DriverFactory = make_driver
    on_connect: Callable[[Connection], None] | None = None

    def run(
        self,
        paths: Sequence[Path],
        out: Path | None = None,
        *,
        simulate: bool = False,
        bench: Path | None = None,
    ) -> Outcome:
        """Measure these recipes or kits in turn. Several make a night. See `labrig.run`."""
        return self.run_prepared(prepare_all(paths, bench, time.time()), out, simulate=simulate)

    def run_prepared(
        self, prepared: Sequence[Prepared], out: Path | None, *, simulate: bool
    ) -> Outcome:
        """Measure runs that are checked and planned, whether or not from users' files."""
        runs = new_runs(prepared, out, simulate)
        files = [each.job.path for each in prepared]
        folders = [run.folder for run in runs]
        self._keep_transcript_out_of(folders)
        queue = RunQueue(runs, folders, night=folders[0].parent if is_a_night(prepared) else None)
        with self._until_interrupted(), ExitStack() as held:
            warnings = (f"{each.job.path}: {text}" for each in prepared for text in each.warnings)
            for warning in dict.fromkeys([*warnings, *unprepared_temperatures(prepared)]):
                self._events.warn(warning)
            if any(each.step for each in prepared) and len(runs) > 1:
                announce(runs, f"The night has {len(runs)} runs.", self._events)
            elif len(runs) > 1:
                announce(runs, f"All {len(runs)} recipes are sound.", self._events)
            make = held.enter_context(self._holding(runs))
            for path, run in zip(files, runs, strict=True):
                if not (run.has_own_simulators or _is_later_in_a_series(run)):
                    allow_homing(run.workflow, run.bench, run.plan, path, self.operator)
            if queue.night:
                held.enter_context(NightWriter(queue.night, [run.as_queued() for run in runs]))
            self._work(queue, make)
        return queue.outcome()

    def resume(self, folder: Path, *, bench: Path | None = None) -> Outcome:
        """Finish all that is left of a run or a night. See `labrig.resume`."""
        with ExitStack() as night_lock:
            if is_night(folder):
                night = night_lock.enter_context(NightWriter(folder)).night
                folders = [night.folder_of(run) for run in night.runs]
                queue = RunQueue(runs_left(night, bench, self._events.warn), folders, night=folder)
            else:
                queue = RunQueue([started_run(folder, bench, self._events.warn)], [folder])
            self._keep_transcript_out_of([path for path in queue.folders if not is_run(path)])
            if any(run.manifest.series and run.uses_the_device for run in queue.left):
                journals = (Run(path).journal for path in queue.folders if is_run(path))
                if warning := heater_left_on(journals):  # first, since the resume may be refused
                    self._events.warn(warning)
            with self._until_interrupted(), self._holding(queue.left) as make:
                if queue.night and queue.left:
                    count = f"{len(queue.left)} of {len(queue.folders)}"
                    announce(queue.left, f"Runs with work left: {count}.", self._events)
                for run in queue.left:
                    # Consent to homing was given at the start, unless the bench did not home then.
                    if run.new_bench_file and run.manifest.stage.get("homing") == "never":
                        allow_homing(
                            run.workflow, run.bench, run.plan, run.new_bench_file, self.operator
                        )
                self._work(queue, make)
        return queue.outcome()

    @property
    def _events(self) -> Events:
        """For what belongs to no run's journal."""
        return Events(WallClock(), *self.observers)

    @contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        """Ends quietly on an interrupt that came while nothing could move."""
        try:
            yield
        except KeyboardInterrupt:
            self._events.emit("notice", "Interrupted.")

    @contextmanager
    def _holding(self, runs: Sequence[PendingRun]) -> Iterator[DriverFactory]:
        """Lock their benches, keep the computer awake for real ones, and take signals as Ctrl-C."""
        benches = [run.bench_in_use for run in runs if not run.has_own_simulators]
        warn, make = self._events.warn, self.driver_factory
        with ExitStack() as held:
            held.enter_context(signals_interrupt())
            held.enter_context(lock_instruments(benches))
            is_real = any(bench.simulated is None for bench in benches)
            if is_real and not held.enter_context(kept_awake()):
                warn("labrig cannot keep this computer awake. Switch its sleep off yourself.")
            if is_real and restart_is_pending():
                warn("Windows is waiting to restart, which would end the run. Restart it first.")
            if self.transcript:
                make = held.enter_context(recording(self.transcript, warn)).driver
            yield make

    def _work(self, queue: RunQueue, make: DriverFactory) -> None:
        """Take the queue's runs on benches that are held already."""
        operator = AwaitedOperator(self.operator)
        with closing(Connector(operator, make)) as connector, ExitStack() as stack:
            if any(run.manifest.simulated for run in queue.left):
                started = [Run(path) for path in queue.folders if is_run(path)]
                connector.not_before = max(map(last_time, started), default=0.0)
            if queue.night:
                stack.enter_context(operator.heartbeat_in(queue.night))
            notifiers = {
                addresses: stack.enter_context(notifying(addresses, self._events.warn))
                for addresses in dict.fromkeys(run.bench.notify for run in queue.left)
            }
            climate = ClimateKeeper(queue.left, queue.folders, make, self.observers)

            def carry_out(run: PendingRun, writer: RunWriter, attended: bool) -> Outcome:
                to_resume, notifier = queue.night or run.folder, notifiers[run.bench.notify]
                with operator.heartbeat_in(run.folder) as heartbeat:
                    measurement = Measurement(
                        run, writer, to_resume, self.observers, notifier, heartbeat
                    )
                    connection = self._connected(
                        run, writer, connector, climate, notifier, attended
                    )
                    outcome = measurement.measure(connection, attended)
                    if outcome.state == "complete" and self.analyses:
                        return measurement.analyse(outcome)
                return outcome

            worker = QueueWorker(
                queue,
                carry_out,
                operator,
                self.person_is_present,
                notifiers,
                self._events,
                why_to_stop=lambda: climate.why_to_stop,
            )
            try:
                worker.work()
            finally:
                climate.close()
                for folder, failure in climate.failures.items():
                    queue.outcomes[folder] = Outcome("unsafe", folder, failure)
            if queue.night and self.analyses and queue.night.is_dir():
                publish_series(queue, queue.night, self._events)

    @contextmanager
    def _connected(
        self,
        run: PendingRun,
        writer: RunWriter,
        connector: Connector,
        climate: ClimateKeeper,
        notifier: Notifier,
        attended: bool,
    ) -> Iterator[Connection]:
        if not (goes_on := climate.continues_with(run)):
            climate.close()
        with ExitStack() as stack:
            if run.has_own_simulators:
                from labrig.session.simulation.run import SimulatedRun

                if before := connector.simulated_world:
                    connector.not_before = max(connector.not_before, before.clock.now())
                earlier = before if goes_on else None
                simulated = SimulatedRun(
                    run.workflow, run.bench_in_use, run.plan, writer, earlier, connector.not_before
                )
                if not goes_on:
                    climate.keep_serving(simulated.climate_servers())
                connection = stack.enter_context(simulated.connected(connector.make))
                connector.simulated_world = simulated.world
            elif run.uses_the_device:
                connection = connector.connect(run.bench_in_use, attended=attended)
            else:
                connection = connector.connect_without_moving(run.bench_in_use)
            instruments = connection.instruments
            turn = climate.turn_of(
                run, connection.served or run.bench, instruments.context, notifier
            )
            connection = replace(connection, instruments=replace(instruments, turn=turn))
            if self.on_connect:
                self.on_connect(connection)
            yield connection

    def _keep_transcript_out_of(self, new_folders: Sequence[Path]) -> None:
        path = self.transcript
        if path and any(path.resolve().is_relative_to(new.resolve()) for new in new_folders):
            raise bad_input(
                "a new run's folder must be empty", "Put the transcript beside it", path
            )


def _is_later_in_a_series(run: PendingRun) -> bool:
    return run.manifest.series is not None and run.manifest.series.index > 0
