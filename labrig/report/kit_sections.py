"""The sections of a kit's report, after figures 13 to 22 of NIST TN 2109."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labrig.analysis.kit import KitResult, check_in_words
from labrig.analysis.results.device import device_quantity
from labrig.arrays import Complex, Real
from labrig.calibration.devices import CHECK_SHARE, CorrectedDevice, ModelCheck
from labrig.calibration.quantities import DeviceQuantity
from labrig.models.waveguide import Guide
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, INK, Curve, plot_curves
from labrig.report.line_sections import budget_chart
from labrig.report.wording import NO_VALUE, fixed, number, plus_minus
from labrig.rf.bands import spread_points
from labrig.rf.propagation import Propagation, eps_eff_from_gamma
from labrig.uncertainty.inputs import Input
from labrig.units import hz

_S21_DB, _S21_DEG, _S11, _S22 = map(device_quantity, ("s21_db", "s21_deg", "s11", "s22"))
_WITH_BUDGET = _S21_DB, _S21_DEG, _S11
_WITH_VALUES = *_WITH_BUDGET, _S22
"""What the report shows of a device. result.json has S12 too, and every budget."""
_MOST_RANKED = 10
"""A table of contributions names this many, and sums the rest into one row."""
_BAND = "The band is the 95 % interval."


def kit_sections(result: KitResult) -> list[Section]:
    """The lines, then the values and the budget of each device, then the kit's inputs."""
    frequency = result.line.frequency
    sections = [_lines_section(result)]
    for device in result.devices:
        sections += [
            _device_section(result, device),
            _budget_section(frequency, device),
        ]
    return [*sections, _inputs_section(result.inputs)]


def _label(quantity: DeviceQuantity) -> str:
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else f"|{quantity.label}|"


def _lines_section(result: KitResult) -> Section:
    line, walls = result.line, result.walls
    frequency = line.frequency

    def chart(title: str, label: str, of_gamma: Callable[[Complex], Real]) -> Chart:
        budget = line.gamma_budget.map(of_gamma)
        curves = [Curve(frequency, budget.value, budget.u95, line.ok, "measured" if walls else "")]
        if walls:
            curves.append(Curve(frequency, of_gamma(walls.gamma(frequency)), label="fitted"))
        return Chart(title, _BAND, partial(plot_curves, curves=curves, label=label))

    def imaginary(gamma: Complex) -> Real:
        return eps_eff_from_gamma(frequency, gamma).imag

    charts = [
        chart("Imaginary part of the permittivity", "Im effective permittivity", imaginary),
        chart("Attenuation constant", "α (Np/m)", np.real),
    ]
    if walls:
        # The conductivity goes as 1/α², so the fitted model gives the factor at each frequency.
        scale = walls.conductivity / 1e6 * walls.gamma(frequency).real ** 2
        charts.append(chart("Wall conductivity", "σ (MS/m)", lambda gamma: scale / gamma.real**2))
        charts.append(_phase_constant_chart(line, walls))
    return Section("The lines", charts=charts)


def _phase_constant_chart(line: Propagation, walls: Guide) -> Chart:
    """The difference is drawn, since on the scale of β itself the two curves would coincide."""
    beta = line.budget("beta")
    curve = Curve(line.frequency, beta.value - walls.gamma(line.frequency).imag, beta.u95, line.ok)
    return Chart(
        "Phase constant, measured minus modelled",
        f"The model has the lines' mean cross-section. {_BAND}",
        partial(plot_curves, curves=[curve], label="Difference (rad/m)"),
    )


def _device_section(result: KitResult, device: CorrectedDevice) -> Section:
    frequency, stem = result.line.frequency, result.stems[device.name]
    text = (
        f"The reference planes are {result.reference_plane}. The reference impedance is "
        f"{result.reference_impedance}. {stem}{device.suffix} has every point."
    )
    charts = [_value_chart(frequency, device, q) for q in device.among(_WITH_VALUES)]
    if not device.port:
        charts[0] = replace(charts[0], file_stem=f"{stem}-s21")
    tables = [_values_table(frequency, device)]
    if device.check is not None:
        text += f" As a check standard it {check_in_words(device)}"
        charts += [_check_chart(frequency, device, device.check, q) for q in (_S21_DB, _S21_DEG)]
        tables.append(_check_table(device))
    return Section(f"Device {device.name}", text, charts, tables)


def _value_chart(frequency: Real, device: CorrectedDevice, quantity: DeviceQuantity) -> Chart:
    curves = [Curve(frequency, device.budget(quantity).value, device.u95(quantity), device.ok)]
    if device.check is not None:
        modelled = Curve(frequency, quantity.value(device.check.modelled), label="modelled")
        curves = [replace(curves[0], label="measured"), modelled]

    def draw(axes: Axes) -> None:
        plot_curves(axes, curves, _label(quantity))
        if not quantity.unit:
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))

    return Chart(quantity.label, _BAND, draw)


def _check_chart(
    frequency: Real, device: CorrectedDevice, check: ModelCheck, quantity: DeviceQuantity
) -> Chart:
    difference = check.difference(quantity)
    curves = [
        Curve(frequency, np.zeros(len(frequency)), check.limit(quantity), colour=COLOURS[1]),
        Curve(frequency, difference, ok=device.ok, colour=COLOURS[0]),
    ]
    return Chart(
        f"{quantity.label}, measured minus modelled",
        "The band is the check's limit.",
        partial(plot_curves, curves=curves, label=f"Difference ({quantity.unit})"),
    )


def _values_table(frequency: Real, device: CorrectedDevice) -> Table:
    columns = [(device.budget(q).value, device.u95(q)) for q in device.among(_WITH_VALUES)]
    rows = [
        Row([hz(frequency[at]), *(plus_minus(value[at], u95[at]) for value, u95 in columns)])
        for at in spread_points(frequency, device.ok)
    ]
    header = ["Frequency", *map(_label, device.among(_WITH_VALUES))]
    caption = "Sound points, with 95 % intervals."
    return Table("Across the band", header, rows, range(len(header)), caption)


def _check_table(device: CorrectedDevice) -> Table:
    rows = [
        Row(
            [q.label, f"{fixed(100 * share, 1)} %", "pass" if share >= CHECK_SHARE else "FAIL"],
            marked=share < CHECK_SHARE,
        )
        for q, share in device.agreement.items()
    ]
    caption = (
        f"Each quantity must lie within the 99.7 % interval of its model at "
        f"{100 * CHECK_SHARE:.0f} % of the sound points."
    )
    return Table("Against its model", ["Quantity", "Points within", "Verdict"], rows, [1], caption)


def _budget_section(frequency: Real, device: CorrectedDevice) -> Section:
    text = ""
    if device.s.missing:
        text = f"Not evaluated, and so in no interval: {'; '.join(device.s.missing)}."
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
    return Section(f"Budget of {device.name}", text, charts, tables)


def _totals_chart(frequency: Real, device: CorrectedDevice, quantity: DeviceQuantity) -> Chart:
    budget = device.budget(quantity)
    parts = {
        "systematic": budget.only("systematic").u,
        "Monte Carlo": device.u_monte_carlo(quantity),
        "random": budget.only("random").u,
    }
    curves = [Curve(frequency, budget.u, ok=device.ok, label="total", colour=INK)] + [
        Curve(frequency, u, label=name) for name, u in parts.items() if u is not None and u.any()
    ]
    caption = "Random is what the data show. Systematic is what the kit states"
    if device.monte_carlo is not None:
        caption += f", also found from {device.monte_carlo.trials:,} Monte Carlo trials"
        caption += ". The 95 % intervals take the larger of those two"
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
    return Table(
        f"Contributions to {quantity.label}",
        ["Source", "Kind", f"u ({quantity.unit})" if quantity.unit else "u", "Share"],
        rows,
        numeric=[2, 3],
        caption="Standard uncertainties, as the RMS over the sound points, largest first.",
    )


def _inputs_section(inputs: tuple[Input, ...]) -> Section:
    rows = []
    for stated in inputs:
        scale, unit = (1e3, "mm") if stated.unit == "m" else (1, stated.unit)
        value, u = f"{scale * stated.value:.7g}", number(scale * stated.u)
        rows.append(Row([stated.name, value, u, unit, stated.distribution]))
    header = ["Input", "Value", "Standard uncertainty", "Unit", "Distribution"]
    table = Table("Each is one mechanism", header, rows, numeric=[1, 2])
    return Section("Inputs", tables=[table] if rows else [])
