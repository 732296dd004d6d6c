"""The parts of the live page below its top: the latest sweep, the result so far and the log."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, Curve, plot_curves
from labrig.report.line_sections import value_charts
from labrig.report.record_sections import events_table, is_trouble, trouble_in_words
from labrig.report.slide_sections import decibels
from labrig.report.wording import counted, local_time
from labrig.store.sweep import StoredSweep
from labrig.units import mm

LATEST_SWEEP, RESULT_SO_FAR = "Latest sweep", "The result so far"
_MOST_TROUBLE_ROWS, _LATEST_EVENT_ROWS = 30, 8


def sweep_section(sweep: StoredSweep) -> Section:
    level = decibels(sweep.s)

    def chart(title: str, ports: dict[str, tuple[int, int]]) -> Chart:
        curves = [
            Curve(sweep.frequency, level[:, row, column], label=name, colour=colour)
            for (name, (row, column)), colour in zip(ports.items(), COLOURS, strict=False)
        ]
        draw = partial(plot_curves, curves=curves, label=f"{title} (dB)")
        return Chart(title, "Raw, with no calibration.", draw)

    place = f"of {sweep.standard}" if sweep.offset_m is None else f"at {mm(sweep.offset_m)}"
    charts = [
        chart("Reflection", {"S₁₁": (0, 0), "S₂₂": (1, 1)}),
        chart("Transmission", {"S₂₁": (1, 0), "S₁₂": (0, 1)}),
    ]
    text = f"Sweep {sweep.step + 1:,}, {place}, taken at {local_time(sweep.time)}."
    return Section(LATEST_SWEEP, text, charts)


def result_section(result: Result, sweeps_done: int) -> Section:
    line, found = result.line, verdict(result)
    sweeps = counted(sweeps_done, "sweep")
    values = [Row([headline.label, headline.text]) for headline in found.headlines]
    warnings = [Row([note.text], marked=True) for note in found.notes if note.warning]
    return Section(
        RESULT_SO_FAR,
        f"From {sweeps} at {counted(len(result.sources), 'offset')}. {found.summary}",
        value_charts(line, line.budget("eps_eff"), line.budget("loss_db_per_cm")),
        [Table("Warnings", [], warnings), Table("Values, with 95 % intervals", [], values, [1])],
    )


def log_section(events: Sequence[Mapping[str, Any]]) -> Section:
    trouble = [event for event in events if is_trouble(event)]
    tables = [
        events_table("Warnings and errors", trouble, _MOST_TROUBLE_ROWS),
        events_table("Latest events", events[-_LATEST_EVENT_ROWS:], _LATEST_EVENT_ROWS),
    ]
    return Section("Trouble so far", trouble_in_words(trouble), tables=tables)
