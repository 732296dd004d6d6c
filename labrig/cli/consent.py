"""Moves that wait for a person's word, because labrig cannot see what is in their way.

A warning would scroll by as the slider sets off. A simulated slider needs no such care.
"""

from collections import deque
from pathlib import Path

from labrig.cli.preparing import homing_hazard
from labrig.cli.prompts import TerminalOperator, at_a_terminal
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.errors import bad_input
from labrig.instruments import Refused
from labrig.sequencer.plan import Plan
from labrig.store.run import Run, since_measuring


def allow_homing(bench: Bench, plan: Plan, path: Path) -> None:
    if bench.simulated or bench.stage is None or plan.rail is None:
        return
    if hazard := homing_hazard(bench.stage, plan.rail):
        _confirm(f"{hazard} See that the way home is free.", path)


def allow_resuming(run: Run, source: Recipe | Kit) -> None:
    """A script may resume a run that was cut off, but none that was unsafe or had been parked."""
    if run.simulated or isinstance(source, Kit):
        return
    events = run.events
    parked = since_measuring(events, "parked")
    if parked:
        deque(run.sweeps(), maxlen=0)  # only reading finds the damaged ones
        if not run.steps_missing:
            return  # nothing will move
    if parked or since_measuring(events, "unsafe") or at_a_terminal():
        device = " ".join(filter(None, (source.dut.id, source.dut.serial))) or "its device"
        _confirm(f"See that {device} is still mounted, and that the slider is free.", run.path)


def _confirm(request: str, path: Path) -> None:
    try:
        TerminalOperator().confirm(request)
    except Refused as refusal:
        raise bad_input(str(refusal), "Nothing was moved", path) from None
