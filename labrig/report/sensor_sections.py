"""The section of a report that shows what the sensors read."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labrig.analysis.results.conditions import SensorLog
from labrig.report import thin
from labrig.report.content import Chart, Row, Section, Table
from labrig.units import READING_UNITS, reading

HOURS_FROM_S = 7200
"""A longer run's time axis is in hours, and a shorter one's in minutes."""


def sensors_section(logs: Sequence[SensorLog]) -> Section:
    """A plot and a row for each sensor. Without sensors, the section is empty and is left out."""
    if not logs:
        return Section("Sensors")
    charts = [
        Chart(
            f"{log.quantity.capitalize()} of the {log.of}",
            f"The sensor {log.name}, at each sweep.",
            partial(_plot, log=log),
        )
        for log in logs
        if np.isfinite(log.values).any()
    ]
    header = ["Sensor", "Measures", "Mean", "Lowest", "Highest", "Stated u", "Readings"]
    table = Table("The readings", header, list(map(_row, logs)), numeric=range(2, len(header)))
    return Section("Sensors", charts=charts, tables=[table])


def _row(log: SensorLog) -> Row:
    values = log.values[np.isfinite(log.values)]
    figures = ["none"] * 3
    if values.size:
        figures = [reading(log.quantity, x) for x in (values.mean(), values.min(), values.max())]
    unit, size, _ = READING_UNITS[log.quantity]
    u = "not stated" if log.u is None else f"{log.u / size:g} {unit.replace('°C', 'K')}"
    count = f"{len(values):,} of {len(log.values):,}"
    cells = [log.name, f"the {log.of}'s {log.quantity}", *figures, u, count]
    return Row(cells, marked=len(values) < len(log.values))


def _plot(axes: Axes, log: SensorLog) -> None:
    unit, size, _ = READING_UNITS[log.quantity]
    time_unit, seconds = ("h", 3600) if log.time_s.max() > HOURS_FROM_S else ("min", 60)
    known = np.flatnonzero(np.isfinite(log.values))
    at = known[thin.extremes(log.values[known])]
    axes.plot(log.time_s[at] / seconds, log.values[at] / size, "o", markersize=1.5)
    axes.update_datalim([(x / seconds, log.values[at[0]] / size) for x in (0, log.time_s.max())])
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.set(xlabel=f"Time ({time_unit})", ylabel=f"{log.quantity.capitalize()} ({unit})")
