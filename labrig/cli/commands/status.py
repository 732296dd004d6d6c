"""`labrig status`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, json_option
from labrig.cli.terminal.console import show, show_json, warn

if TYPE_CHECKING:
    from labrig.store.run_state import RunState


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@json_option
def command(folder: Path, as_json: bool) -> None:
    """Say how far RUN has come, why it stopped and what to do.

    RUN is the folder of a run or of a whole night. Every sweep file is verified.
    """
    from labrig.store.state import read_state

    state = read_state(folder)
    if state.state == "running":  # only then is the analysis worth its slow import
        from labrig.report.so_far import with_concerns_so_far

        state = with_concerns_so_far(state)
    for damage in state.damaged.values():
        warn(damage)
    if as_json:
        show_json(state.as_json())
        return
    show(_summary(state, state.name + " (simulated)" * state.simulated))
    if state.verdict:
        from labrig.cli.terminal.headlines import show_stored_headlines

        show_stored_headlines(state.verdict.headlines)
    for run in state.runs:
        time_left = f" Time left: {run.time_left}." if run.time_left else ""
        show(f"  {_summary(run, run.path.name)}{time_left}")
    if state.phase:
        show(f"Now {state.phase}.")
    if state.time_left:
        of_what = " for the night" if state.runs else ""
        show(f"Time left{of_what}: {state.time_left}. {state.clock_note}".strip())
    for step in state.next_steps:
        show(str(step))
    if state.state == "complete" and not state.next_steps:
        _show_pages(folder, state)


def _show_pages(folder: Path, state: "RunState") -> None:
    from labrig.store import layout
    from labrig.store.queue import open_night

    for page in (folder / layout.REPORT, *(run.path / layout.REPORT for run in state.runs)):
        if page.is_file():
            show(f"Plots and report: {page}")
    for series in open_night(folder).series if state.runs else ():
        if series.page.is_file():
            show(f"The series: {series.page}")


def _summary(state: "RunState", name: str) -> str:
    count = f"{state.sweeps_done} of {state.sweeps_planned} sweeps"
    remarks = [concern.text for concern in state.concerns]
    if state.verdict and state.verdict.summary and state.verdict.summary not in remarks:
        remarks.append(state.verdict.summary)
    return " ".join([f"{name}: {state.headline.lower()}, {count}.", *remarks])
