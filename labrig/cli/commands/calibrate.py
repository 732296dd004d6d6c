"""`labrig calibrate`."""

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
    from labrig.cli.terminal.console import show
    from labrig.cli.terminal.results import show_files, show_verdict
    from labrig.session.extract_options import KitOptions, read_kit_options
    from labrig.session.sources import calibrate_source, check_simulation

    options = read_kit_options(**given)
    check_simulation(kit, simulate, bench, options)
    if simulate:
        _measure_simulated(kit, bench, out, meas)
        if options == KitOptions():
            return
        show("That was the whole run. With the band and the frequency that were asked for:")
    _, files = calibrate_source(out if simulate else kit, out, meas, options, show_verdict)
    show_files(files)


def _measure_simulated(kit: Path, bench: Path | None, out: Path, meas: bool) -> None:
    """The run publishes its own results as it ends."""
    from labrig.cli.terminal.session import finish, terminal_session
    from labrig.session.sources import add_meas_files

    finish(terminal_session().run([kit], out, simulate=True, bench=bench))
    if meas:
        add_meas_files(out)
