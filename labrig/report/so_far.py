"""The result of a run so far, and what it adds to the run's state."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.run import analyse_run
from labrig.errors import LabrigError
from labrig.store.run import Run
from labrig.store.run_state import Concern, RunState

MOST_POINTS = 10_000_000
"""In all sweeps together. Analysing so many takes about 1.4 GB, which the run itself may need."""

_STALLED = "The sweeps show that the slider stalled or a cable moved: see the result's warnings."


class TooLargeToAnalyse(LabrigError):
    """The run has more than `MOST_POINTS`."""


@np.errstate(all="ignore")
def result_so_far(run: Run) -> Result | None:
    """None for a kit, which has no result before its end. Raises `LabrigError` if too early."""
    if run.metadata.workflow != "slide":
        return None
    first = next(run.sweeps(), None)
    if first and run.sweeps_done * len(first.frequency) > MOST_POINTS:
        raise TooLargeToAnalyse(
            "Working it out would take memory that this large run needs. See its report."
        )
    return analyse_run(run)


def concerns_about(result: Result) -> list[Concern]:
    """The trouble in a running measurement that only its analysis can see."""
    concerns = []
    if any(flag.name == "stall" and flag.where.any() for flag in result.line.flags):
        concerns.append(Concern("caution", _STALLED))
    if (found := verdict(result)).level == "unusable":  # amber, since more sweeps may mend it
        share = "Nearly every" if result.line.ok.any() else "Every"
        flags = ", ".join(f"`{flag.name}`" for flag in found.flagged)
        concerns.append(Concern("caution", f"{share} point is flagged so far: {flags}."))
    return concerns


def analyse_for_concerns(run: Run) -> list[Concern]:
    try:
        result = result_so_far(run)
        return concerns_about(result) if result else []
    except Exception:  # a state is worth showing even where the analysis fails
        return []


def with_concerns_so_far(
    state: RunState, find: Callable[[Run], Sequence[Concern]] = analyse_for_concerns
) -> RunState:
    """Add what `find` says of the run that is running, also within a night.

    A complete run has its stored verdict instead, and a stopped one is red already.
    """
    if state.runs:
        return replace(state, runs=tuple(with_concerns_so_far(run, find) for run in state.runs))
    if state.state != "running" or state.run is None or not state.sweeps_done:
        return state
    return replace(state, concerns=(*state.concerns, *find(state.run)))
