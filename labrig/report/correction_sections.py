"""The sections of the report on devices that a saved calibration corrected."""

from functools import partial

import numpy as np

from labrig.analysis.correction import CorrectionResult
from labrig.analysis.correction.analyse import holds_in_words
from labrig.analysis.results.verdict import headline_point
from labrig.calibration.quantities import BY_KEY, QUANTITIES
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.device_sections import check_chart, check_table, device_sections, label
from labrig.report.draw import plot_family
from labrig.report.kit_sections import inputs_section, standards_section
from labrig.report.wording import NO_VALUE, plus_minus
from labrig.units import hz

BATCH_FIGURE = "devices"

_COLUMNS = tuple(BY_KEY[key] for key in ("s21_db", "s21_deg", "s11_mag", "s22_mag"))


def correction_sections(result: CorrectionResult) -> list[Section]:
    return [
        *device_sections(result),
        _batch_section(result),
        _check_section(result),
        standards_section(result.kit),
        inputs_section(result.inputs),
    ]


def _batch_section(result: CorrectionResult) -> Section:
    """One row for each device, where there are too many for sections of their own."""
    if result.detailed_devices or not result.devices:
        return Section("The devices")
    frequency = result.line.frequency
    at, rows = headline_point(result, result.line.ok), []
    for device in result.devices:
        known = (*device.quantities, *device.polar)
        cells = (
            plus_minus(device.budget(q).value[at], device.u95(q)[at]) if q in known else NO_VALUE
            for q in _COLUMNS
        )
        rows.append(Row([device.name, *cells, f"{np.sum(~device.ok):,}"], not device.ok[at]))
    header = ["Device", *map(label, _COLUMNS), "Flagged points"]
    caption = "With 95 % intervals. Each device's own files have every point."
    table = Table(f"At {hz(frequency[at])}", header, rows, range(1, len(header)), caption)
    charts: list[Chart] = []
    for quantity in (_COLUMNS[0], *_COLUMNS[2:]):
        values = np.stack(
            [np.where(d.ok, quantity.value(d.s.value), np.nan) for d in result.devices]
        )
        if np.isfinite(values).any():
            draw = partial(plot_family, frequency=frequency, values=values, label=label(quantity))
            about = "Sound points. The curves go from dark to light in the order of the table."
            charts.append(Chart(quantity.label, about, draw, "" if charts else BATCH_FIGURE))
    return Section("The devices", charts=charts, tables=[table])


def _check_section(result: CorrectionResult) -> Section:
    title, check = "Whether the calibration holds", result.check
    if check is None:
        return Section(title, "No check standard was measured again, so drift is not evaluated.")
    charts = [check_chart(result.line.frequency, check, q, "earlier") for q in QUANTITIES[:3]]
    if not result.devices:
        charts[1] = Chart(charts[1].title, charts[1].caption, charts[1].draw, BATCH_FIGURE)
    return Section(
        title, holds_in_words(check), charts, [check_table(check, "its earlier reading")]
    )
