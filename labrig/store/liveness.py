"""For `labrig.store.state`: whether a running labrig is getting on, and when it will end."""

import time
from contextlib import suppress
from dataclasses import replace

from labrig.store import heartbeat
from labrig.store.heartbeat import Heartbeat
from labrig.store.journal import MeasuringBegan, RunStarted
from labrig.store.run import Run
from labrig.store.run_state import Concern, RunState
from labrig.store.sweep import DamagedSweep
from labrig.units import duration

FROZEN_AFTER_S = 10 * heartbeat.BEAT_INTERVAL_S
"""Ten missed beats. That leaves room for a busy computer, and for a network share's cache."""

# A process that beats but has no event is overdue after this many of its slowest steps, plus time
# for a move that no earlier one foretells: 600 mm at 1 mm/s. The sequencer, too, takes a sweep for
# held up at three times its expected length.
_OVERDUE_STEPS, _LONGEST_MOVE_S = 3, 600.0
_SWEEPS_FOR_A_PACE = 200  # several visits with their moves, even at 50 averages


def with_heartbeat(state: RunState, beat: Heartbeat, sweep_s: float = 0.0) -> RunState:
    """Add a process's own word to its state. `sweep_s` is the time that the VNA gave a sweep."""
    state = replace(
        state,
        phase=beat.phase,
        seconds_left=beat.seconds_left,
        ends_at=beat.ends_at,
        clock_speed=beat.clock_speed,
    )
    silent_s, without_event_s = time.time() - beat.written_at, time.time() - beat.progress_at
    overdue_s = _LONGEST_MOVE_S + _OVERDUE_STEPS * max(beat.longest_step_s, sweep_s)
    if silent_s > FROZEN_AFTER_S:
        text = (
            f"labrig has given no sign of life for {duration(silent_s)}: it is frozen or "
            "suspended. If it does not wake, end it and resume."
        )
        state = replace(state, headline="Not responding", phase=None)
        concern = Concern("unusable", text)
    elif beat.phase == heartbeat.WAITING:
        concern = Concern("caution", f"It is waiting for you: {beat.request}")
    elif beat.phase in (heartbeat.CHECKING, heartbeat.MEASURING) and without_event_s > overdue_s:
        text = f"Nothing has happened for {duration(without_event_s)}. Look at the bench."
        concern = Concern("caution", text)
    else:
        return state
    return replace(state, ends_at=None, concerns=(concern, *state.concerns))


def with_pace_of_sweeps(state: RunState, run: Run) -> RunState:
    """Estimate the end of a run without a heartbeat, such as one that an older labrig writes."""
    journal, recent = run.journal, run.steps_done[-_SWEEPS_FOR_A_PACE:]
    began = journal.latest(MeasuringBegan, since=RunStarted)
    if len(recent) < 2 or (began is None and journal.latest(RunStarted)):
        return state
    with suppress(DamagedSweep):
        first_s, last_s = run.sweep(recent[0]).time, run.sweep(recent[-1]).time
        if began is None or first_s >= began.time:  # else the pause before a resume would count
            left_s = max(last_s - first_s, 0.0) / (len(recent) - 1) * len(run.steps_missing)
            if (deadline := run.metadata.deadline) is not None:
                left_s = min(left_s, max(deadline - last_s, 0.0))
            return replace(state, seconds_left=left_s, ends_at=last_s + left_s)
    return state
