"""One run, new or resumed: measure, analyse, and say how it ended."""

import platform
import time
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from labrig.analysis.bench_checks import BenchJudge
from labrig.analysis.results.verdict import verdict
from labrig.cli.terminal.console import say, warn
from labrig.cli.terminal.progress import Display
from labrig.config.bench import FROM_ENVIRONMENT, Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.errors import LabrigError
from labrig.sequencer.ending import Ending
from labrig.sequencer.engine import Engine
from labrig.sequencer.events import Event, Events, Observer
from labrig.sequencer.plan import Plan
from labrig.sequencer.rig import Rig
from labrig.session.connecting import Connection, Connector, last_time
from labrig.session.notifications import Notifier
from labrig.session.preparing import Prepared
from labrig.session.simulation.run import SimulatedRun
from labrig.session.tracebacks import TracebackFile
from labrig.store.files import quoted
from labrig.store.journal import RunStarted
from labrig.store.run import journal_is_cut
from labrig.store.state import analysis_command
from labrig.store.writer import RunWriter
from labrig.workflows.kit.outputs import KitOutputs
from labrig.workflows.outputs import Outputs
from labrig.workflows.slide.outputs import SlideOutputs

_LIBRARIES = ("labrig", "numpy", "scipy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


def _software() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def new_manifest(prepared: Prepared, *, simulate: bool) -> dict[str, Any]:
    """All that a resume or an analysis will need, and no secret."""
    job = prepared.job
    bench = job.bench.model_copy(update={"simulated": None}) if simulate else job.bench
    served_seed = bench.simulated.seed if bench.simulated else None
    return {
        "name": job.source.name,
        "created": time.time(),
        "simulated": simulate or bench.simulated is not None,
        "seed": job.source.simulation.seed if simulate else served_seed,
        "software": _software(),
        "kit" if isinstance(job.source, Kit) else "recipe": job.source.model_dump(mode="json"),
        "recipe_text": job.text,
        "bench": bench.model_dump(mode="json"),
        "bench_file": str(job.bench_file.path.resolve()),
        "notify": [address for address in bench.notify if FROM_ENVIRONMENT.fullmatch(address)],
        "plan": prepared.plan.as_json(),
    }


@dataclass(frozen=True)
class Measurement:
    source: Recipe | Kit
    bench: Bench
    plan: Plan
    writer: RunWriter
    notifier: Notifier
    said: tuple[str, ...] = ()
    """Warnings that the user has seen already."""

    def carry_out(self, connector: Connector, *, attended: bool = True) -> Ending:
        ending = self._connect_and_measure(connector, attended)
        if ending.kind == "complete":
            self._notify("finished", self._analyse(), ending.left_undone)
        else:
            advice = self._how_to_go_on()
            say(advice)
            title = (
                "STOPPED, and the bench needs a look" if ending.kind == "unsafe" else ending.kind
            )
            self._notify(title, ending.cause, ending.left_undone, advice)
        return ending

    def _connect_and_measure(self, connector: Connector, attended: bool) -> Ending:
        ending = None
        try:
            with ExitStack() as stack:
                if self.writer.run.simulated and self.bench.simulated is None:
                    rehearsal = SimulatedRun(self.source, self.bench, self.plan, self.writer)
                    connection = stack.enter_context(rehearsal.connected(connector.make))
                else:
                    not_before = last_time(self.writer) if self.bench.simulated else 0.0
                    connection = connector.connect(
                        self.bench, attended=attended, not_before=not_before
                    )
                ending = self._measure(connection, attended)
        except (LabrigError, OSError):
            raise
        except Exception as error:  # before or after the engine, which reports its own
            cause = self._report_bug(error)
            say(cause)
            return ending or Ending("stopped", cause)
        return ending

    def _measure(self, connection: Connection, attended: bool) -> Ending:
        stage = connection.instruments.stage
        asks = self.plan.rail is None or stage is None or stage.settings.manual
        with Display(bar=not asks, said=self.said) as display:
            clock = connection.instruments.context.clock
            observers: list[Observer] = [*connection.observers, display, self._on_long_trouble]
            events = Events(clock, *observers, journal=self.writer)
            run = self.writer.run
            verb = "Resuming" if run.events else "Starting"
            simulated = " on a SIMULATED bench" if run.simulated else ""
            message = f"{verb} {run.name}{simulated}."
            with events.without_waiting():  # the engine waits for these, and stops if they fail
                events.record(RunStarted(message=message, software=_software()))
                if journal_is_cut(run):
                    events.warn("The last events before this start may be missing from the log.")
                for warning in self.said:
                    events.warn(warning)
            rig = Rig(connection.instruments, self.plan, self.writer, events)
            return Engine(rig, self._judge(), attended=attended, report_bug=self._report_bug).run()

    def _report_bug(self, error: Exception) -> str:
        return TracebackFile(self.writer.path, self.bench).report(error)

    def _how_to_go_on(self) -> str:
        run = self.writer.run
        if self.writer.folder_is_gone:
            return (
                f"{self.writer.sweeps_stored} of {run.sweeps_planned} sweeps are stored in the "
                f"folder that was at {run.path}. To go on, give its new path to `labrig resume`."
            )
        return f"{run.sweeps_done} of {run.sweeps_planned} sweeps are stored. {self._resume}"

    def _judge(self) -> BenchJudge:
        frequency = self.plan.sweep.frequency
        dut = self.source.dut if isinstance(self.source, Recipe) else self.source
        expected = dut.expected_eps_eff(frequency)
        return BenchJudge() if expected is None else BenchJudge(float(np.mean(expected)))

    def _analyse(self) -> str:
        """Write the result into the run. Returns what to tell somebody who is not here."""
        folder = self.writer.path
        again = f"To repeat it: {analysis_command(self.writer.run)}"
        try:
            self.writer.require_folder()
            from labrig.cli.terminal.results import show_files, show_verdict
            from labrig.session.publishing import publish

            outputs: Outputs = KitOutputs() if isinstance(self.source, Kit) else SlideOutputs()
            result = outputs.analyse_run(self.writer.run)
            self.writer.require_folder()
            show_files(publish(result, outputs, folder, show_verdict))
            summary = verdict(result).summary
        except KeyboardInterrupt:
            say(f"The run is complete, but its analysis was interrupted. {again}")
            raise
        except Exception as error:
            if self.writer.folder_is_gone:
                again = f"All {self.writer.sweeps_stored} sweeps are stored. {again}"
                again += ", with the folder's new path."
            foreseen = isinstance(error, LabrigError | OSError)
            cause = str(error) if foreseen else self._report_bug(error)
            message = f"The run is complete, but its analysis failed: {cause} {again}"
            warn(message)
            return message
        return f"{summary}\nThe result is in {folder.resolve()}."

    @property
    def _resume(self) -> str:
        return f"To go on: labrig resume {quoted(self.writer.path)}"

    def _on_long_trouble(self, event: Event) -> None:
        if event.kind == "long-trouble":
            self._notify("in trouble", f"{event.message}\nIt is still trying. {self._resume}")

    def _notify(self, what: str, *lines: str) -> None:
        body = "\n".join(filter(None, lines))
        simulated = " (simulated)" if self.writer.run.simulated else ""
        self.notifier.send(f"labrig: {self.source.name}{simulated} {what}", body)
