"""What `labrig compare` writes: a page, a table for programs, and figures."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import astuple, fields
from functools import partial
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import summary
from labrig.report.agreement import QUANTITIES, ComparedValue, Comparison
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import Curve, plot_curves
from labrig.report.line_sections import EPS_EFF, LOSS
from labrig.report.templating import write_page
from labrig.report.wording import fixed, plus_minus
from labrig.rf.propagation import LineQuantity
from labrig.store.files import write_whole
from labrig.units import hz

PAGE, CSV = "comparison.html", "comparison.csv"
KEY = (
    "± is the 95 % interval. A ratio is a difference over its own interval: "
    "within ±1, the two results agree."
)

_LABELS = {"eps_eff": EPS_EFF, "loss_db_per_cm": LOSS}
_STEMS = {"eps_eff": "eps_eff", "loss_db_per_cm": "loss"}
_DIFFERENCES = {
    "eps_eff": "Difference in permittivity",
    "loss_db_per_cm": "Difference in loss (dB/cm)",
}


@np.errstate(all="ignore")
def write_comparison(comparison: Comparison, out_dir: Path) -> Path:
    """Write the files into `out_dir`, which is made if need be. Returns the page."""
    out_dir.mkdir(parents=True, exist_ok=True)
    write_whole(out_dir / CSV, _as_csv(comparison.entries))
    results = comparison.results
    sections = [
        Section("Overlay", charts=[_overlay(results, quantity) for quantity in QUANTITIES]),
        Section(
            "Differences",
            f"Each result minus {results[0].name}, where both are sound. Their errors are taken "
            "as independent: one that they share, such as a stage's scale, widens the bands.",
            [_differences(comparison, quantity) for quantity in QUANTITIES],
        ),
        Section("At chosen frequencies", KEY, tables=tables(comparison)),
        Section("The results", tables=[_about(result) for result in results]),
    ]
    simulated = all(result.simulated for result in results)
    return write_page(PAGE, out_dir / PAGE, sections, simulated, comparison=comparison)


def tables(comparison: Comparison) -> list[Table]:
    """One for each quantity, with a row for each result at each chosen frequency."""
    header = ["Frequency", "Result", "Value", "Difference", "Ratio", "Remark"]
    first = comparison.results[0].name
    return [
        Table(
            _LABELS[quantity],
            header,
            [_row(e, e.result == first) for e in comparison.entries if e.quantity == quantity],
            numeric=[0, 2, 3, 4],
        )
        for quantity in QUANTITIES
    ]


def _row(entry: ComparedValue, reference: bool) -> Row:
    """The reference's row comes first at each frequency, so only it names the frequency."""
    cells = [
        hz(entry.frequency_hz) if reference else "",
        entry.result,
        plus_minus(entry.value, entry.u95),
        "" if reference else plus_minus(entry.difference, entry.difference_u95),
        "" if reference else fixed(entry.ratio, 2),
        entry.remark,
    ]
    return Row(cells, marked=abs(entry.ratio) > 1)


def _overlay(results: Sequence[Result], quantity: LineQuantity) -> Chart:
    curves = []
    for result in results:
        line, budget = result.line, result.line.budget(quantity)
        curves.append(Curve(line.frequency, budget.value, budget.u95, line.ok, result.name))
    caption = "The bands are 95 % intervals."
    if not all(result.line.ok.all() for result in results):
        caption += " × is a flagged point, and ▲ ▼ one that is off the scale."
    draw = partial(plot_curves, curves=curves, label=_LABELS[quantity])
    return Chart(_LABELS[quantity], caption, draw, f"comparison-{_STEMS[quantity]}")


def _differences(comparison: Comparison, quantity: LineQuantity) -> Chart:
    others = zip(comparison.results[1:], comparison.differences[quantity], strict=True)
    curves = [
        Curve(comparison.grid, each.value, each.u95, label=result.name) for result, each in others
    ]
    label = _DIFFERENCES[quantity]
    draw = partial(plot_curves, curves=curves, label=label, reference=0.0)
    caption = "Where a band covers the line at zero, that result agrees."
    return Chart(label, caption, draw, f"comparison-{_STEMS[quantity]}-difference")


def _about(result: Result) -> Table:
    facts = {
        "verdict": summary(result),
        **result.about,
        "file": str(result.file),
    }
    rows = [Row([key.replace("_", " ").capitalize(), text]) for key, text in facts.items()]
    return Table(result.name, [], rows)


def _as_csv(entries: Sequence[ComparedValue]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(ComparedValue))
    writer.writerows(map(_cell, astuple(entry)) for entry in entries)
    return text.getvalue()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a name that starts like a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
    return repr(float(value)) if math.isfinite(value) else "nan"
