"""The facts that a resume or an analysis depends on, as types.

Each fact is one line of `events.jsonl`, and its fields are that line's keys. To add one, derive a
frozen dataclass from `Fact`, give it a `kind`, and list it in `docs/run-format.md`. Record it with
`Events.record`, and read it with `run.journal.all(ItsType)`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

EventLevel = Literal["debug", "info", "warning", "error"]

_FACT_TYPES: dict[str, type["Fact"]] = {}


@dataclass(frozen=True, kw_only=True)
class Fact:
    """Something that happened in a run, with a `message` that tells it to a person."""

    kind: ClassVar[str]
    message: str
    level: EventLevel = "info"
    time: float = 0.0
    """Seconds since the epoch. `Events.record` sets it from the run's clock."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _FACT_TYPES[cls.kind] = cls


@dataclass(frozen=True, kw_only=True)
class RunStarted(Fact):
    """A run or a resume began, with these versions of labrig and its libraries."""

    kind = "started"
    software: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class MeasuringBegan(Fact):
    """The checks have passed. Measuring is expected to end at the time `finish`."""

    kind = "ready"
    finish: float | None = None


@dataclass(frozen=True, kw_only=True)
class DeadlineReached(Fact):
    """`finish_by` ended the run before the step `sweeps`."""

    kind = "deadline"
    level: EventLevel = "warning"
    sweeps: int


EndOfRounds = Literal["target", "time", "no gain", "no result"]
"""The target is met; the time is up; more rounds cannot help; or no analysis was usable."""


@dataclass(frozen=True, kw_only=True)
class RoundsEnded(Fact):
    """No further round is added to the plan."""

    kind = "rounds-ended"
    because: EndOfRounds


@dataclass(frozen=True, kw_only=True)
class BenchChanged(Fact):
    """The bench read differently after a gap, so `part` begins at `step`."""

    kind = "changed"
    level: EventLevel = "warning"
    part: int
    step: int


@dataclass(frozen=True, kw_only=True)
class CarriageSeen(Fact):
    """The base of the facts that say where the carriage was, from home."""

    position_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class PositionDeclared(CarriageSeen):
    kind = "position"


@dataclass(frozen=True, kw_only=True)
class StageHalted(CarriageSeen):
    kind = "halted"


@dataclass(frozen=True, kw_only=True)
class SliderParked(CarriageSeen):
    """Nothing is left to move, so somebody may take the device off. A manual stage has no place."""

    kind = "parked"


@dataclass(frozen=True, kw_only=True)
class BacklashMeasured(Fact):
    """The backlash, how much of it the run-up does not take up, and its standard uncertainty."""

    kind = "backlash"
    backlash_m: float
    excess_m: float
    u_m: float


@dataclass(frozen=True, kw_only=True)
class SliderShifted(Fact):
    """At `step` and `position_m`, the RF data showed the slider away from the controller's count.

    `shift_m` is the jump, and `error_m` the whole error since the last homing.
    """

    kind = "shifted"
    level: EventLevel = "warning"
    step: int
    shift_m: float
    error_m: float
    position_m: float


@dataclass(frozen=True, kw_only=True)
class LineLearned(Fact):
    """The line is known from the check sweeps with these file numbers, both included."""

    kind = "line-learned"
    first_check: int
    last_check: int


@dataclass(frozen=True, kw_only=True)
class FaultSimulated(Fact):
    """A fault of the recipe's `simulation` has struck, and must not strike again in a resume."""

    kind = "simulated-fault"
    fault: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class ReportOutdated(Fact):
    """A sweep is being stored after the report whose file has this hash was written."""

    kind = "report-outdated"
    sha256: str


@dataclass(frozen=True, kw_only=True)
class RunEndedEarly(Fact):
    """The base of the endings that leave work for a resume. The message is the cause."""

    level: EventLevel = "error"


@dataclass(frozen=True, kw_only=True)
class RunStopped(RunEndedEarly):
    kind = "stopped"


@dataclass(frozen=True, kw_only=True)
class RunInterrupted(RunEndedEarly):
    kind = "interrupted"


@dataclass(frozen=True, kw_only=True)
class RunUnsafe(RunEndedEarly):
    """A limit switch, a stall, or a stage that may be moving: a person must look at the bench."""

    kind = "unsafe"


@dataclass(frozen=True, kw_only=True)
class RunFinished(Fact):
    """Every sweep is stored, and the clean-up is done."""

    kind = "finished"


AnyFact = TypeVar("AnyFact", bound=Fact)


class Journal:
    """The facts among a run's events, in order. Other events and malformed ones are left out.

    For example, `run.journal.all(SliderShifted)` gives every shift of the slider.
    """

    def __init__(self, events: Iterable[Mapping[str, Any]]) -> None:
        self._facts = [fact for fact in map(_as_fact, events) if fact is not None]

    def all(self, fact_type: type[AnyFact]) -> list[AnyFact]:
        return [fact for fact in self._facts if isinstance(fact, fact_type)]

    def latest(self, fact_type: type[AnyFact], since: type[Fact] | None = None) -> AnyFact | None:
        """The last fact of a type, or None if there is none after the last of the type `since`."""
        for fact in reversed(self._facts):
            if isinstance(fact, fact_type):
                return fact
            if since is not None and isinstance(fact, since):
                break
        return None

    def since_measuring(self, fact_type: type[AnyFact]) -> AnyFact | None:
        """The last such fact since measuring last began. A resume or a repair begins it again."""
        return self.latest(fact_type, since=MeasuringBegan)


def _as_fact(event: Mapping[str, Any]) -> Fact | None:
    if event["kind"] not in _FACT_TYPES:
        return None
    try:
        return _reader(event["kind"]).validate_python(event)
    except ValidationError:
        return None


@cache
def _reader(kind: str) -> TypeAdapter[Fact]:
    return TypeAdapter(_FACT_TYPES[kind])
