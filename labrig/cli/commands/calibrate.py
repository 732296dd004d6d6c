"""`labrig calibrate`."""

from dataclasses import replace
from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option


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
@click.option("--fmin", metavar="FREQUENCY", help="The band's lower end, like 3GHz.")
@click.option("--fmax", metavar="FREQUENCY", help="The band's upper end, like 18GHz.")
@click.option("--at", metavar="FREQUENCY", help="The frequency of the headline values, like 10GHz.")
def command(
    kit: Path, out: Path, simulate: bool, bench: Path | None, meas: bool, **given: str | None
) -> None:
    """Calibrate by multiline TRL. KIT is a kit file, or the run folder of a measured kit."""
    from labrig.cli.terminal.results import show_files, show_verdict
    from labrig.session.extract_options import KitOptions, read_kit_options
    from labrig.session.sources import calibrate_source, check_simulation

    options = read_kit_options(**given)
    check_simulation(kit, simulate, bench, options)
    if simulate:
        from labrig.cli.terminal.session import finish, terminal_session

        # A run publishes its own result, but knows nothing of these options.
        is_plain = options == KitOptions() and not meas
        session = replace(terminal_session(), analyses=is_plain)
        finish(session.run([kit], out, simulate=True, bench=bench))
        if is_plain:
            return
    _, files = calibrate_source(out if simulate else kit, out, meas, options, show_verdict)
    show_files(files)
