"""A session at the terminal: its events are printed, and its outcome becomes the exit code."""

from contextlib import ExitStack
from pathlib import Path

from labrig.cli.exit_codes import DONE, INTERRUPTED, STOPPED
from labrig.cli.terminal.console import say
from labrig.cli.terminal.progress import Display
from labrig.cli.terminal.prompts import TerminalOperator, at_a_terminal
from labrig.cli.terminal.results import show_files, show_verdict
from labrig.sequencer.events import Event
from labrig.session.events import ANALYSED, PUBLISHED, RUN_CLOSED, RUN_OPENED
from labrig.session.outcome import Outcome
from labrig.session.session import Session
from labrig.store.state import resume_step

_EXIT_CODES = {"complete": DONE, "stopped": STOPPED, "unsafe": STOPPED, "interrupted": INTERRUPTED}


def terminal_session(transcript: Path | None = None) -> Session:
    return Session(TerminalOperator(), [_Printer()], at_a_terminal(), transcript)


def finish(outcome: Outcome) -> None:
    """List the runs of a night, and exit with the outcome's code unless all is complete."""
    for run in outcome.runs:
        say(f"{run.folder}: {run.state if run.started else 'not started'}. {run.cause}".strip())
    if outcome.state != "complete":
        if outcome.runs and outcome.folder.is_dir():
            say(str(resume_step(outcome.folder)))
        raise SystemExit(_EXIT_CODES[outcome.state])


class _Printer:
    """An observer that gives each run its own display of progress, and shows each result."""

    def __init__(self) -> None:
        self._display = Display(bar=False)
        self._open_display = ExitStack()

    def __call__(self, event: Event) -> None:
        details = event.details
        if event.kind == RUN_OPENED:
            display = Display(bar=not details["needs_a_person"], said=details["warnings"])
            self._display = self._open_display.enter_context(display)
        elif event.kind == RUN_CLOSED:
            self._open_display.close()
            self._display = Display(bar=False)
        elif event.kind == ANALYSED:
            show_verdict(details["result"])
        elif event.kind == PUBLISHED:
            show_files(details["files"])
        else:
            self._display(event)
