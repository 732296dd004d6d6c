"""Takes the runs of a queue in turn, and waits for a person wherever the device must change."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from labrig.errors import LabrigError, describe
from labrig.instruments import Operator
from labrig.instruments.controller import celsius
from labrig.sequencer.events import Events
from labrig.sequencer.progress import last_position
from labrig.sequencer.timetable import clock_time
from labrig.session.consent import last_on_the_bench, request_before_resuming, require_consent
from labrig.session.notifications import Notifier
from labrig.session.outcome import Outcome, night_outcome
from labrig.session.queue import PendingRun
from labrig.session.series import is_by_hand, publish_trend
from labrig.store.journal import SliderParked
from labrig.store.manifest import is_run
from labrig.store.queue import open_night
from labrig.store.run import Run
from labrig.store.writer import RunWriter

_NOT_PARKED = "Take care: the run before stopped, so the slider is not parked."


def request_between(earlier: PendingRun, later: PendingRun) -> str | None:
    """What a person must do between two runs, if anything."""
    return later.workflow.request_after(earlier.workflow, earlier.bench, later.bench)


def announce(runs: Sequence[PendingRun], opening: str, events: Events) -> None:
    """Say when a person will be needed, and when the night ends."""
    runs = [run for run in runs if run.uses_the_device]
    if not runs:
        return
    end = time.time() + runs[0].seconds_left
    for earlier, later in pairwise(runs):
        when, step = f"At about {clock_time(end)}", later.manifest.series
        if request := request_between(earlier, later):
            events.warn(f"{when} labrig will park and wait for you: {request}")
        if step and step.temperature is not None and is_by_hand(later.bench):
            events.emit("notice", f"{when} labrig will ask you for {celsius(step.temperature)}.")
        end += later.seconds_left
    events.emit("notice", f"{opening} Without a wait, they end at {clock_time(end)}.")


@dataclass
class RunQueue:
    """What one call of a session has to do, and how far it has come. One run is a queue of one.

    Attributes:
        left: The runs to take, in order.
        folders: Those of all the runs in order, finished ones included.
        night: The folder that holds them, unless this is a single run.
        outcomes: Of the runs in `left` that have had their turn, by their folders.
        failures: What went wrong with the night as a whole, and stops no run.
    """

    left: Sequence[PendingRun]
    folders: Sequence[Path]
    night: Path | None = None
    outcomes: dict[Path, Outcome] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def outcome(self) -> Outcome:
        """The outcome of the whole. Only an interrupt leaves a run without its turn."""
        runs = {folder: Outcome("complete", folder) for folder in self.folders}
        for folder in (run.folder for run in self.left):
            runs[folder] = self.outcomes.get(folder) or Outcome(
                "interrupted", folder, "Interrupted.", started=is_run(folder)
            )
        if self.night is None:
            return runs[self.folders[0]]
        return night_outcome(self.night, list(runs.values()), self.failures)


def publish_series(queue: RunQueue, night: Path, events: Events) -> None:
    """Each series of a night ends with its page, from as many results as it has."""
    if queue.outcome().state != "interrupted":
        for series in open_night(night).series:
            if series.has_newer_results:
                queue.failures += filter(None, [publish_trend(series, events)])


@dataclass
class QueueWorker:
    """Makes one pass through a queue.

    It knows whose device is mounted, and no run starts with another's. One run's failure does not
    cost the next. Nothing more starts after an unsafe ending, an interrupt or a refused resume.

    Attributes:
        carry_out: Measures and analyses one run. Its last argument says that a person is there.
        notifiers: By the addresses of each bench.
        why_to_stop: Is asked after each run, and gives any further reason to end the night.
    """

    queue: RunQueue
    carry_out: Callable[[PendingRun, RunWriter, bool], Outcome]
    operator: Operator
    person_is_present: bool
    notifiers: dict[tuple[str, ...], Notifier]
    events: Events
    why_to_stop: Callable[[], str] = str
    _mounted: PendingRun | None = field(default=None, init=False)
    _is_parked: bool = field(default=True, init=False)
    _why_over: str = field(default="", init=False)

    def work(self) -> None:
        """Give each run its turn. An error before the first has begun is raised."""
        for run in self.queue.left:
            if self._why_over:
                outcome = Outcome("stopped", run.folder, self._why_over, started=is_run(run.folder))
            else:
                outcome = self._take(run)
            self.queue.outcomes[run.folder] = outcome
            if outcome.state in ("unsafe", "interrupted"):
                self._why_over = f"An earlier run ended {outcome.state}."
            self._why_over = self._why_over or self.why_to_stop()

    def _take(self, run: PendingRun) -> Outcome:
        started = is_run(run.folder)
        try:
            attended = self._mount(run)
            with run.open_writer() as writer:
                if not started:
                    started = True
                    self.events.emit("notice", f"The run is stored in {run.folder}")
                outcome = self.carry_out(run, writer, attended)
            if run.uses_the_device and run.bench_in_use.stage:
                self._is_parked = outcome.state == "complete"
        except (LabrigError, OSError) as error:
            if not self.queue.outcomes:
                raise
            outcome = Outcome("stopped", run.folder, describe(error), started=started)
            self.notifiers[run.bench.notify].send(f"labrig: {run.name} not started", outcome.cause)
            if run.uses_the_device and self._mounted is None:
                self._why_over = "Nobody has confirmed that the bench is ready."
        if started and not run.folder.parent.exists():
            self._why_over = f"The night's folder {run.folder.parent} is gone."
        return outcome

    def _mount(self, run: PendingRun) -> bool:
        """Wait for a person if this run needs one. Returns whether one is here now."""
        is_first = self._mounted is None
        if not run.uses_the_device:
            return is_first
        request = None
        if self._mounted:
            request = request_between(self._mounted, run)
            if request and not run.has_own_simulators:
                request += "" if self._is_parked else f" {_NOT_PARKED}"
                self.notifiers[run.bench.notify].send("labrig: waiting for you", request)
                self.operator.confirm(request)
        elif run.is_resumed:
            self._allow_resuming(run)
        self._mounted = run
        return is_first or request is not None

    def _allow_resuming(self, run: PendingRun) -> None:
        left, folders = self.queue.left, self.queue.folders
        if request := request_before_resuming(left, folders, self.person_is_present):
            last = last_on_the_bench(folders) if self.queue.night else None
            if last and last.path != run.folder and _left_slider_unparked(last):
                request += f" {_NOT_PARKED}"
            require_consent(request, run.folder, self.operator)


def _left_slider_unparked(run: Run) -> bool:
    return last_position(run) is not None and not run.journal.since_measuring(SliderParked)
