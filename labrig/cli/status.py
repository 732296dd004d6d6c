"""`labrig status`."""

from pathlib import Path

import click

from labrig.cli.console import quoted, show, show_json, warn
from labrig.cli.options import PATH, json_option
from labrig.units import duration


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
    events = run.events
    starts = [index for index, event in enumerate(events) if event["kind"] == "started"]
    errors = [e["message"] for e in events[max(starts, default=0) :] if e.get("level") == "error"]
    if state == "stopped" and not errors and not run.damaged:
        errors = ["It ended without a word: the process was killed, or the power failed."]
    cause = " ".join(errors)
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
