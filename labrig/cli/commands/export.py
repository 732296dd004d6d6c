"""`labrig export`."""

from pathlib import Path

import click

from labrig.analysis.export import FORMATS, export_run, line
from labrig.cli.options import PATH
from labrig.cli.terminal.console import show, warn
from labrig.errors import bad_input
from labrig.store.run import open_run

_SUMMARIES = {name: each.summary for name, each in FORMATS.items()} | {line.NAME: line.SUMMARY}


@click.command("export")
@click.argument("run", type=PATH)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(_SUMMARIES), case_sensitive=False),
    default="touchstone",
    show_default=True,
    help="; ".join(f"{name}: {summary}" for name, summary in _SUMMARIES.items()) + ".",
)
@click.option("--length", metavar="LENGTH", help="For the format line: how much of it, like 25mm.")
@click.option(
    "--out",
    type=PATH,
    help="A new or empty folder. For netcdf and line, any folder, or a file that ends in .nc or "
    ".s2p. Only line may leave it out, and then writes beside the result.",
)
def command(run: Path, format_name: str, length: str | None, out: Path | None) -> None:
    """Write the run in the folder RUN in another tool's format.

    `labrig extract` reads a slide's export back, and gives the run's own result. For the format
    line, RUN is any result, or the folder that holds it.
    """
    if format_name == line.NAME:
        _export_line(run, length, out)
        return
    if length is not None:
        raise bad_input("--length goes only with --format line", "Add that, or leave it out")
    if out is None:
        raise click.MissingParameter(param_hint="'--out'", param_type="option")
    stored = open_run(run)
    target, warnings = export_run(stored, format_name, out)
    for warning in warnings:
        warn(warning)
    show(f"Exported {'the SIMULATED run ' if stored.simulated else ''}{stored.name} to {target}")


def _export_line(source: Path, length: str | None, out: Path | None) -> None:
    from labrig.analysis.results.loading import read_result
    from labrig.units import LENGTH

    if length is None:
        raise bad_input("--format line needs --length", "Write it like --length 25mm")
    length_m, result = LENGTH.parse(length), read_result(source)
    beside = source if source.is_dir() else source.parent
    file, warnings = line.export_line(result, length_m, out or beside)
    for warning in warnings:
        warn(warning)
    name = f"{'the SIMULATED line ' if result.simulated else ''}{result.name}"
    show(f"Exported {length} of {name} to {file}")
