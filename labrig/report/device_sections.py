"""The sections of a report that show corrected devices, with their checks and budgets."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labrig.analysis.kit import KitResult, check_in_words
from labrig.arrays import Real
from labrig.calibration.devices import CHECK_SHARE, CorrectedDevice
from labrig.calibration.quantities import BY_KEY, POLAR, QUANTITIES, DeviceQuantity
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, INK, Curve, plot_curves
from labrig.report.line_sections import budget_chart
from labrig.report.lookup import lookup
from labrig.report.wording import NO_VALUE, fixed, number, plus_minus
from labrig.rf.bands import spread_points
from labrig.units import hz

BAND = "The band is the 95 % interval."

_WITH_BUDGET = tuple(BY_KEY[key] for key in ("s21_db", "s21_deg", "s11"))
_WITH_CHART = tuple(BY_KEY[key] for key in ("s21_db", "s21_deg", "s11_mag", "s22_mag"))
_IN_TABLE = tuple(BY_KEY[key] for key in ("s21_db", "s21_deg", "s11_mag", "s11_deg", "s22_mag"))
"""What the report shows of a two-port. result.json has every budget."""
_IN_LOOKUP = (*(q for q in QUANTITIES if not q.is_complex), *POLAR)
_MOST_RANKED = 10
"""A table of contributions names this many, and sums the rest into one row."""


def device_sections(result: KitResult) -> list[Section]:
    """The values of every device, and then their budgets."""
    devices, frequency = result.detailed_devices, result.line.frequency
    sections = [
        *(_device_section(result, device) for device in devices),
        *(_budget_section(frequency, device) for device in devices),
    ]
    return [replace(section, leads=True) for section in sections]


def figure_stem(result: KitResult, device: CorrectedDevice) -> str:
    """Of the device's chart that is saved for a paper."""
    return f"{result.stems[device.name]}-s{11 * device.port if device.port else 21}"


def label(quantity: DeviceQuantity) -> str:
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label


def _device_section(result: KitResult, device: CorrectedDevice) -> Section:
    frequency, stem = result.line.frequency, result.stems[device.name]
    text = (
        f"The reference planes are {result.reference_plane}. The reference impedance is "
        f"{result.reference_impedance}. {stem}{device.suffix} has every point."
    )
    shown = device.polar if device.port else _WITH_CHART
    charts = [_value_chart(frequency, device, q) for q in shown]
    charts[0] = replace(charts[0], file_stem=figure_stem(result, device))
    tables = [_values_table(frequency, device)]
    if device.check is not None:
        text += f" As a check standard it {check_in_words(device)}"
        charts += [check_chart(frequency, device, q, "modelled") for q in _WITH_BUDGET[:2]]
        tables.append(check_table(device, "its model"))
    columns = {
        label(q): (device.budget(q).value, device.u95(q))
        for q in (device.polar if device.port else _IN_LOOKUP)
    }
    phases = [name for name in columns if name.endswith("(°)")]
    anywhere = lookup(frequency, columns, device.flags, phases)
    return Section(f"Device {device.name}", text, charts, tables, lookup=anywhere)


def _value_chart(frequency: Real, device: CorrectedDevice, quantity: DeviceQuantity) -> Chart:
    curves = [Curve(frequency, device.budget(quantity).value, device.u95(quantity), device.ok)]
    if device.check is not None:
        modelled = Curve(frequency, quantity.value(device.check.modelled), label="modelled")
        curves = [replace(curves[0], label="measured"), modelled]

    def draw(axes: Axes) -> None:
        plot_curves(axes, curves, label(quantity))
        if not quantity.unit:
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))

    return Chart(quantity.label, BAND, draw)


def check_chart(
    frequency: Real, device: CorrectedDevice, quantity: DeviceQuantity, reference: str
) -> Chart:
    """A check standard's departure from what `reference` names, such as "modelled"."""
    check = device.check
    assert check is not None
    difference = check.difference(quantity)
    difference = np.abs(difference) if quantity.is_complex else difference
    name = f"Difference ({quantity.unit})" if quantity.unit else "Size of the difference"
    curves = [
        Curve(frequency, np.zeros(len(frequency)), check.limit(quantity), colour=COLOURS[1]),
        Curve(frequency, difference, ok=device.ok, colour=COLOURS[0]),
    ]
    return Chart(
        f"{quantity.label}, measured minus {reference}",
        "The band is the check's limit.",
        partial(plot_curves, curves=curves, label=name),
    )


def _values_table(frequency: Real, device: CorrectedDevice) -> Table:
    shown = device.polar if device.port else _IN_TABLE
    columns = [(device.budget(q).value, device.u95(q)) for q in shown]
    rows = [
        Row([hz(frequency[at]), *(plus_minus(value[at], u95[at]) for value, u95 in columns)])
        for at in spread_points(frequency, device.ok)
    ]
    header = ["Frequency", *map(label, shown)]
    caption = "Sound points, with 95 % intervals. A phase with ± 180° is not known."
    return Table("Across the band", header, rows, range(len(header)), caption)


def check_table(device: CorrectedDevice, reference: str) -> Table:
    rows = [
        Row(
            [q.label, f"{fixed(100 * share, 1)} %", "pass" if share >= CHECK_SHARE else "FAIL"],
            marked=share < CHECK_SHARE,
        )
        for q, share in device.agreement.items()
    ]
    caption = (
        f"Each quantity must lie within the 99.7 % interval of {reference} at "
        f"{100 * CHECK_SHARE:.0f} % of the sound points."
    )
    return Table(
        f"Against {reference}", ["Quantity", "Points within", "Verdict"], rows, [1], caption
    )


def _budget_section(frequency: Real, device: CorrectedDevice) -> Section:
    charts, tables = [], []
    for quantity in device.among(_WITH_BUDGET):
        budget = device.budget(quantity)
        if not budget.contributions:
            continue
        systematic = budget.only("systematic")
        if systematic.contributions:
            title = f"Systematic budget of {quantity.label}"
            charts.append(budget_chart(title, frequency, systematic, device.ok, quantity.unit))
        charts.append(_totals_chart(frequency, device, quantity))
        tables.append(_ranked_table(device, quantity))
    return Section(f"Budget of {device.name}", charts=charts, tables=tables)


def _totals_chart(frequency: Real, device: CorrectedDevice, quantity: DeviceQuantity) -> Chart:
    budget = device.budget(quantity)
    parts = {
        "systematic": budget.only("systematic").u,
        "Monte Carlo": device.u_monte_carlo(quantity),
        "random": budget.only("random").u,
    }
    total = device.u_total(quantity)
    curves = [Curve(frequency, total, ok=device.ok, label="total", colour=INK)] + [
        Curve(frequency, u, label=name) for name, u in parts.items() if u is not None and u.any()
    ]
    caption = "Random changes with each measurement. Systematic is what the kit states"
    if device.monte_carlo is not None:
        caption += f", also found from {device.monte_carlo.trials:,} Monte Carlo trials"
        caption += ". The total, which the 95 % intervals use, takes the larger of those two"
    label = f"Standard uncertainty ({quantity.unit})" if quantity.unit else "Standard uncertainty"
    draw = partial(plot_curves, curves=curves, label=label, log=True)
    return Chart(f"Whole budget of {quantity.label}", f"{caption}.", draw)


def _ranked_table(device: CorrectedDevice, quantity: DeviceQuantity) -> Table:
    ranked = device.ranked(quantity)
    total = float(np.linalg.norm([size for _, size in ranked]))
    entries: list[tuple[str, str, float]] = [
        (part.name, part.category, size) for part, size in ranked[:_MOST_RANKED]
    ]
    if rest := [size for _, size in ranked[_MOST_RANKED:]]:
        entries.append((f"{len(rest)} more", "", float(np.linalg.norm(rest))))
    rows = [
        Row([name, kind, number(u), f"{fixed(100 * (u / total) ** 2, 0)} %" if total else NO_VALUE])
        for name, kind, u in (*entries, ("Combined", "", total))
    ]
    if device.monte_carlo is not None:
        used = device.u_total(quantity)[device.ok if device.ok.any() else ~device.ok]
        rms = float(np.sqrt(np.mean(np.nan_to_num(used) ** 2)))
        rows.append(Row(["Total with the Monte Carlo, as in the intervals", "", number(rms), ""]))
    return Table(
        f"Contributions to {quantity.label}",
        ["Source", "Kind", f"u ({quantity.unit})" if quantity.unit else "u", "Share"],
        rows,
        numeric=[2, 3],
        caption="Standard uncertainties, as the RMS over the sound points, largest first.",
    )
