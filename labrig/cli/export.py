"""`labrig export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.console import show, warn
from labrig.cli.options import PATH

if TYPE_CHECKING:
    from labrig.analysis.export import Format


@click.command("export")
@click.argument("run", type=PATH)
@click.option(
    "--format",
    "kind",
    type=click.Choice(["touchstone", "w2p", "ab", "netcdf"], case_sensitive=False),
    default="touchstone",
    show_default=True,
    help="The mean S at each offset; each sweep's waves for NIST's tools, or as A and B files; "
    "or everything in one file for xarray and MATLAB.",
)
@click.option(
    "--out",
    type=PATH,
    required=True,
    help="A new or empty folder. For netcdf, any folder, or a file that ends in .nc.",
)
def command(run: Path, kind: "Format", out: Path) -> None:
    """Write the run in the folder RUN in another tool's format.

    `labrig extract` reads each export back, and gives the run's own result.
    """
    from labrig.analysis.export import export_run
    from labrig.store.run import open_run

    stored = open_run(run)
    target, warnings = export_run(stored, kind, out)
    for warning in warnings:
        warn(warning)
    show(f"Exported {'the SIMULATED run ' if stored.simulated else ''}{stored.name} to {target}")
