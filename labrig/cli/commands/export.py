"""`labrig export`."""

from pathlib import Path

import click

from labrig.analysis.export import FORMATS, export_run
from labrig.cli.options import PATH
from labrig.cli.terminal.console import show, warn
from labrig.store.run import open_run


@click.command("export")
@click.argument("run", type=PATH)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    default="touchstone",
    show_default=True,
    help="; ".join(f"{name}: {each.summary}" for name, each in FORMATS.items()) + ".",
)
@click.option(
    "--out",
    type=PATH,
    required=True,
    help="A new or empty folder. For netcdf, any folder, or a file that ends in .nc.",
)
def command(run: Path, format_name: str, out: Path) -> None:
    """Write the run in the folder RUN in another tool's format.

    `labrig extract` reads a slide's export back, and gives the run's own result.
    """
    stored = open_run(run)
    target, warnings = export_run(stored, format_name, out)
    for warning in warnings:
        warn(warning)
    show(f"Exported {'the SIMULATED run ' if stored.simulated else ''}{stored.name} to {target}")
