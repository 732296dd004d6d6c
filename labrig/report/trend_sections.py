"""The sections of a comparison's page on trends and on repeats."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from labrig.analysis.comparing.comparison import MOST_WITH_BANDS, Comparison
from labrig.analysis.comparing.conditions import CONDITIONS
from labrig.analysis.comparing.sampling import QUANTITIES
from labrig.analysis.comparing.studies import AcrossResults, Repeated, Trend
from labrig.arrays import Real
from labrig.report.axes import round_ticks
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, FLAGGED, INK
from labrig.report.findings import shown_unit, slope_texts, slope_unit
from labrig.report.line_sections import EPS_EFF
from labrig.report.wording import local_time, number, plus_minus
from labrig.uncertainty.sharing import sizes_by_name

_BAND = to_rgba(COLOURS[0], 0.18)


def trend_section(comparison: Comparison) -> Section:
    """A plot of each number against the condition, and the slopes. It is empty without trends."""
    if not (against := comparison.against):
        return Section("Trends")
    caption = (
        "The bars are each result's own 95 % interval, without the errors that all share. The "
        "shading is the slope's."
    )
    charts = [
        Chart(
            f"{_title(trend)} against {against}",
            caption if trend is comparison.trends[0] else "",
            partial(_plot_trend, trend=trend, against=against),
            f"trend-{trend.key}",
        )
        for trend in comparison.trends
    ]
    rows = [
        Row([_title(t), *slope_texts(t, against), next(iter(sizes_by_name(t.fit.slope)), "")])
        for t in comparison.trends
    ]
    header = ["Quantity", "Slope", "Relative to its value", "Limited by"]
    slopes = Table("Slopes", header, rows, numeric=[1, 2], caption="± is the 95 % interval.")
    return Section(f"Against {against}", charts=charts, tables=[slopes])


def repeats_section(comparison: Comparison) -> Section:
    """The pooled values, and a control chart of each if there are three runs or more."""
    if not comparison.repeated:
        return Section("Repeats")
    caption = "The line is the pooled value. × marks a run that has left the shaded limits."
    charts = [
        Chart(
            f"Control chart of {_title(each).lower()}",
            caption if each is comparison.repeated[0] else "",
            partial(_plot_control_chart, repeated=each),
            f"control-{each.key}",
        )
        for each in comparison.repeated
        if np.isfinite(each.repeats.limits).all()
    ]
    pooled = Table(
        "Pooled values",
        ["Quantity", "Pooled", "Reproducibility", "Expected", "Outside the limits"],
        [_pooled_row(each) for each in comparison.repeated],
        numeric=[1, 2, 3],
        caption="± is the 95 % interval, with the errors that the runs share. The reproducibility "
        "is the standard deviation between runs, and their uncertainties alone would give the one "
        "expected. Runs outside the limits enter none of them.",
    )
    return Section("Repeats", charts=charts, tables=[pooled])


def _pooled_row(repeated: Repeated) -> Row:
    found, scale = repeated.repeats, shown_unit(repeated.unit)[1]
    cells = [
        _axis_label(repeated),
        plus_minus(float(found.pooled.value) / scale, float(found.pooled.u95) / scale),
        number(found.reproducibility / scale),
        number(found.expected / scale),
        ", ".join(repeated.have_left),
    ]
    return Row(cells, marked=bool(found.outside.any()))


def _title(series: AcrossResults) -> str:
    return EPS_EFF if series.key == QUANTITIES[0] else series.label


def _axis_label(series: AcrossResults) -> str:
    unit = shown_unit(series.unit)[0]
    return f"{_title(series)} ({unit})" if unit else _title(series)


def _plot_trend(axes: Axes, trend: Trend, against: str) -> None:
    fit, scale = trend.fit, shown_unit(trend.unit)[1]
    start, size = 0.0, 1.0
    axes.set_xlabel(f"{against.capitalize()} ({CONDITIONS[against].unit})")
    if against == "time":
        start, (per, size) = float(trend.x.min()), slope_unit(trend, against)
        since = local_time(start, "%Y-%m-%d %H:%M")
        axes.set_xlabel(f"{'Days' if per == 'day' else 'Hours'} since {since}")
    ends: Real = np.array([trend.x.min(), fit.centre, trend.x.max()])
    line = (fit.level + fit.slope.value * (ends - fit.centre)) / scale
    width = fit.slope.u95 * np.abs(ends - fit.centre) / scale
    axes.fill_between((ends - start) / size, line - width, line + width, facecolor=_BAND, lw=0)
    axes.plot((ends - start) / size, line, color=COLOURS[0])
    axes.errorbar(
        (trend.x - start) / size,
        trend.values / scale,
        fit.u95_of_points / scale,
        fmt="o",
        color=INK,
        markersize=_marker_size(trend),
        elinewidth=_marker_size(trend) / 5,
    )
    _label_y(axes, trend)


def _plot_control_chart(axes: Axes, repeated: Repeated) -> None:
    found, scale = repeated.repeats, shown_unit(repeated.unit)[1]
    run, values = np.arange(1, len(repeated.values) + 1), repeated.values / scale
    centre, limits = float(found.pooled.value) / scale, np.repeat(found.limits, 2) / scale
    edges = np.column_stack([run - 0.5, run + 0.5]).ravel()
    axes.fill_between(edges, centre - limits, centre + limits, facecolor=_BAND, linewidth=0)
    axes.axhline(centre, color=COLOURS[0])
    inside = ~found.outside
    axes.plot(run[inside], values[inside], "o", color=INK, markersize=_marker_size(repeated))
    axes.plot(run[~inside], values[~inside], "x", color=FLAGGED, markersize=5, mew=1.2)
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.set_xlabel("Run, in the order given")
    _label_y(axes, repeated)


def _marker_size(series: AcrossResults) -> float:
    return 3.0 if len(series.values) <= MOST_WITH_BANDS else 1.5


def _label_y(axes: Axes, series: AcrossResults) -> None:
    axes.yaxis.set_major_locator(round_ticks())
    axes.set_ylabel(_axis_label(series))
