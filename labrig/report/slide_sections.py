"""The sections of a slide's report: the slider, the stage, drift and the raw responses."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labrig.analysis.results.result import Drift, SlideResult
from labrig.arrays import Complex, Real
from labrig.extraction.line import Line
from labrig.report import thin
from labrig.report.content import Chart, Section
from labrig.report.draw import FLAGGED, INK, Curve, plot_curves, plot_family
from labrig.report.sensor_sections import HOURS_FROM_S, sensors_section
from labrig.report.wording import number

_MOST_RAW_CURVES = 12
"""More would show nothing new, and four plots of each would swell the page."""
_MOST_LARGE_MARKERS = 60
"""So many markers of 3.5 pt fill the width of a plot. More are drawn smaller."""
_PORTS = {"₁₁": (0, 0), "₂₁": (1, 0), "₁₂": (0, 1), "₂₂": (1, 1)}


def slide_sections(result: SlideResult) -> list[Section]:
    return [
        Section("Checks", charts=[_kappa_chart(result.line), _position_chart(result.line)]),
        _drift_section(result.drift),
        sensors_section(result.sensor_logs),
        _raw_section(result),
    ]


def _kappa_chart(line: Line) -> Chart:
    curve = Curve(line.frequency, np.abs(line.kappa), ok=line.ok)
    return Chart(
        "The slider's |κ|",
        "Reflection over transmission, |S₁₁S₂₂ / S₂₁S₁₂|. Near 1 is ideal; "
        "far above or below it, noise counts for more.",
        partial(plot_curves, curves=[curve], label="|κ|", log=True),
    )


def _position_chart(line: Line) -> Chart:
    x, y = line.offsets * 1e3, line.position_errors * 1e6
    suspects = list(line.suspects)

    def draw(axes: Axes) -> None:
        _plot_points(axes, x, y, "Offset (mm)", "Position error (µm)")
        axes.plot(x[suspects], y[suspects], "o", color=FLAGGED, markersize=7, fillstyle="none")

    caption = "True minus stated offset, as the RF data shows it, less a common shift and scale."
    if (known := y[np.isfinite(y)]).size:
        caption += f" The rms is {number(np.sqrt(np.mean(known**2)))} µm."
    if suspects:
        caption += " Ringed offsets seem mislabelled or misplaced."
    return Chart("Position errors", caption, draw)


def _drift_section(drift: Drift | None) -> Section:
    if drift is None:
        return Section("Drift", "Drift was not measured: that needs repeated visits to an offset.")
    if not drift.time_s.size:
        return Section("Drift", drift.summary)
    unit, seconds = ("h", 3600) if drift.time_s.max() > HOURS_FROM_S else ("min", 60)
    over_time = partial(_plot_points, x=drift.time_s / seconds, x_label=f"Time ({unit})")
    charts = [
        Chart(
            "Drift of phase",
            "How far the slider seems to have moved, at each visit to an offset.",
            partial(over_time, y=drift.shift_m * 1e6, y_label="Apparent shift (µm)"),
        ),
        Chart(
            "Drift of level",
            "The same for the level of its reflections.",
            partial(over_time, y=drift.level_db, y_label="Change of level (dB)"),
        ),
    ]
    return Section("Drift", drift.summary, charts)


def _plot_points(axes: Axes, x: Real, y: Real, x_label: str, y_label: str) -> None:
    order = np.argsort(x)
    at = order[thin.extremes(y[order])]
    axes.axhline(0, color=INK, linewidth=0.5)
    axes.plot(x[at], y[at], "o", markersize=3.5 if len(at) <= _MOST_LARGE_MARKERS else 1.5)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.set(xlabel=x_label, ylabel=y_label)


def _raw_section(result: SlideResult) -> Section:
    if result.raw is None:
        return Section("Raw responses")
    line, count = result.line, len(result.raw)
    order = np.argsort(line.offsets)
    shown = order[np.linspace(0, count - 1, min(count, _MOST_RAW_CURVES)).round().astype(int)]
    which = "each offset" if len(shown) == count else f"{len(shown)} of the {count:,} offsets"
    raw = result.raw[shown]
    charts = [
        Chart(
            f"Raw S{name}",
            "",
            partial(
                plot_family,
                frequency=line.frequency,
                values=decibels(raw[:, :, row, column]),
                label=f"|S{name}| (dB)",
            ),
        )
        for name, (row, column) in _PORTS.items()
    ]
    text = f"The uncalibrated response at {which}, from the lowest (purple) to the highest (green)."
    return Section("Raw responses", text, charts)


def decibels(s: Complex) -> Real:
    return 20 * np.log10(np.abs(s))
