"""`labrig calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, bench_option
from labrig.cli.terminal.console import show
from labrig.errors import bad_input

if TYPE_CHECKING:
    from labrig.analysis.kit import KitData, KitResult


@click.command()
@click.argument("kit", type=PATH)
@click.option("--out", type=PATH, required=True, help="The folder for the results.")
@click.option(
    "--simulate", is_flag=True, help="First measure the kit's model on a simulated VNA, into --out."
)
@bench_option
@click.option(
    "--meas", is_flag=True, help="Also write each device with its mechanisms, as NIST's .meas."
)
def command(kit: Path, out: Path, simulate: bool, bench: Path | None, meas: bool) -> None:
    """Calibrate by multiline TRL. KIT is a kit file, or the run folder of a measured kit."""
    from labrig.analysis.kit import analyse_kit, read_kit_files, read_kit_run, write_mechanisms
    from labrig.store import layout
    from labrig.store.run import open_run

    if out.exists() and not out.is_dir():
        raise bad_input("--out names a file", "Give it a folder", out)
    if bench and not simulate:
        raise bad_input("--bench goes only with --simulate", "To measure a kit, use `labrig run`")
    if kit.name == layout.MANIFEST:
        kit = kit.parent
    if simulate:
        _measure_simulated(kit, bench, out)
        if meas:
            write_mechanisms(analyse_kit(read_kit_run(open_run(out))), out)
        return
    result = _publish(read_kit_run(open_run(kit)) if kit.is_dir() else read_kit_files(kit), out)
    if meas:
        write_mechanisms(result, out)


def publish_kit_run(run_folder: Path, out: Path) -> None:
    """Analyse the run of a kit, and write its results into `out`."""
    from labrig.analysis.kit import read_kit_run
    from labrig.store.run import open_run

    _publish(read_kit_run(open_run(run_folder)), out)


def _measure_simulated(kit: Path, bench: Path | None, out: Path) -> None:
    """The run publishes its own results as it ends."""
    from labrig.config.kit import load_kit
    from labrig.session.session import run_night

    if kit.is_dir():
        raise bad_input("a run has been measured already", "Leave out --simulate", kit)
    load_kit(kit)  # a run would take a recipe too
    if code := run_night([kit], bench, out, simulate=True):
        raise SystemExit(code)


def _publish(data: "KitData", out: Path) -> "KitResult":
    from labrig.analysis.kit import analyse_kit, json_fields, refuse_to_overwrite, write_devices
    from labrig.analysis.output import write_csv, write_json
    from labrig.cli.terminal.results import show_verdict
    from labrig.report.calibration import calibration_sections
    from labrig.report.page import write_report

    refuse_to_overwrite(data, out)
    result = analyse_kit(data)
    write_devices(result, out)
    table = write_csv(result, out)
    write_json(result, out, json_fields(result))
    show_verdict(result)
    page = write_report(result, out, calibration_sections(result))
    for device in result.devices:
        show(f"Device {device.name}: {out / result.stems[device.name]}.s2p")
    show(f"Result: {table}")
    show(f"Plots and report: {page}")
    return result
