"""`labrig check`."""

import textwrap
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, bench_option, json_option
from labrig.cli.terminal.console import show, show_json, warn
from labrig.units import duration, hz

if TYPE_CHECKING:
    from labrig.session.preparing import Prepared

_WIDTH = 100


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
    from labrig.session.preparing import prepare, with_forecast

    if bench is None and _check_without_bench(recipe, as_json):
        return
    now = time.time()
    run = with_forecast(prepare(recipe, bench, now), now, like)
    placeholders = map(str, run.job.bench_file.placeholders)
    warnings = [*placeholders, *run.warnings, *Notifier(run.job.bench.notify).problems]
    plan, frequency = run.plan, run.plan.sweep.frequency
    disk = disk_bytes(plan, plan.sweeps)
    if as_json:
        show_json(
            {
                "offsets_m": list(run.offsets_m),
                "start_hz": float(frequency[0]),
                "stop_hz": float(frequency[-1]),
                "points": len(frequency),
                "passes": plan.passes,
                "sweeps": plan.sweeps + (plan.later.sweeps if plan.later else 0),
                "duration_s": run.seconds,
                "disk_bytes": disk,
                "forecast": run.forecast and run.forecast.as_json(),
                "warnings": warnings,
            }
        )
    else:
        for label, text in _summary(run, disk).items():
            show(
                textwrap.fill(
                    text, _WIDTH, initial_indent=f"{label:<10}", subsequent_indent=" " * 10
                )
                if label == "Forecast"
                else f"{label:<10}{text}"
            )
    for warning in warnings:
        warn(warning)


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


def _summary(run: "Prepared", disk: int) -> dict[str, str]:
    plan, workflow, sweep = run.plan, run.job.workflow, run.plan.sweep
    frequency = sweep.frequency
    power = "the power as it is" if sweep.power_dbm is None else f"{sweep.power_dbm:g} dBm"
    drivers = [each.settings.driver for each in workflow.bench_in_use(run.job.bench).instruments]
    sweeps = f"{plan.sweeps}, in {plan.passes} pass{'es' * (plan.passes > 1)}"
    if plan.later:
        sweeps += f"; then about {plan.later.sweeps} more, in rounds that labrig plans as it goes"
    return {
        "Name": run.job.source.name,
        "Bench": " and ".join(drivers),
        "Sweep": f"{hz(frequency[0])} to {hz(frequency[-1])}, {len(frequency)} points, "
        f"IF bandwidth {hz(sweep.if_bandwidth_hz)}, {power}",
        "Order": workflow.describe_order(plan),
        "Sweeps": sweeps,
        "Duration": f"about {duration(run.seconds)}",
        "Disk": f"about {disk / 1e6:.0f} MB",
    } | ({"Forecast": run.forecast.text} if run.forecast else {})
