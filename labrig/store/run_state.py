"""The state of a run or a night as a value, with the words in which everybody shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from labrig.store.outputs import StoredVerdict
from labrig.store.run import Run
from labrig.units import duration

Health = Literal["sound", "caution", "unusable"]
_FROM_BEST_TO_WORST: tuple[Health, ...] = ("sound", "caution", "unusable")


@dataclass(frozen=True)
class Concern:
    """A sentence that turns the top of the live page amber (`caution`) or red (`unusable`)."""

    health: Health
    text: str


@dataclass(frozen=True)
class NextStep:
    """Something that is left to do: `reason` leads up to the `command` that does it."""

    reason: str
    command: str

    def __str__(self) -> str:
        return f"{self.reason}: {self.command}"


@dataclass(frozen=True, kw_only=True)
class RunState:
    """How a run stood when `labrig.store.state` read it. A night has the same fields, and `runs`.

    Whoever shows a state takes its figures and sentences from here, and works nothing out again.
    """

    path: Path
    name: str
    state: Literal["running", "stopped", "complete"]
    """`complete` is about the sweeps: see `missing`. A run that has not started is `stopped`."""
    headline: str
    """The state in a person's words, such as "Complete" or "Not responding"."""
    description: str = ""
    simulated: bool = False
    has_started: bool = True
    sweeps_done: int = 0
    """Those that were read back undamaged."""
    sweeps_planned: int = 0
    damaged: Mapping[Path, str] = field(default_factory=dict)
    cause: str = ""
    """The errors since the last start, or why the run stopped without one."""
    concerns: tuple[Concern, ...] = ()
    missing: tuple[str, ...] = ()
    """The files of a complete run's result that are absent or out of date."""
    verdict: StoredVerdict | None = None
    """That of a single run, once its result is whole and up to date."""
    next_steps: tuple[NextStep, ...] = ()
    phase: str | None = None
    seconds_left: float | None = None
    ends_at: float | None = None
    """Seconds since the epoch. Both times are on the run's clock, as `finish_by` is."""
    clock_speed: float | None = 1.0
    """Seconds of that clock in a real second, or None if a simulated wait takes no time."""
    idle_s: float | None = None
    """Real seconds since a sweep was last stored."""
    run: Run | None = None
    """The run with just the sweeps that were counted. A night has none."""
    events: Sequence[Mapping[str, Any]] = ()
    runs: tuple["RunState", ...] = ()

    @property
    def all_concerns(self) -> tuple[Concern, ...]:
        """Its own, and for a night those of its runs, each with the name of its folder."""
        of_runs = (
            Concern(concern.health, f"{run.path.name}: {concern.text}")
            for run in self.runs
            for concern in run.concerns
        )
        return (*self.concerns, *of_runs)

    @property
    def health(self) -> Health:
        if self.state == "stopped" and self.has_started:
            return "unusable"
        levels = (concern.health for concern in self.all_concerns)
        return max(levels, key=_FROM_BEST_TO_WORST.index, default="sound")

    @property
    def time_left(self) -> str | None:
        """Such as "22 min, to Fri 07:10", or None while that is not known."""
        if self.seconds_left is None:
            return None
        text = duration(self.seconds_left)
        if self.ends_at is not None:
            text += f", to {datetime.fromtimestamp(self.ends_at):%a %H:%M}"
        return text

    @property
    def clock_note(self) -> str:
        """What to say beside `time_left` if that is not in real time."""
        if self.seconds_left is None or self.clock_speed == 1:
            return ""
        speed = f", at {self.clock_speed:g} times real speed" if self.clock_speed else ""
        return f"The time left is on the simulated clock{speed}."

    def as_json(self) -> dict[str, Any]:
        """What `labrig status --json` prints."""
        fields = {
            "state": self.state,
            "sweeps_done": self.sweeps_done,
            "sweeps_planned": self.sweeps_planned,
            "simulated": self.simulated,
            "damaged": [self._name_of(sweep) for sweep in self.damaged],
            "cause": self.cause,
            "health": self.health,
            "concerns": [concern.text for concern in self.all_concerns],
            "phase": self.phase,
            "seconds_left": self.seconds_left,
            "missing": list(self.missing),
            "commands": [step.command for step in self.next_steps],
        }
        runs = [
            {"folder": run.path.name, "started": run.has_started} | run.as_json()
            for run in self.runs
        ]
        return fields | {"runs": runs} if runs else fields

    def _name_of(self, sweep: Path) -> str:
        return sweep.relative_to(self.path).as_posix() if self.runs else sweep.name
