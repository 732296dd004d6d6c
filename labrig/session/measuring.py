"""One run, new or resumed: connect, measure, analyse, and say how it ended."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from labrig.activity import doing
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.errors import LabrigError, describe
from labrig.instruments.clock import WallClock
from labrig.sequencer.ending import Ending
from labrig.sequencer.engine import Engine
from labrig.sequencer.events import Event, Events, Observer
from labrig.sequencer.heartbeat import HeartbeatWriter
from labrig.sequencer.rig import Rig
from labrig.session.connecting import Connection
from labrig.session.events import ANALYSED, PUBLISHED, RUN_CLOSED, RUN_OPENED
from labrig.session.notifications import Notifier
from labrig.session.outcome import Outcome
from labrig.session.queue import PendingRun, software_versions
from labrig.session.tracebacks import TracebackFile
from labrig.store.files import quoted
from labrig.store.journal import (
    RunEndedEarly,
    RunFinished,
    RunInterrupted,
    RunStarted,
    RunStopped,
    RunUnsafe,
)
from labrig.store.run import journal_is_cut
from labrig.store.state import resume_step
from labrig.store.writer import RunWriter


@dataclass(frozen=True)
class Measurement:
    """One start of one run.

    Attributes:
        writer: It holds the run's folder until the analysis is published.
        folder_to_resume: That of the run's night, or else the run's own.
    """

    pending: PendingRun
    writer: RunWriter
    folder_to_resume: Path
    observers: Sequence[Observer]
    notifier: Notifier
    heartbeat: HeartbeatWriter

    def measure(self, connection: AbstractContextManager[Connection], attended: bool) -> Outcome:
        """Take the sweeps that are missing. If that ends early, tell the user how to go on."""
        ending = self._connect_and_measure(connection, attended)
        causes = [ending.cause, ending.left_undone]
        if ending.kind != "complete":
            is_unsafe = ending.kind == "unsafe"
            # An interrupt must not hide an unsafe ending, after which nothing starts anyway.
            with suppress(KeyboardInterrupt) if is_unsafe else nullcontext():
                advice = self._how_to_go_on()
                what = "STOPPED, and the bench needs a look" if is_unsafe else ending.kind
                self._notify(what, *causes, advice)
                self._tell.emit("notice", advice)
        return Outcome(ending.kind, self.writer.path, " ".join(filter(None, causes)))

    def analyse(self, measured: Outcome) -> Outcome:
        """Write the result into a complete run. A failure here leaves the run complete."""
        folder = self.writer.path
        command = f"labrig {self.pending.workflow.outputs.command}"
        again = f"To repeat it: {command} {quoted(folder)} --out {quoted(folder)}"
        try:
            result = self._publish()
            summary = f"{verdict(result).summary}\nThe result is in {folder.resolve()}."
        except KeyboardInterrupt:
            message = f"The run is complete, but its analysis was interrupted. {again}"
            self._tell.emit("notice", message)
            return replace(measured, state="interrupted", cause=message)
        except Exception as error:
            if self.writer.folder_is_gone:
                again = f"All {self.writer.sweeps_stored} sweeps are stored. {again}"
                again += ", with the folder's new path."
            is_foreseen = isinstance(error, LabrigError | OSError)
            cause = describe(error) if is_foreseen else self._report_bug(error)
            message = f"The run is complete, but its analysis failed: {cause} {again}"
            self._tell.warn(message)
            self._notify("finished", message, measured.cause)
            return replace(measured, cause=f"{message} {measured.cause}".strip())
        self._notify("finished", summary, measured.cause)
        return replace(measured, result=result)

    def _connect_and_measure(
        self, connecting: AbstractContextManager[Connection], attended: bool
    ) -> Ending:
        ending = None
        try:
            with connecting as connection, ExitStack() as afterwards:
                afterwards.callback(self._tell.emit, RUN_CLOSED, level="debug")
                ending = self._measure(connection, attended)
        except (LabrigError, OSError) as error:
            self._record_if_never_started(describe(error))
            raise
        except KeyboardInterrupt:
            if ending is None or ending.kind != "unsafe":
                self._record_if_never_started("Interrupted.")
                raise
        except Exception as error:  # It came before or after the engine, which reports its own.
            cause = self._report_bug(error)
            self._tell.emit("notice", cause)
            self._record_if_never_started(cause)
            return ending or Ending("stopped", cause)
        return ending

    def _record_if_never_started(self, cause: str) -> None:
        """`status` would take an empty journal for a kill. An earlier start's ending stands."""
        with suppress(LabrigError, OSError):
            if not self.writer.run.events and not journal_is_cut(self.writer.run):
                events = Events(WallClock(), journal=self.writer)
                with events.without_waiting():
                    events.record(RunStopped(message=cause))

    def _measure(self, connection: Connection, attended: bool) -> Ending:
        pending, instruments = self.pending, connection.instruments
        observers: list[Observer] = [
            *connection.observers,
            self.heartbeat,
            self._keep_in_touch,
            *self.observers,
        ]
        self.heartbeat.clock = instruments.context.clock
        events = Events(instruments.context.clock, *observers, journal=self.writer)
        try:
            self._record_start(events)
            if connection.world:
                from labrig.session.simulation.stand_ins import describe_stand_ins

                for sentence in describe_stand_ins(pending.bench):
                    events.warn(sentence)
            rig = Rig(instruments, pending.plan, self.writer, events)
            procedure, planner = pending.workflow.procedure(rig), pending.workflow.planner(rig)
            return Engine(
                rig, procedure, planner=planner, attended=attended, report_bug=self._report_bug
            ).run()
        except KeyboardInterrupt:
            return self._ending_after_interrupt(events)

    def _record_start(self, events: Events) -> None:
        run, pending = self.writer.run, self.pending
        verb = "Resuming" if run.events else "Starting"
        simulated = " on a SIMULATED bench" if run.simulated else ""
        started = RunStarted(message=f"{verb} {run.name}{simulated}.", software=software_versions())
        self._tell.emit(
            RUN_OPENED,
            level="debug",
            folder=run.path,
            needs_a_person=pending.workflow.needs_a_person(pending.bench)
            and not pending.has_own_simulators,
            warnings=pending.warnings,
        )
        with events.without_waiting():  # The engine waits for these, and stops if they fail.
            events.record(started)
            if journal_is_cut(run):
                events.warn("The last events before this start may be missing from the log.")
            for warning in pending.warnings:
                events.warn(warning)

    def _ending_after_interrupt(self, events: Events) -> Ending:
        """The interrupt came just before the engine's work or just after it, so nothing moves."""
        journal = self.writer.run.journal
        if unsafe := journal.latest(RunUnsafe, since=RunStarted):
            return Ending("unsafe", unsafe.message)
        ending = Ending("interrupted", "Interrupted.")
        if not any(journal.latest(end, since=RunStarted) for end in (RunEndedEarly, RunFinished)):
            with events.without_waiting():
                events.record(RunInterrupted(message=ending.cause))
        return ending

    @doing("Analysing the run")
    def _publish(self) -> Result:
        from labrig.session.publishing import publish  # The plots take a second to load.

        outputs = self.pending.workflow.outputs
        self.writer.require_folder()
        result = outputs.analyse_run(self.writer.run)
        self.writer.require_folder()
        files = publish(result, outputs, self.writer.path, self._tell_verdict)
        self._tell.emit(PUBLISHED, level="debug", files=files)
        return result

    def _tell_verdict(self, result: Result) -> None:
        self._tell.emit(ANALYSED, level="debug", result=result)

    @property
    def _tell(self) -> Events:
        """For the observers alone: these events are no part of the run's journal."""
        return Events(WallClock(), *self.observers)

    def _report_bug(self, error: Exception) -> str:
        return TracebackFile(self.writer.path, self.pending.bench).report(error)

    def _how_to_go_on(self) -> str:
        run = self.writer.run
        if self.writer.folder_is_gone:
            return (
                f"{self.writer.sweeps_stored} of {run.sweeps_planned} sweeps are stored in the "
                f"folder that was at {run.path}. To go on, give its new path to `labrig resume`."
            )
        return f"{run.sweeps_done} of {run.sweeps_planned} sweeps are stored. {self._resume}"

    @property
    def _resume(self) -> str:
        return str(resume_step(self.folder_to_resume))

    def _keep_in_touch(self, event: Event) -> None:
        """Notify of long trouble, and pass on what became of the earlier notifications."""
        if event.kind == "long-trouble":
            self._notify("in trouble", f"{event.message}\nIt is still trying. {self._resume}")
        for failure in self.notifier.new_failures():
            self._tell.warn(failure)

    def _notify(self, what: str, *lines: str) -> None:
        body = "\n".join(filter(None, lines))
        simulated = " (simulated)" if self.writer.run.simulated else ""
        self.notifier.send(f"labrig: {self.pending.name}{simulated} {what}", body)
