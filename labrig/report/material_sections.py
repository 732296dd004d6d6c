"""The report's section on a described line: Dk and Df, their budget, and a simulator's numbers."""

from collections.abc import Sequence
from functools import partial

from labrig.analysis.results.line_model import LineModel, ModelParameter
from labrig.analysis.results.result import MaterialValue, Result
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, Curve, plot_curves
from labrig.report.lookup import lookup
from labrig.report.wording import NO_VALUE, number
from labrig.units import hz

_SHOWN_IN = {"m": (1e6, "µm"), "S/m": (1e-6, "MS/m")}
"""The factor and the unit in which a value of each SI unit is shown."""
_NEGLIGIBLE = 20
"""A source is left out if it is this many times below the total of every property."""


def materials_section(result: Result) -> Section:
    """It is empty for a line that was not described, or that its model does not fit."""
    model = result.line_model
    if model is None:
        return Section("Materials")
    labels = {each.key: each.label.partition(" at ")[0] for each in result.materials}
    drawn = [pair for pair in (("dk", "permittivity"), ("df", "loss_tangent")) if pair[1] in labels]
    charts = [_dielectric_chart(model, column, labels[key]) for column, key in drawn]
    shown = [each for each in result.materials if each.key != "loss_relative_to_copper"]
    tables = [_parameters_table(model.parameters), _budget_table(shown)]
    table, anywhere = model.dielectric, None
    if charts:
        columns = {labels[key]: (table[name], table[f"u95_{name}"]) for name, key in drawn}
        anywhere = lookup(table["frequency_hz"], columns, (), kind="Fitted")
    return Section("Materials", charts=charts, tables=tables, lookup=anywhere)


def _dielectric_chart(model: LineModel, column: str, label: str) -> Chart:
    table = model.dielectric
    frequency = table["frequency_hz"]
    curves = [
        Curve(frequency, table[column], table[f"u95_{column}"], label="fitted", colour=COLOURS[0]),
        Curve(
            frequency, table[f"{column}_point"], label="each point", colour=COLOURS[1], dashes=":"
        ),
    ]
    caption = "The fitted causal dielectric, with its 95 % interval. materials.csv has every point."
    return Chart(label, caption, partial(plot_curves, curves=curves, label=label))


def _parameters_table(parameters: Sequence[ModelParameter]) -> Table:
    def text(parameter: ModelParameter) -> str:
        factor, unit = _SHOWN_IN.get(parameter.unit, (1, parameter.unit))
        return hz(parameter.value) if unit == "Hz" else f"{factor * parameter.value:.5g} {unit}"

    return Table(
        "For a field simulator",
        ["Parameter", "Value"],
        [Row([each.label, text(each).rstrip()]) for each in parameters],
        numeric=[1],
        caption="Use them together, with the stated cross-section: Dk and Df hold only with the "
        "metal that they were fitted with, which is smooth if no roughness is listed.",
    )


def _budget_table(values: Sequence[MaterialValue]) -> Table:
    header, columns = ["Source"], []
    for value in values:
        factor, unit = _SHOWN_IN.get(value.unit, (1, value.unit))
        header.append(value.label.partition(" at ")[0] + (f" ({unit})" if unit else ""))
        parts = {part.name: factor * float(part.u) for part in value.budget.contributions}
        columns.append((parts, factor * float(value.budget.u)))
    names = dict.fromkeys(
        name for parts, total in columns for name, u in parts.items() if u * _NEGLIGIBLE > total
    )
    return Table(
        "Budget of the material properties",
        header,
        [
            Row(
                [
                    name,
                    *(number(parts[name]) if name in parts else NO_VALUE for parts, _ in columns),
                ]
            )
            for name in names
        ],
        numeric=range(1, len(header)),
        caption="Standard uncertainties. result.json also has the negligible sources.",
        totals=[Row(["Combined", *(number(total) for _, total in columns)])],
    )
