"""The page of `labrig watch`: a run or a night as it stands. Nothing here writes to its folder."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labrig.errors import InputError, LabrigError
from labrig.report import live_sections, so_far
from labrig.report.content import Section
from labrig.report.live_sections import LATEST_SWEEP, RESULT_SO_FAR
from labrig.report.paced import Paced
from labrig.report.record_sections import is_trouble
from labrig.report.templating import render
from labrig.store import layout
from labrig.store.queue import is_night, open_night
from labrig.store.run import Run, SweepVerifier, is_run
from labrig.store.run_state import Concern, RunState
from labrig.store.state import read_state
from labrig.units import duration


@dataclass(frozen=True)
class _NoState:
    """What the top of the page says of a folder that has no state to show."""

    title: str
    text: str
    tone: str = ""


@dataclass(frozen=True)
class _Rendered:
    """A slow part of the page. It names its run, since a night may have gone on to the next."""

    run_id: str = ""
    html: str = ""
    concerns: Sequence[Concern] = ()


class LiveView:
    """Renders the page. It reads the folder only while someone asks, and any thread may ask.

    Args:
        path: the folder of a run or a night. It may still be empty.
        clock: gives steady seconds, by which slow work is paced.
        patience_s: work that outlasts this goes on, and shows on a later page.
    """

    def __init__(
        self, path: Path, clock: Callable[[], float] = time.monotonic, patience_s: float = 2.0
    ) -> None:
        self._path = path
        self._patience_s = patience_s
        self._lock = threading.Lock()
        self._verifier = SweepVerifier()
        self._state = Paced[RunState | _NoState](_NoState("Waiting", "Reading the run."), clock)
        self._sweep = Paced(_Rendered(), clock)
        self._result = Paced(_Rendered(), clock)

    def page(self) -> bytes:
        with self._lock:
            state = self._state.get(object(), self._read_state, self._patience_s)
            if isinstance(state, _NoState):
                return render("live.html", name=self._path.name, state=None, notice=state)
            shown = _run_to_show(state)
            sweep, result = self._slow_parts(shown)
        state = so_far.with_concerns_so_far(
            state, lambda run: result.concerns if run.metadata.id == result.run_id else ()
        )
        return render(
            "live.html",
            name=state.name,
            state=state,
            facts=_facts(state),
            has_report=_has_report,
            series=list(self._series_pages()) if state.state != "running" else [],
            shown=shown,
            sweep=sweep.html,
            result=result.html,
            log=live_sections.log_section(shown.events) if shown.run else None,
        )

    def report(self, number: int | None = None) -> bytes | None:
        """The run's report if it has one, or that of a night's run by its `number` from 1."""
        with suppress(OSError, InputError):
            folder = self._path
            if number is not None:
                night = open_night(folder)
                if not 1 <= number <= len(night.runs):
                    return None
                folder = night.folder_of(night.runs[number - 1])
            if file := _page_file(folder / layout.REPORT):
                return file.read_bytes()
        return None

    def series_page(self, route: str) -> bytes | None:
        """The page of the trend that the live page links to by this route, if there is one."""
        with suppress(OSError, KeyError):
            return self._series_pages()[route].read_bytes()
        return None

    def _series_pages(self) -> dict[str, Path]:
        """By their routes, which are their paths within the night."""
        with suppress(OSError, InputError):
            if is_night(self._path):
                pages = (series.page for series in open_night(self._path).series)
                return {
                    f"/{page.relative_to(self._path).as_posix()}": page
                    for page in pages
                    if _page_file(page)
                }
        return {}

    def _read_state(self) -> RunState | _NoState:
        try:
            if is_run(self._path) or is_night(self._path):
                return read_state(self._path, self._verifier)
        except Exception as error:  # whatever a damaged run holds, the page must go on
            return _NoState("Unreadable", f"The run cannot be read: {_cause(error)}", "unusable")
        return _NoState("Waiting", "There is no run in this folder yet.")

    def _slow_parts(self, state: RunState) -> tuple[_Rendered, _Rendered]:
        """The latest sweep and the result so far, each as new as its pace allows."""
        if (run := state.run) is None or not (steps := run.steps_done):
            return _Rendered(), _Rendered()
        run_id, patience_s = run.metadata.id, self._patience_s
        stamp = (run_id, len(steps), steps[-1])
        sweep = self._sweep.get(stamp, partial(_latest_sweep, run, steps[-1]), patience_s)
        result = self._result.get((stamp, state.state), partial(_result_so_far, run), patience_s)
        if result.run_id != run_id:
            result = _rendered(run, Section(RESULT_SO_FAR, "Working it out."))
        return sweep if sweep.run_id == run_id else _Rendered(), result


def _run_to_show(state: RunState) -> RunState:
    """Of a night, the run that is running, or else the last that has started."""
    started = [run for run in state.runs if run.run]
    running = [run for run in started if run.state == "running"]
    return (running or started or [state])[-1]


def _facts(state: RunState) -> dict[str, str]:
    facts = {"Sweeps": f"{state.sweeps_done:,} of {state.sweeps_planned:,}"}
    if state.state == "running":
        facts["Time left"] = state.time_left or "not known yet"
        if state.phase:
            facts["Now"] = state.phase
        if state.idle_s is not None:
            facts["Last sweep"] = f"{duration(state.idle_s)} ago"
    events = (event for run in state.runs or [state] for event in run.events)
    facts["Warnings and errors"] = f"{sum(map(is_trouble, events)):,}"
    return facts


def _has_report(state: RunState) -> bool:
    """Whether to offer the run's report. One that is out of date is not offered."""
    if state.run is None or state.state == "running" or layout.REPORT in state.missing:
        return False
    return _page_file(state.path / layout.REPORT) is not None


def _page_file(file: Path) -> Path | None:
    with suppress(OSError):
        if file.is_file() and not file.is_symlink():  # a link could lead out of the run
            return file
    return None


@np.errstate(all="ignore")
def _latest_sweep(run: Run, step: int) -> _Rendered:
    try:
        return _rendered(run, live_sections.sweep_section(run.sweep(step)))
    except Exception as error:
        return _rendered(run, Section(LATEST_SWEEP, f"It cannot be read: {_cause(error)}"))


@np.errstate(all="ignore")
def _result_so_far(run: Run) -> _Rendered:
    try:
        if (result := so_far.result_so_far(run)) is None:
            return _Rendered(run.metadata.id)
        section = live_sections.result_section(result, run.sweeps_done)
        return _rendered(run, section, so_far.concerns_about(result))
    except so_far.TooLargeToAnalyse as error:
        return _rendered(run, Section(RESULT_SO_FAR, str(error)))
    except Exception as error:
        return _rendered(run, Section(RESULT_SO_FAR, f"There is none yet: {_cause(error)}"))


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return " ".join(f"{problem.cause.rstrip('.')}." for problem in error.problems[:3])
    return str(error) if isinstance(error, LabrigError | OSError) else repr(error)


def _rendered(run: Run, section: Section, concerns: Sequence[Concern] = ()) -> _Rendered:
    html = render("section.html", section=section).decode("utf-8")
    return _Rendered(run.metadata.id, html, concerns)
