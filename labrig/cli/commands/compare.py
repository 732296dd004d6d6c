"""`labrig compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, Quantity
from labrig.cli.terminal.console import show
from labrig.units import FREQUENCY

if TYPE_CHECKING:
    from labrig.analysis.comparing.comparison import Comparison
    from labrig.report.content import Table


@click.command("compare")
@click.argument("results", type=PATH, nargs=-1, required=True)
@click.option(
    "--at",
    "frequencies",
    type=Quantity(FREQUENCY),
    multiple=True,
    help="A frequency for the table, such as 10GHz. Repeat it for more. By default there are six.",
)
@click.option(
    "--against",
    type=click.Choice(["time", "temperature", "humidity", "power"], case_sensitive=False),
    help="Fit ε_eff, the loss and the material properties against this, and write trend.json.",
)
@click.option(
    "--out", type=PATH, default="comparison", show_default=True, help="The folder to write to."
)
def command(
    results: tuple[Path, ...], frequencies: tuple[float, ...], against: str | None, out: Path
) -> None:
    """Overlay RESULTS, say how far each is from the first, and pool them or fit a trend.

    Each is a folder that holds a result.json, that file, or the folder of a whole night.
    """
    from labrig.session.comparing import compare_results

    tell = partial(_show_findings, wants_tables=bool(frequencies), has_trends=bool(against))
    _, page = compare_results(
        results, out, against=against, frequencies=frequencies, show_findings=tell
    )
    show(f"Plots and tables: {page}")


def _show_findings(comparison: "Comparison", wants_tables: bool, has_trends: bool) -> None:
    from labrig.analysis.comparing.comparison import MOST_WITH_BANDS
    from labrig.report.comparison import KEY, tables
    from labrig.report.findings import findings, verdict

    if comparison.simulated:
        show("These results are simulated, not measured.")
    show(verdict(comparison)[1].replace("−", "-"))
    for finding in findings(comparison):
        show(f"  {finding}".replace("−", "-"))
    if wants_tables or not (has_trends or len(comparison.members) > MOST_WITH_BANDS):
        show()
        for table in tables(comparison):
            _show_table(table)
        show(KEY)


def _show_table(table: "Table") -> None:
    rows = [table.header, *(row.cells for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    show(table.title)
    for row in rows:
        cells = (
            cell.rjust(widths[at]) if at in table.numeric else cell.ljust(widths[at])
            for at, cell in enumerate(row)
        )
        show(f"  {'  '.join(cells)}".rstrip().replace("−", "-"))
    show()
