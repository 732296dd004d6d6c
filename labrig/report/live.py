"""The page of `labrig watch`: a run as it stands. Nothing here writes to the run."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.analysis.run import analyse_run
from labrig.errors import InputError, LabrigError
from labrig.report import page
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, Curve, plot_curves
from labrig.report.line_sections import value_charts
from labrig.report.paced import Paced
from labrig.report.record_sections import Event, events_table, is_trouble, trouble_in_words
from labrig.report.slide_sections import decibels
from labrig.report.templating import render
from labrig.report.wording import counted, local_time
from labrig.sequencer.progress import seconds_left
from labrig.store import layout
from labrig.store.run import Run, is_run, open_run
from labrig.store.sweep import StoredSweep
from labrig.units import duration, mm

_FORMING = "The result so far"
_STALLED = "The sweeps show that the slider stalled or a cable moved: see the result's warnings."
_MOST_POINTS = 10_000_000
"""In all sweeps together: about 1.4 GB."""
_MOST_TROUBLE, _LATEST_EVENTS = 30, 8


@dataclass(frozen=True)
class Status:
    """The top of the page, and all else that is quick to read."""

    name: str
    state: str
    """A run's state, or `waiting` or `unreadable`."""
    summary: str
    run: Run | None = None
    done: int = 0
    latest_step: int | None = None
    seconds_left: float | None = None
    events: Sequence[Event] = ()
    idle_s: float | None = None
    """Since a sweep was last stored. A run that hangs still counts as running."""
    alarm: str = ""
    """Trouble that only the analysis sees."""

    @property
    def description(self) -> str:
        manifest = self.run.manifest if self.run else {}
        source = manifest.get("recipe") or manifest.get("kit")
        return str(source.get("description") or "") if isinstance(source, dict) else ""

    @property
    def tone(self) -> str:
        if self.state in ("stopped", "unreadable"):
            return "unusable"
        if self.alarm or (self.state == "running" and self.events and is_trouble(self.events[-1])):
            return "caution"
        return "sound" if self.state == "running" else ""

    @property
    def facts(self) -> dict[str, str]:
        if self.run is None:
            return {}
        facts = {"Sweeps": f"{self.done:,} of {self.run.sweeps_planned:,}"}
        if self.state == "running":
            facts["Time left"] = "not known yet"
            if self.seconds_left is not None:
                end = local_time(time.time() + self.seconds_left, "%a %H:%M")
                facts["Time left"] = f"{duration(self.seconds_left)}, to {end}"
            if self.idle_s is not None:
                facts["Last sweep"] = f"{duration(self.idle_s)} ago"
        facts["Warnings and errors"] = f"{sum(map(is_trouble, self.events)):,}"
        return facts


@dataclass(frozen=True)
class _Forming:
    html: str = ""
    alarm: str = ""


class LiveView:
    """It reads the run only while someone asks for the page."""

    def __init__(
        self, path: Path, clock: Callable[[], float] = time.monotonic, patience_s: float = 2.0
    ) -> None:
        """Work that outlasts `patience_s` goes on, and shows on a later page."""
        self._patience_s = patience_s
        self._path = path
        self._lock = threading.Lock()
        self._status = Paced(Status(path.name, "waiting", "Reading the run."), clock)
        self._sweep = Paced("", clock)
        self._result = Paced(_Forming(_html(Section(_FORMING, "Working it out."))), clock)

    def page(self) -> bytes:
        with self._lock:
            status = self._status.get(object(), partial(_read_status, self._path), self._patience_s)
            sweep, result = "", _Forming()
            if (run := status.run) is not None and status.latest_step is not None:
                stamp = (run.manifest["id"], status.done, status.latest_step)
                latest = partial(_latest_sweep, run, status.latest_step)
                sweep = self._sweep.get(stamp, latest, self._patience_s)
                result = self._result.get(
                    (stamp, status.state), partial(_forming, run), self._patience_s
                )
        return render(
            "live.html",
            status=replace(status, alarm=result.alarm),
            sweep=sweep,
            result=result.html,
            events=_events_section(status.events),
            has_report=status.state != "running" and self._report_file() is not None,
        )

    def report(self) -> bytes | None:
        with suppress(OSError):
            if file := self._report_file():
                return file.read_bytes()
        return None

    def _report_file(self) -> Path | None:
        file = self._path / page.NAME
        with suppress(OSError):
            if file.is_file() and not file.is_symlink():  # a link could lead out of the run
                return file
        return None


def _read_status(path: Path) -> Status:
    try:
        if not is_run(path):
            return Status(path.name, "waiting", "There is no run in this folder yet.")
        run = open_run(path)
        state, events, steps = run.state, run.events, run.steps_done
        left = seconds_left(run) if state == "running" else None
        idle = max(0.0, time.time() - (path / layout.SWEEPS).stat().st_mtime) if steps else None
    except Exception as error:  # whatever a damaged run holds, the page must go on
        return Status(path.name, "unreadable", f"The run cannot be read: {_cause(error)}")
    summary, latest = _summary(state, events), max(steps, default=None)
    return Status(run.name, state, summary, run, len(steps), latest, left, events, idle)


def _summary(state: str, events: Sequence[Event]) -> str:
    if state == "complete":
        return "Complete."
    last = events[-1] if events else {}
    trouble = f" {last['message']}" if is_trouble(last) else ""
    if state == "running":
        return f"Running.{trouble}"
    return f"Stopped.{trouble} What was measured is kept, and `labrig resume` finishes it."


def _events_section(events: Sequence[Event]) -> Section:
    trouble = [event for event in events if is_trouble(event)]
    tables = [
        events_table("Warnings and errors", trouble, _MOST_TROUBLE),
        events_table("Latest events", events[-_LATEST_EVENTS:], _LATEST_EVENTS),
    ]
    return Section("Trouble so far", trouble_in_words(trouble), tables=tables)


@np.errstate(all="ignore")
def _latest_sweep(run: Run, step: int) -> str:
    try:
        return _html(_sweep_section(run.sweep(step)))
    except Exception as error:
        return _html(Section("Latest sweep", f"It cannot be read: {_cause(error)}"))


def _sweep_section(sweep: StoredSweep) -> Section:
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
    return Section("Latest sweep", text, charts)


@np.errstate(all="ignore")
def _forming(run: Run) -> _Forming:
    if "kit" in run.manifest:
        return _Forming()
    try:
        first = next(run.sweeps(), None)
        if first and run.sweeps_done * len(first.frequency) > _MOST_POINTS:
            text = "Working it out would take memory that this large run needs. See its report."
            return _Forming(_html(Section(_FORMING, text)))
        result = analyse_run(run)
        stalled = any(flag.name == "stall" and flag.where.any() for flag in result.line.flags)
        return _Forming(_html(_result_section(result)), _STALLED if stalled else "")
    except Exception as error:
        return _Forming(_html(Section(_FORMING, f"There is none yet: {_cause(error)}")))


def _result_section(result: Result) -> Section:
    line, found = result.line, verdict(result)
    sweeps = counted(sum(source.sweeps for source in result.sources), "sweep")
    values = [Row([headline.label, headline.text]) for headline in found.headlines]
    warnings = [Row([note.text], marked=True) for note in found.notes if note.warning]
    return Section(
        _FORMING,
        f"From {sweeps} at {counted(len(result.sources), 'offset')}. {found.summary}",
        value_charts(line, line.budget("eps_eff"), line.budget("loss_db_per_cm")),
        [Table("Warnings", [], warnings), Table("Values, with 95 % intervals", [], values, [1])],
    )


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return " ".join(f"{problem.cause.rstrip('.')}." for problem in error.problems[:3])
    return str(error) if isinstance(error, LabrigError | OSError) else repr(error)


def _html(section: Section) -> str:
    return render("section.html", section=section).decode("utf-8")
