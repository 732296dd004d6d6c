"""The one place that works out the state of a run or a night from its folder.

The terminal, `labrig status` and the live page all show the `RunState` that they get from here.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labrig.errors import InputError
from labrig.store import layout
from labrig.store.files import is_locked, quoted
from labrig.store.heartbeat import WAITING, read_heartbeat
from labrig.store.journal import DeadlineReached, RunEndedEarly, RunFinished, RunStarted, RunUnsafe
from labrig.store.liveness import with_heartbeat, with_pace_of_sweeps
from labrig.store.outputs import missing_outputs, report_is_outdated, stored_verdict
from labrig.store.queue import QueuedRun, StoredNight, is_night, open_night
from labrig.store.run import Run, RunSnapshot, SweepVerifier, journal_is_cut
from labrig.store.run_state import Concern, NextStep, RunState
from labrig.store.series import heater_left_on

_ANALYSIS_COMMANDS = {"slide": "extract", "kit": "calibrate", "correction": "correct"}


def read_state(folder: Path, verifier: SweepVerifier | None = None) -> RunState:
    """The state of the run or the night in `folder`. It writes nothing there.

    Args:
        folder: a run's folder or a night's.
        verifier: every sweep file is verified. To read again and again, pass the same verifier
            each time, so that only new and changed files are read.

    Raises:
        InputError: if the folder is neither a run nor a night, or cannot be read as one.

    Example:
        state = read_state(Path("night1"))
        print(state.headline, state.sweeps_done, *state.next_steps)
    """
    verifier = verifier or SweepVerifier()
    if is_night(folder):
        return _night_state(open_night(folder), verifier)
    return _run_state(folder, verifier)


def resume_step(folder: Path) -> NextStep:
    return NextStep("To go on", f"labrig resume {quoted(folder)}")


def analysis_command(run: Run) -> str:
    """The command that writes the result of `run` into its folder."""
    if verb := _ANALYSIS_COMMANDS.get(run.metadata.workflow):
        return f"labrig {verb} {quoted(run.path)} --out {quoted(run.path)}"
    return resume_step(run.path).command  # a resume of a complete run analyses it too


def _run_state(folder: Path, verifier: SweepVerifier) -> RunState:
    # The lock comes first, so that a run which ends meanwhile is not counted short.
    is_running = is_locked(folder / layout.LOCK)
    run = RunSnapshot(folder)
    verifier.find_damage(run)
    name = "running" if is_running else run.state
    state = RunState(
        path=folder,
        name=run.name,
        state=name,
        headline=name.capitalize(),
        description=run.metadata.description,
        simulated=run.simulated,
        sweeps_done=run.sweeps_done,
        sweeps_planned=run.sweeps_planned,
        damaged=dict(run.damaged),
        run=run,
        events=run.events,
    )
    describe = {"running": _while_running, "stopped": _after_a_stop, "complete": _when_complete}
    return describe[name](state, run)


def _while_running(state: RunState, run: Run) -> RunState:
    concerns = []
    if state.events and state.events[-1].get("level") in ("warning", "error"):
        concerns.append(Concern("caution", state.events[-1]["message"]))
    if state.damaged:
        text = f"Damaged sweep files: {len(state.damaged)}. A resume will measure them again."
        concerns.append(Concern("caution", text))
    state = replace(state, cause=" ".join(_errors(state.events)), concerns=tuple(concerns))
    if state.sweeps_done:
        stored_at = (run.path / layout.SWEEPS).stat().st_mtime
        state = replace(state, idle_s=max(time.time() - stored_at, 0.0))
    if beat := read_heartbeat(run.path):
        return with_heartbeat(state, beat, run.metadata.sweep_time_s)
    return with_pace_of_sweeps(state, run)


def _after_a_stop(state: RunState, run: Run) -> RunState:
    journal, causes = run.journal, _errors(state.events)
    unsafe = journal.since_measuring(RunUnsafe)
    if unsafe and unsafe.message not in causes:
        causes.append(f"An earlier start ended unsafe. {unsafe.message}")
    if journal.latest(RunFinished, since=RunStarted):
        lost = len(run.steps_missing)
        files = "1 sweep file is" if lost == 1 else f"{lost} sweep files are"
        causes.append(f"It had finished, but {files} now damaged or missing.")
    elif journal_is_cut(run) and not journal.latest(RunEndedEarly, since=RunStarted):
        causes.append("The end of its events.jsonl is lost, so how it ended is not known.")
    elif not causes:
        causes = [
            "It ended without a word: it was killed, the computer restarted or lost power, or the "
            "disk is full."
        ]
    if not journal.latest(RunFinished, since=RunStarted):  # else the next run took the heater over
        causes += filter(None, [heater_left_on([journal])])
    cause = " ".join(causes)
    concerns = (Concern("unusable", cause),)
    return replace(state, cause=cause, concerns=concerns, next_steps=(resume_step(run.path),))


def _when_complete(state: RunState, run: Run) -> RunState:
    cause = " ".join(_errors(state.events))
    concerns = [Concern("caution", cause)] if cause else []
    if run.journal.latest(DeadlineReached):
        state = replace(state, headline="Complete, as far as its deadline allowed")
    missing, verdict = missing_outputs(run.path), stored_verdict(run.path)
    if verdict is None and layout.RESULT_JSON not in missing:
        missing.append(layout.RESULT_JSON)  # it cannot be read
    if report_is_outdated(run.path, run.journal):
        missing.append(layout.REPORT)
        lack = "The result in its folder is out of date: sweeps were measured after it."
    else:
        lack = f"Missing: {', '.join(missing)}."
    if missing:
        concerns.append(Concern("caution", lack))
        step = NextStep("Its analysis did not finish. To repeat it", analysis_command(run))
        headline = "Measured, but not analysed"
        state = replace(state, headline=headline, missing=tuple(missing), next_steps=(step,))
    elif verdict:
        state = replace(state, verdict=verdict)
        if verdict.level != "sound":
            is_unusable = verdict.level == "unusable"
            concerns.append(Concern("unusable" if is_unusable else "caution", verdict.summary))
    return replace(state, cause=cause, concerns=tuple(concerns))


def _errors(events: Sequence[Mapping[str, Any]]) -> list[str]:
    """The messages of the errors since the run was last started."""
    starts = [index for index, event in enumerate(events) if event["kind"] == RunStarted.kind]
    errors = [e["message"] for e in events[max(starts, default=0) :] if e.get("level") == "error"]
    # An unsafe ending is recorded before the clean-up, and again after it with what that added.
    return [text for i, text in enumerate(errors) if not any(text in e for e in errors[i + 1 :])]


def _night_state(night: StoredNight, verifier: SweepVerifier) -> RunState:
    is_in_use = night.is_in_use  # first, as for a run
    runs = tuple(_queued_state(night, queued, verifier) for queued in night.runs)
    states = {run.state for run in runs}
    state = RunState(
        path=night.path,
        name=night.path.resolve().name,
        state="complete",
        headline="Complete",
        description=f"A night of {len(runs)} run{'s' * (len(runs) != 1)}",
        simulated=any(run.simulated for run in runs),
        sweeps_done=sum(run.sweeps_done for run in runs),
        sweeps_planned=sum(run.sweeps_planned for run in runs),
        damaged={path: damage for run in runs for path, damage in run.damaged.items()},
        cause=" ".join(f"{run.path.name}: {run.cause}" for run in runs if run.cause),
        missing=tuple(f"{run.path.name}/{name}" for run in runs for name in run.missing),
        runs=runs,
    )
    if is_in_use or "running" in states:
        return _while_the_night_runs(replace(state, state="running", headline="Running"), night)
    if "stopped" in states:
        state = replace(state, state="stopped", headline="Stopped")
        if not any(run.state == "stopped" and run.cause for run in runs):
            first = next(run for run in runs if run.state == "stopped")
            cause = f"The night ended before {first.path.name} had started."
            concerns: tuple[Concern, ...] = (Concern("unusable", cause),)
            state = replace(state, cause=f"{state.cause} {cause}".strip(), concerns=concerns)
        started = [run.run.journal for run in runs if run.run]
        if (warning := heater_left_on(started)) and warning not in state.cause:
            concerns = (*state.concerns, Concern("unusable", warning))
            state = replace(state, cause=f"{state.cause} {warning}", concerns=concerns)
        return replace(state, next_steps=(resume_step(night.path),))
    if steps := tuple(step for run in runs for step in run.next_steps):
        return replace(state, headline="Measured, but not analysed", next_steps=steps)
    if pages := [series.page for series in night.series if series.lacks_its_page]:
        return replace(
            state,
            headline="Measured, but not analysed",
            missing=tuple(page.relative_to(night.path).as_posix() for page in pages),
            next_steps=(
                NextStep("To write the page of the series", resume_step(night.path).command),
            ),
        )
    return state


def _queued_state(night: StoredNight, queued: QueuedRun, verifier: SweepVerifier) -> RunState:
    folder, manifest = night.folder_of(queued), queued.manifest
    state = RunState(
        path=folder,
        name=manifest.name if manifest else queued.folder,
        state="stopped",
        headline="Not started",
        has_started=False,
        simulated=manifest.simulated if manifest else False,
        sweeps_planned=manifest.sweeps_planned if manifest else 0,
    )
    if not night.has_started(queued):
        return state
    try:
        return _run_state(folder, verifier)
    except InputError as error:  # one unreadable run must not hide the others
        cause = f"The run cannot be read: {error.problems[0].cause}."
        state = replace(state, headline="Unreadable", has_started=True, cause=cause)
        return replace(state, concerns=(Concern("unusable", cause),))


def _while_the_night_runs(state: RunState, night: StoredNight) -> RunState:
    place = next((i for i, run in enumerate(state.runs) if run.state == "running"), None)
    if place is None:
        beat = read_heartbeat(night.path)
        if beat is None:
            return state
        # Between two runs the night has only two things to tell: it waits, or it is frozen.
        phase = WAITING if beat.phase == WAITING else "between two runs"
        return with_heartbeat(state, beat.model_copy(update={"phase": phase}))
    current = state.runs[place]
    state = replace(
        state,
        headline=current.headline,
        phase=current.phase,
        clock_speed=current.clock_speed,
        idle_s=current.idle_s,
    )
    if current.seconds_left is None:
        return state
    now = time.time() if current.ends_at is None else current.ends_at - current.seconds_left
    left_s = current.seconds_left
    for queued, run in list(zip(night.runs, state.runs, strict=True))[place + 1 :]:
        if run.state == "complete":
            continue
        if queued.expected_s is None or queued.manifest is None:
            return state
        run_s = queued.expected_s * (1 - run.sweeps_done / max(run.sweeps_planned, 1))
        if (deadline := queued.manifest.deadline) is not None:
            run_s = min(run_s, max(deadline - now - left_s, 0.0))
        left_s += run_s
    ends_at = None if current.ends_at is None else now + left_s
    return replace(state, seconds_left=left_s, ends_at=ends_at)
