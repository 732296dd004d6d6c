"""`labrig correct`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, simulate_option


@click.command()
@click.argument("calibration", type=PATH)
@click.argument("files", type=PATH, nargs=-1)
@click.option("--out", type=PATH, required=True, help="The folder for the results.")
@click.option(
    "--port",
    type=click.IntRange(1, 2),
    help="Where one-port devices are connected. By default 1. Their files may have two ports.",
)
@click.option(
    "--check",
    metavar="[NAME=]FILE",
    help="Fresh data of one of the kit's lines or devices, to see whether the calibration holds. "
    "On the bench, give its NAME alone.",
)
@click.option(
    "--measure",
    metavar="NAME",
    multiple=True,
    help="Measure this device on the bench, into --out. May be repeated.",
)
@click.option("--bench", type=PATH, help="The bench file. By default that of the calibration.")
@simulate_option
def command(
    calibration: Path,
    files: tuple[Path, ...],
    out: Path,
    port: int | None,
    check: str | None,
    measure: tuple[str, ...],
    bench: Path | None,
    simulate: bool,
) -> None:
    """Correct devices with a saved calibration.

    CALIBRATION is the folder that `labrig calibrate` wrote. Each of FILES is one device: a file,
    or a zip or folder of repeated sweeps.
    """
    from labrig.analysis.correction.data import name_devices
    from labrig.analysis.kit import read_calibration
    from labrig.cli.terminal.results import show_files, show_verdict
    from labrig.session import correcting

    if correcting.check_options(bool(files), measure, bench, simulate, check):
        from labrig.cli.terminal.session import finish, terminal_session

        saved = read_calibration(calibration)
        run = correcting.prepare_measurement(saved, measure, port, check, bench, simulate)
        finish(terminal_session().run_prepared([run], out, simulate=simulate))
    elif not (files or check) and correcting.is_a_correction_run(calibration):
        show_files(correcting.correct_run(calibration, out, show_verdict)[1])
    else:
        saved, devices = read_calibration(calibration), name_devices(files)
        show_files(correcting.correct_files(saved, devices, port, check, out, show_verdict)[1])
