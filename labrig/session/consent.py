"""Moves that wait for a person's word, because labrig cannot see what is in their way.

A warning would scroll by as the slider sets off. A simulated slider needs no such care.
"""

from collections import deque
from pathlib import Path

from labrig.cli.terminal.prompts import TerminalOperator, at_a_terminal
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.errors import bad_input
from labrig.instruments import Refused
from labrig.sequencer.plan import Plan
from labrig.session.preparing import homing_hazard
from labrig.store.journal import RunUnsafe, SliderParked, SliderShifted
from labrig.store.run import Run, journal_is_cut


def allow_homing(bench: Bench, plan: Plan, path: Path) -> None:
    if bench.simulated or bench.stage is None or plan.rail is None:
        return
    if hazard := homing_hazard(bench.stage, plan.rail):
        _confirm(f"{hazard} See that the way home is free.", path)


def allow_resuming(run: Run, source: Recipe | Kit) -> None:
    """A script may resume a run that was stopped or killed. Any other needs a person's word.

    That is one that ended unsafe or at a shift, had been parked, or has lost its last events.
    """
    if run.simulated or isinstance(source, Kit):
        return
    journal = run.journal
    parked = journal.since_measuring(SliderParked)
    if parked:
        deque(run.sweeps(), maxlen=0)  # only reading finds the damaged ones
        if not run.steps_missing:
            return  # nothing will move
    reason = ""
    if unsafe := journal.since_measuring(RunUnsafe):
        reason = f"This run ended unsafe. {unsafe.message} "
    elif (shift := journal.since_measuring(SliderShifted)) and shift.step not in run.steps_done:
        # The run went no further, so it may have died before it could record an unsafe ending.
        reason = f"This run ended as its slider was found shifted. {shift.message} "
    elif journal_is_cut(run):
        reason = "The end of this run's record is lost, so it may have met a limit or stalled. "
    if reason or parked or at_a_terminal():
        device = " ".join(filter(None, (source.dut.id, source.dut.serial))) or "its device"
        request = f"{reason}See that {device} is still mounted, and that the slider is free."
        _confirm(request, run.path)


def _confirm(request: str, path: Path) -> None:
    try:
        TerminalOperator().confirm(request)
    except Refused as refusal:
        raise bad_input(str(refusal), "Nothing was moved", path) from None
