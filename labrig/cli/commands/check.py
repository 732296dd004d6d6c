"""`labrig check`."""

import textwrap
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, bench_option, json_option
from labrig.cli.terminal.console import show, show_json, warn
from labrig.errors import Problem
from labrig.units import duration, hz

if TYPE_CHECKING:
    from labrig.session.preparing import Prepared

_WIDTH = 100
_MOST_PLACEHOLDERS = 3
"""With more, one warning tells of them all."""


@click.command()
@click.argument("recipe", type=PATH)
@bench_option
@click.option(
    "--like", type=PATH, metavar="RUN", help="Forecast from this earlier run's noise and scatter."
)
@json_option
def command(recipe: Path, bench: Path | None, like: Path | None, as_json: bool) -> None:
    """Validate a RECIPE or kit with its bench and forecast the run. No instrument is touched."""
    from labrig.sequencer.progress import disk_bytes
    from labrig.session.notifications import Notifier
    from labrig.session.preparing import prepare, runs_of, with_forecast

    if bench is None and _check_without_bench(recipe, as_json):
        return
    now = time.time()
    whole = prepare(recipe, bench, now)
    runs = runs_of(whole, now, finish=partial(with_forecast, like=like))
    run = runs[0]
    placeholders = run.job.bench_file.placeholders
    doubts = [*run.warnings, *Notifier(run.job.bench.notify).problems]
    warnings = [*map(str, placeholders), *doubts]
    plan, frequency = run.plan, run.plan.sweep.frequency
    disk = len(runs) * disk_bytes(plan, plan.sweeps)
    sweeps = plan.sweeps + (plan.later.sweeps if plan.later else 0)
    if as_json:
        show_json(
            {
                "offsets_m": list(run.offsets_m),
                "start_hz": float(frequency[0]),
                "stop_hz": float(frequency[-1]),
                "points": len(frequency),
                "passes": plan.passes,
                "sweeps": len(runs) * sweeps,
                "duration_s": sum(each.seconds for each in runs),
                "disk_bytes": disk,
                "forecast": run.forecast and run.forecast.as_json(),
                "warnings": warnings,
            }
            | ({"runs": [_step_as_json(each, sweeps) for each in runs]} if run.step else {})
        )
        for warning in warnings:
            warn(warning)
    else:
        shown = [*doubts, *_placeholders_in_brief(placeholders)]
        count = "the warning" if len(shown) == 1 else f"the {len(shown)} warnings"
        takes = f"takes about {duration(sum(each.seconds for each in runs))}"
        show(
            f"{whole.job.source.name} has no errors, and {takes}." + f" Read {count}." * bool(shown)
        )
        for warning in shown:
            warn(warning)
        summary = _summary(run, disk)
        if run.step:
            summary |= {"Name": whole.job.source.name} | _series_summary(runs, summary, now)
        for label, text in summary.items():
            show(
                textwrap.fill(
                    text, _WIDTH, initial_indent=f"{label:<10}", subsequent_indent=" " * 10
                )
                if label == "Forecast"
                else f"{label:<10}{text}"
            )


def _placeholders_in_brief(placeholders: Sequence[Problem]) -> list[str]:
    if len(placeholders) <= _MOST_PLACEHOLDERS:
        return list(map(str, placeholders))
    lines = ", ".join(str(each.line) for each in placeholders[1:])
    return [f"{placeholders[0]} There are more on lines {lines}."]


def _check_without_bench(path: Path, as_json: bool) -> bool:
    """Whether this is a sound file that has nothing to measure, such as a kit of data files."""
    from labrig.config.loader import Document
    from labrig.workflows.registry import workflow_of_file

    document = Document(path)
    finding = workflow_of_file(document).check_without_bench(document)
    if finding is None:
        return False
    if as_json:
        show_json({"sweeps": 0, "duration_s": 0, "disk_bytes": 0, "warnings": []})
    else:
        show(finding)
    return True


def _step_as_json(run: "Prepared", sweeps: int) -> dict[str, object]:
    assert run.step is not None
    return {
        "name": run.job.source.name,
        "temperature": run.step.temperature,
        "power_dbm": run.plan.sweep.power_dbm,
        "sweeps": sweeps,
        "wait_s": run.step.expected_wait_s,
        "duration_s": run.seconds,
    }


def _series_summary(runs: list["Prepared"], of_one: dict[str, str], now: float) -> dict[str, str]:
    """The lines that differ for a series, and one for each of its runs."""
    from labrig.sequencer.timetable import clock_time

    total_s, step = sum(run.seconds for run in runs), runs[0].step
    assert step is not None
    series = f"{len(runs)} run{'s' * (len(runs) > 1)} against {step.against}"
    if step.temperature is not None and step.sensor:
        series += f", each once {step.sensor} has been within {step.within_k:g} K"
        series += f" for {duration(step.stable_for_s)}"
    lines = {
        "Sweeps": f"{of_one['Sweeps']}, in each run",
        "Duration": f"about {duration(total_s)} in all, to {clock_time(now + total_s)}",
        "Series": series,
    }
    for number, run in enumerate(runs, 1):
        wait_s = run.step.expected_wait_s if run.step else 0.0
        wait = f"waits about {duration(wait_s)}, " if wait_s else ""
        measures = f"measures for {duration(run.seconds - wait_s)}"
        lines[f"  {number}"] = f"{run.job.source.name}: {wait}{measures}"
    return lines


def _summary(run: "Prepared", disk: int) -> dict[str, str]:
    plan, workflow, sweep = run.plan, run.job.workflow, run.plan.sweep
    frequency = sweep.frequency
    power = "the power as it is" if sweep.power_dbm is None else f"{sweep.power_dbm:g} dBm"
    bench = workflow.bench_in_use(run.job.bench)
    drivers = [each.settings.driver for each in bench.instruments if not each.kind.is_named]
    sensors = f", with the sensors {', '.join(bench.sensors)}" if bench.sensors else ""
    if run.step and run.step.against == "power":
        power = "the powers below"
    sweeps = f"{plan.sweeps}, in {plan.passes} pass{'es' * (plan.passes > 1)}"
    if plan.later and not plan.later.sweeps:
        sweeps += "; no further round is expected"
    elif plan.later:
        sweeps += f"; then about {plan.later.sweeps} more, in rounds that labrig plans as it goes"
    return {
        "Name": run.job.source.name,
        "Bench": " and ".join(drivers) + sensors,
        "Sweep": f"{hz(frequency[0])} to {hz(frequency[-1])}, {len(frequency)} points, "
        f"IF bandwidth {hz(sweep.if_bandwidth_hz)}, {power}",
        "Order": workflow.describe_order(plan),
        "Sweeps": sweeps,
        "Duration": f"about {duration(run.seconds)}",
        "Disk": f"about {disk / 1e6:.0f} MB",
    } | ({"Forecast": run.forecast.text} if run.forecast else {})
