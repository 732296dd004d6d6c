"""The sections of a kit's report, after figures 13 to 22 of NIST TN 2109."""

from collections.abc import Callable
from functools import partial

import numpy as np

from labrig.analysis.kit import KitResult
from labrig.arrays import Complex, Real
from labrig.config.kit.schema import Kit, KitReflect
from labrig.models.waveguide import Guide
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.device_sections import BAND, device_sections
from labrig.report.draw import Curve, plot_curves
from labrig.report.sensor_sections import sensors_section
from labrig.report.wording import NO_VALUE, number
from labrig.rf.propagation import Propagation, eps_eff_from_gamma
from labrig.uncertainty.inputs import Input
from labrig.units import mm

_SHOWN_IN = {"m": (1e3, "mm"), "F/m": (1e12, "pF/m")}


def kit_sections(result: KitResult) -> list[Section]:
    """The devices, which lead the report. Then the lines, the standards and the kit's inputs."""
    return [
        *device_sections(result),
        _lines_section(result),
        sensors_section(result.sensor_logs),
        standards_section(result.kit),
        inputs_section(result.inputs),
    ]


def _lines_section(result: KitResult) -> Section:
    line, walls = result.line, result.walls
    frequency = line.frequency

    def chart(title: str, label: str, of_gamma: Callable[[Complex], Real]) -> Chart:
        budget = line.gamma_budget.map(of_gamma)
        curves = [Curve(frequency, budget.value, budget.u95, line.ok, "measured" if walls else "")]
        if walls:
            curves.append(Curve(frequency, of_gamma(walls.gamma(frequency)), label="fitted"))
        return Chart(title, BAND, partial(plot_curves, curves=curves, label=label))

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
        f"The model has the lines' mean cross-section. {BAND}",
        partial(plot_curves, curves=[curve], label="Difference (rad/m)"),
    )


def standards_section(kit: Kit) -> Section:
    rows = [
        Row(
            [
                name,
                "" if isinstance(part, KitReflect) or not part.length else mm(part.length.nominal),
                part.serial or NO_VALUE,
                part.certificate or NO_VALUE,
            ]
        )
        for name, part in zip(kit.standards(), kit.parts, strict=True)
    ]
    header = ["Name", "Length", "Serial number", "Certificate"]
    return Section("Standards", tables=[Table(f"The kit {kit.name}", header, rows, numeric=[1])])


def inputs_section(inputs: tuple[Input, ...]) -> Section:
    rows = []
    for stated in inputs:
        scale, unit = _SHOWN_IN.get(stated.unit, (1, stated.unit))
        value, u = f"{scale * stated.value:.7g}", number(scale * stated.u)
        rows.append(Row([stated.name, value, u, unit, stated.distribution]))
    header = ["Input", "Value", "Standard uncertainty", "Unit", "Distribution"]
    table = Table("Each is one mechanism", header, rows, numeric=[1, 2])
    return Section("Inputs", tables=[table] if rows else [])
