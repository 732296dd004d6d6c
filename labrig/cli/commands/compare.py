"""`labrig compare`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, Quantity
from labrig.cli.terminal.console import show
from labrig.units import FREQUENCY

if TYPE_CHECKING:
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
    "--out", type=PATH, default="comparison", show_default=True, help="The folder to write to."
)
def command(results: tuple[Path, ...], frequencies: tuple[float, ...], out: Path) -> None:
    """Overlay RESULTS, and tabulate how far each is from the first.

    Each is a folder that holds a result.json, or that file.
    """
    from labrig.analysis.results.loading import read_result
    from labrig.report.agreement import compare
    from labrig.report.comparison import KEY, tables, write_comparison

    comparison = compare([read_result(path) for path in results], frequencies)
    page = write_comparison(comparison, out)
    for table in tables(comparison):
        _show_table(table)
    show(f"{KEY}\n")
    if all(result.simulated for result in comparison.results):
        show("These results are simulated, not measured.")
    show(comparison.verdict[1])
    for finding in comparison.findings:
        show(f"  {finding}")
    show(f"Plots and tables: {page}")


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
