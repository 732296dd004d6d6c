"""Moves that wait for a person's word, because labrig cannot see what is in their way.

A warning would scroll by as the slider sets off. A simulated slider needs no such care.
"""

from collections.abc import Sequence
from pathlib import Path

from labrig.config.bench import Bench
from labrig.config.job import Source
from labrig.errors import bad_input
from labrig.instruments import Operator, Refused
from labrig.sequencer.plan import Plan
from labrig.session.connecting import last_time
from labrig.session.queue import PendingRun
from labrig.store import layout
from labrig.store.journal import (
    RunFinished,
    RunStarted,
    RunStopped,
    RunUnsafe,
    SliderParked,
    SliderShifted,
)
from labrig.store.manifest import is_run
from labrig.store.run import Run, journal_is_cut
from labrig.workflows.base import Workflow
from labrig.workflows.registry import stored_workflow


def allow_homing(
    workflow: Workflow[Source], bench: Bench, plan: Plan, path: Path, operator: Operator
) -> None:
    """Ask before homing takes a real slider beyond the device's travel.

    Raises:
        InputError: Nobody is there, or they declined. It names `path`.
    """
    if not bench.simulated and (hazard := workflow.homing_hazard(bench, plan)):
        require_consent(f"{hazard} See that the way home is free.", path, operator)


def require_consent(request: str, path: Path, operator: Operator) -> None:
    try:
        operator.confirm(request)
    except Refused as refusal:
        raise bad_input(str(refusal), "Nothing was moved", path) from None


def request_before_resuming(
    left: Sequence[PendingRun], folders: Sequence[Path], person_is_present: bool
) -> str | None:
    """What a person must confirm before a resume moves anything. None if it may go on unasked.

    A script may go on after a stop or a kill, with the device that is mounted already. A person is
    needed if a run ended unsafe or at a shift, has lost its last events, or had been parked, and
    also if another device may be mounted. Whoever is present is asked in any case.

    Args:
        left: The runs with work left, in order. At least one of them uses its device.
        folders: Those of all the night's runs in order, or that of the single run.
        person_is_present: Whether somebody is known to be there.
    """
    first = next(run for run in left if run.uses_the_device)
    if first.has_own_simulators:
        return None
    doubts, was_parked = [], False
    for pending in left:
        may_crash = not pending.manifest.simulated and pending.workflow.request_before_resuming()
        if may_crash and is_run(pending.folder):
            run = Run(pending.folder)
            was_parked |= pending.uses_the_device and bool(
                run.journal.since_measuring(SliderParked)
            )
            if doubt := _doubt_about(run):
                doubts.append(f"{run.path.name}: {doubt}" if len(folders) > 1 else doubt)
    if len(folders) > 1 and (change := _change_of_device(first, left, folders)):
        return " ".join([*doubts, change])
    if doubts or was_parked or (person_is_present and not first.manifest.simulated):
        return " ".join(filter(None, [*doubts, first.workflow.request_before_resuming()])) or None
    return None


def _doubt_about(run: Run) -> str | None:
    """Why the slider may not be free."""
    journal = run.journal
    if unsafe := journal.since_measuring(RunUnsafe):
        return f"This run ended unsafe. {unsafe.message}"
    if (shift := journal.since_measuring(SliderShifted)) and shift.step not in run.steps_done:
        # The run went no further, so it may have died before it could record an unsafe ending.
        return f"This run ended as its slider was found shifted. {shift.message}"
    if journal_is_cut(run):
        return "The end of this run's record is lost, so it may have met a limit or stalled."
    return None


def _change_of_device(
    first: PendingRun, left: Sequence[PendingRun], folders: Sequence[Path]
) -> str | None:
    """What a person must do for the run `first`, if another run's device may be mounted.

    That is the device of the run that used the bench last. If the night went on after that run,
    it may also be the next one's, for which a person may have been asked already.
    """
    last = last_on_the_bench(folders)
    if last is None:
        return None
    mounted = []
    if last.path != first.folder:
        mounted.append(stored_workflow(last.metadata, last.path / layout.MANIFEST))
    if any(last.journal.latest(end, since=RunStarted) for end in (RunStopped, RunFinished)):
        later = folders[folders.index(last.path) + 1 :]
        following = [run for run in left if run.uses_the_device and run.folder in later]
        mounted += [run.workflow for run in following[:1] if run is not first]
    requests = (first.workflow.request_after(other, first.bench, first.bench) for other in mounted)
    return next(filter(None, requests), None)


def last_on_the_bench(folders: Sequence[Path]) -> Run | None:
    """The run in these folders whose device was used last. None if none has started."""

    def last_use(run: Run) -> float:
        if run.steps_missing or not run.journal.since_measuring(RunFinished):
            return last_time(run)
        # Its journal goes on when only its analysis is repeated, which needs no device.
        return max((header.time for header in run.headers()), default=0.0)

    return max((Run(folder) for folder in folders if is_run(folder)), key=last_use, default=None)
