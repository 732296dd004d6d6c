"""`labrig extract`."""

from pathlib import Path
from typing import Any

import click

from labrig.cli.options import PATH


@click.command("extract")
@click.argument("source", type=PATH)
@click.option("--out", type=PATH, required=True, help="The folder for the result and the report.")
@click.option("--fmin", metavar="FREQUENCY", help="The band's lower end, like 3GHz.")
@click.option("--fmax", metavar="FREQUENCY", help="The band's upper end, like 18GHz.")
@click.option("--at", metavar="FREQUENCY", help="The frequency of the headline values, like 10GHz.")
@click.option(
    "--estimator",
    type=click.Choice(["paper", "band"]),
    help="The paper's, or the whole-band fit, which leaves less ripple. By default it is the "
    "recipe's, or else the paper's.",
)
@click.option(
    "--offsets",
    metavar="TABLE|LIST",
    help="A table of files and offsets, or a list like 0mm,21mm,66mm in the order of the files' "
    "names. By default the names give the offsets.",
)
@click.option(
    "--switch-terms",
    type=click.Choice(["auto", "none", "recover"]),
    default="auto",
    show_default=True,
    help="Recover them from the slide and remove them: if they are there, never, or always.",
)
@click.option("--switch-file", type=PATH, help="A two-port file of measured switch terms.")
@click.option(
    "--forward",
    metavar="SLOT|FILE",
    help="The forward switch term: its slot in --switch-file, like S21, or a one-port file.",
)
@click.option("--reverse", metavar="SLOT|FILE", help="The same for the reverse term.")
@click.option(
    "--eps-eff", metavar="NUMBER", help="A rough estimate, if points are flagged `ambiguous`."
)
@click.option(
    "--recipe",
    type=PATH,
    help="Take the line, the conditions and the analysis settings from this recipe, and the "
    "stage's scale error from its bench.",
)
@click.option(
    "--exclude",
    metavar="OFFSET|FILE",
    multiple=True,
    help="Leave out an offset, like 21mm, or files by name or pattern. May be repeated.",
)
@click.option(
    "--exclude-sweeps",
    metavar="FIRST-LAST",
    multiple=True,
    help="Leave out these sweeps of a run. May be repeated.",
)
@click.option(
    "--split-at",
    metavar="SWEEP",
    type=click.IntRange(min=0),
    multiple=True,
    help="Never average a run across the start of this sweep. May be repeated.",
)
def command(source: Path, out: Path, **given: Any) -> None:
    """Extract the propagation constant from SOURCE.

    SOURCE is a run, an export, or a folder or zip of Touchstone, wave or CSV files.
    """
    from labrig.cli.terminal.results import show_files, verdict_then_offsets
    from labrig.session.extract_options import read_options
    from labrig.session.sources import extract_source

    with verdict_then_offsets() as (note_sorted, show_verdict):
        _, files = extract_source(source, read_options(given), out, note_sorted, show_verdict)
    show_files(files)
