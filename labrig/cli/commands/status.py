"""`labrig status`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, json_option
from labrig.cli.terminal.console import quoted, show, show_json, warn
from labrig.units import duration

if TYPE_CHECKING:
    from labrig.store.run import Run


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@json_option
def command(folder: Path, as_json: bool) -> None:
    """Say how far RUN has come, and why it stopped. Every sweep file is verified."""
    from labrig.sequencer.progress import seconds_left
    from labrig.store.run import open_run

    run = open_run(folder)
    state = run.state  # first, so that a run which ends meanwhile is not counted short
    done = sum(1 for _ in run.sweeps())
    if run.damaged and state == "complete":
        state = "stopped"
    cause = _cause(run, state == "stopped")
    for damage in run.damaged.values():
        warn(damage)
    if as_json:
        show_json(
            {
                "state": state,
                "sweeps_done": done,
                "sweeps_planned": run.sweeps_planned,
                "simulated": run.simulated,
                "damaged": [path.name for path in run.damaged],
                "cause": cause,
            }
        )
        return
    simulated = " (simulated)" if run.simulated else ""
    show(f"{run.name}{simulated}: {state}, {done} of {run.sweeps_planned} sweeps. {cause}".strip())
    if state == "running" and (left := seconds_left(run)) is not None:
        show(f"About {duration(left)} left.")
    if state == "stopped":
        show(f"To go on: labrig resume {quoted(folder)}")
    if state == "complete" and not (folder / "report.html").exists():
        show(f"Its analysis did not finish. To repeat it: {analysis_command(run)}")


def analysis_command(run: "Run") -> str:
    verb = "calibrate" if "kit" in run.manifest else "extract"
    return f"labrig {verb} {quoted(run.path)} --out {quoted(run.path)}"


def _cause(run: "Run", stopped: bool) -> str:
    """What went wrong since the run was last started."""
    from labrig.store.journal import RunEndedEarly, RunFinished, RunStarted, RunUnsafe
    from labrig.store.run import journal_is_cut

    journal, events = run.journal, run.events
    starts = [index for index, event in enumerate(events) if event["kind"] == RunStarted.kind]
    events = events[max(starts, default=0) :]
    errors = [event["message"] for event in events if event.get("level") == "error"]
    # An unsafe ending is recorded before the clean-up, and again after it with what that added.
    errors = [text for i, text in enumerate(errors) if not any(text in e for e in errors[i + 1 :])]
    if not stopped:
        return " ".join(errors)
    unsafe = journal.since_measuring(RunUnsafe)
    if unsafe and unsafe.message not in errors:
        errors.append(f"An earlier start ended unsafe. {unsafe.message}")
    if journal.latest(RunFinished, since=RunStarted):
        errors.append("It had finished, but sweep files are now damaged or missing.")
    elif journal_is_cut(run) and not journal.latest(RunEndedEarly, since=RunStarted):
        errors.append("The end of its events.jsonl is lost, so how it ended is not known.")
    elif not errors:
        errors = ["It ended without a word: it was killed, the power failed, or the disk is full."]
    return " ".join(errors)
