"""`labrig check`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, bench_option, json_option
from labrig.cli.terminal.console import show, show_json, warn
from labrig.units import duration, hz, mm

if TYPE_CHECKING:
    from labrig.session.preparing import Prepared


@click.command()
@click.argument("recipe", type=PATH)
@bench_option
@json_option
def command(recipe: Path, bench: Path | None, as_json: bool) -> None:
    """Validate a RECIPE or kit with its bench and estimate the run. No instrument is touched."""
    from labrig.sequencer.progress import disk_bytes
    from labrig.session.notifications import Notifier
    from labrig.session.preparing import prepare

    if bench is None and _check_kit_of_files(recipe, as_json):
        return
    run = prepare(recipe, bench, time.time())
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
                "sweeps": plan.sweeps,
                "duration_s": run.seconds,
                "disk_bytes": disk,
                "warnings": warnings,
            }
        )
    else:
        for label, text in _summary(run, disk).items():
            show(f"{label:<10}{text}")
    for warning in warnings:
        warn(warning)


def _check_kit_of_files(path: Path, as_json: bool) -> bool:
    """Whether this is a sound kit that has nothing to measure."""
    from labrig.config.kit import load_kit
    from labrig.config.loader import Document

    keys = Document(path).data.keys()
    if "lines" not in keys or keys & {"sweep", "bench"}:
        return False
    kit = load_kit(path)
    if as_json:
        show_json({"sweeps": 0, "duration_s": 0, "disk_bytes": 0, "warnings": []})
    else:
        show(f"{kit.name} is a sound kit of files. `labrig calibrate` reads them.")
    return True


def _summary(run: "Prepared", disk: int) -> dict[str, str]:
    plan, bench, sweep = run.plan, run.job.bench, run.plan.sweep
    frequency = sweep.frequency
    power = "the power as it is" if sweep.power_dbm is None else f"{sweep.power_dbm:g} dBm"
    stops = [
        visit.standard or mm(visit.offset_m or 0.0).removesuffix(" mm")
        for visit in plan.visits
        if visit.pass_index == 0
    ]
    drivers = [bench.vna.driver, *([bench.stage.driver] if bench.stage and plan.rail else [])]
    return {
        "Name": run.job.source.name,
        "Bench": " and ".join(drivers),
        "Sweep": f"{hz(frequency[0])} to {hz(frequency[-1])}, {len(frequency)} points, "
        f"IF bandwidth {hz(sweep.if_bandwidth_hz)}, {power}",
        "Order": ", ".join(stops) + (" mm in the first pass" if plan.rail else ""),
        "Sweeps": f"{plan.sweeps}, in {plan.passes} pass{'es' * (plan.passes > 1)}",
        "Duration": f"about {duration(run.seconds)}",
        "Disk": f"about {disk / 1e6:.0f} MB",
    }
