"""How a run ends: its cause is recorded, and the stage, the heater and the VNA are seen to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from labrig.errors import file_problem
from labrig.instruments import InstrumentError, Unsafe
from labrig.sequencer.climate_links import heater_alarm
from labrig.sequencer.rig import Rig
from labrig.store.journal import Fact, RunFinished, RunInterrupted, RunStopped, RunUnsafe
from labrig.store.writer import FolderGone

BugReporter = Callable[[Exception], str]
"""Given an exception that nobody foresaw, returns the message for the user."""

# The count of Ctrl-Cs at which a step is given up. The stage and the heater outlast the rest.
_INTERRUPTS_TO_SKIP_THE_HALT = 3
_INTERRUPTS_TO_SKIP_THE_REST = 2


@dataclass(frozen=True)
class Ending:
    kind: Literal["complete", "stopped", "unsafe", "interrupted"]
    cause: str = ""
    left_undone: str = ""
    """What the clean-up could not do."""


class CleanUp:
    """Ends one run, however its measuring ended.

    An unsafe ending is recorded before the next step begins, so that no kill can lose it. Nothing
    waits for the journal until the stage rests. A step that fails does not cancel the next.
    """

    def __init__(
        self, rig: Rig, halt: Callable[[], Unsafe | None], report_bug: BugReporter
    ) -> None:
        self._rig = rig
        self._halt = halt
        self._events = rig.events
        self._report_bug = report_bug
        self._ending = Ending("complete")
        self._interrupts = 0

    def after(self, error: Exception | KeyboardInterrupt | None) -> Ending:
        """Clean up after measuring that raised `error`, or that was completed."""
        with self._events.without_waiting():
            if error is not None:
                self._interrupts += isinstance(error, KeyboardInterrupt)
                self._attempt(partial(self._note_cause, error), _INTERRUPTS_TO_SKIP_THE_HALT)
                self._stop_the_stage()
            self._idle_the_heater()
            undone = self._restore_the_vna()
            trouble = self._attempt(self._events.flush, _INTERRUPTS_TO_SKIP_THE_REST)
            if self._interrupts and self._ending.kind != "unsafe":
                self._ending = Ending("interrupted", self._ending.cause or "Interrupted.")
            elif trouble and self._ending.kind == "complete":
                self._ending = Ending("stopped", trouble)
            self._events.record(self._closing_fact())
        # Should this last line fail, the journal's checkpoint has its copy.
        self._attempt(self._events.flush, _INTERRUPTS_TO_SKIP_THE_REST)
        return replace(self._ending, left_undone=undone)

    def _note_cause(self, error: Exception | KeyboardInterrupt) -> None:
        if (fault := _unsafe_behind(error)) is not None:
            self._end_unsafe(str(fault))
        elif isinstance(error, KeyboardInterrupt):
            self._ending = Ending("interrupted", "Interrupted.")
        else:
            self._ending = Ending("stopped", self._describe(error))

    def _end_unsafe(self, cause: str) -> None:
        self._ending = Ending("unsafe", f"{self._ending.cause} {cause}".strip())
        self._events.record(RunUnsafe(message=self._ending.cause), show=False)

    def _stop_the_stage(self) -> None:
        def halt() -> None:
            late_fault = self._halt()
            if late_fault and self._ending.kind != "unsafe":
                self._end_unsafe(str(late_fault))

        if trouble := self._attempt(halt, _INTERRUPTS_TO_SKIP_THE_HALT):
            self._end_unsafe(f"THE STAGE MAY STILL BE MOVING. {trouble}")

    def _idle_the_heater(self) -> None:
        if self._rig.writer.run.metadata.series is None:
            return

        def idle() -> None:
            is_complete = self._ending.kind == "complete" and not self._interrupts
            if failure := self._rig.surroundings.finish(is_complete=is_complete):
                self._end_unsafe(failure)

        if trouble := self._attempt(idle, _INTERRUPTS_TO_SKIP_THE_HALT):
            self._end_unsafe(f"{heater_alarm(self._rig.instruments.turn.links)} {trouble}")

    def _restore_the_vna(self) -> str:
        """Returns what is left undone, if anything."""
        give_back = partial(self._rig.give_back, patient=self._ending.kind == "complete")
        undone = ""
        if trouble := self._attempt(give_back, _INTERRUPTS_TO_SKIP_THE_REST):
            undone = f"The VNA's own setup is NOT restored; `labrig resume` will do it. {trouble}"
            self._events.emit("not-restored", undone, "error")
        self._attempt(self._rig.vna.close, _INTERRUPTS_TO_SKIP_THE_HALT)
        return undone

    def _closing_fact(self) -> Fact:
        if self._ending.kind == "complete":
            return RunFinished(message=f"All {self._rig.writer.sweeps_stored} sweeps are stored.")
        early = {"stopped": RunStopped, "unsafe": RunUnsafe, "interrupted": RunInterrupted}
        return early[self._ending.kind](message=self._ending.cause)

    def _attempt(self, step: Callable[[], None], most_interrupts: int) -> str | None:
        """Do a step, again if Ctrl-C cuts it, until so many have come. Returns why it failed."""
        while self._interrupts < most_interrupts:
            try:
                step()
                return None
            except KeyboardInterrupt:
                self._interrupts += 1
            except Exception as error:
                return self._describe(error)
        return "That step was interrupted."

    def _describe(self, error: Exception) -> str:
        if isinstance(error, InstrumentError | FolderGone):
            return str(error)
        if isinstance(error, OSError):
            return f"The run cannot be stored: {file_problem(error)}"
        return self._report_bug(error)


def _unsafe_behind(error: BaseException | None) -> Unsafe | None:
    """The `Unsafe` that `error` is, or that was on its way up when `error` took its place."""
    while error is not None and not isinstance(error, Unsafe):
        error = error.__context__
    return error
