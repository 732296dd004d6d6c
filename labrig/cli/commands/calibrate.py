"""`labrig calibrate`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option
from labrig.errors import bad_input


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
    from labrig.analysis.kit import (
        analyse_kit,
        read_kit_files,
        read_kit_run,
        refuse_to_write_among_data,
        write_meas_files,
    )
    from labrig.cli.terminal.results import show_files, show_verdict
    from labrig.session.publishing import publish, refuse_to_overwrite
    from labrig.store import layout
    from labrig.store.run import open_run
    from labrig.workflows.kit.outputs import KitOutputs

    refuse_to_overwrite(out)
    if bench and not simulate:
        raise bad_input("--bench goes only with --simulate", "To measure a kit, use `labrig run`")
    if kit.name == layout.MANIFEST:
        kit = kit.parent
    if simulate:
        _measure_simulated(kit, bench, out)
        if meas:
            write_meas_files(analyse_kit(read_kit_run(open_run(out))), out)
        return
    data = read_kit_run(open_run(kit)) if kit.is_dir() else read_kit_files(kit)
    refuse_to_write_among_data(data, out)
    result = analyse_kit(data)
    out.mkdir(parents=True, exist_ok=True)
    show_files(publish(result, KitOutputs(meas), out, show_verdict))


def _measure_simulated(kit: Path, bench: Path | None, out: Path) -> None:
    """The run publishes its own results as it ends."""
    from labrig.config.kit import load_kit
    from labrig.session.session import run_night

    if kit.is_dir():
        raise bad_input("a run has been measured already", "Leave out --simulate", kit)
    load_kit(kit)  # a run would take a recipe too
    if code := run_night([kit], bench, out, simulate=True):
        raise SystemExit(code)
