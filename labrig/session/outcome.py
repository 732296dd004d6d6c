"""How a run or a night ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from labrig.analysis.results.result import Result

OutcomeState = Literal["complete", "stopped", "unsafe", "interrupted"]

_BEST_TO_WORST: tuple[OutcomeState, ...] = ("complete", "stopped", "interrupted", "unsafe")


@dataclass(frozen=True)
class Outcome:
    """How a run or a night ended. `labrig.resume(outcome.folder)` finishes whatever is left.

    Attributes:
        state: `"complete"` if every sweep is stored; `"stopped"` by the bench, or for want of a
            person; `"interrupted"`; or `"unsafe"`, which means that somebody must look at the
            slider before it moves again. A night has the worst state of its runs.
        folder: The folder of the run or of the night.
        cause: What went wrong, in words. It is empty if nothing did.
        result: What `labrig.analyse` or `labrig.calibrate` gives for the run. It is None unless
            the run is complete and its analysis succeeded, and always None for a night.
        runs: The outcome of each run of a night, in order. It is empty for a single run.
        started: False for a run that is still waiting for its turn, and has no folder yet.
    """

    state: OutcomeState
    folder: Path
    cause: str = ""
    result: "Result | None" = field(default=None, repr=False)
    runs: tuple["Outcome", ...] = ()
    started: bool = True


def night_outcome(folder: Path, runs: Sequence[Outcome], failures: Sequence[str] = ()) -> Outcome:
    state = _BEST_TO_WORST[max((_BEST_TO_WORST.index(run.state) for run in runs), default=0)]
    causes = [f"{run.folder.name}: {run.cause}" for run in runs if run.cause]
    return Outcome(state, folder, "\n".join([*causes, *failures]), runs=tuple(runs))
