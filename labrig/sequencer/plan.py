"""The plan of a run, as plain data. The dry run, the run and the resume all read these steps."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from pydantic import TypeAdapter

from labrig.config.rail import Rail
from labrig.instruments import SweepSettings
from labrig.sequencer.order import passes


@dataclass(frozen=True)
class Visit:
    """Sweeps that follow each other with nothing moved or connected between them."""

    index: int
    pass_index: int
    first_step: int
    """Every sweep of a run has a number, its step, which also names its file."""
    sweeps: int

    @property
    def steps(self) -> range:
        return range(self.first_step, self.first_step + self.sweeps)


@dataclass(frozen=True)
class OffsetVisit(Visit):
    """Move the slider to an offset, and sweep."""

    offset_m: float


@dataclass(frozen=True)
class StandardVisit(Visit):
    """Have a person connect a kit's standard or device, and sweep."""

    standard: str


AnyVisit = OffsetVisit | StandardVisit
"""Every type that a stored plan may hold. Each is told from the others by its own field."""


@dataclass(frozen=True)
class LaterRounds:
    """What the rounds that are not planned yet are expected to take."""

    sweeps: int
    seconds: float


@dataclass(frozen=True)
class Plan:
    """What a run measures, in order.

    Its visits are numbered from 0, and so are their steps, without a gap. From its first sweep on,
    a plan can only grow, so a stored sweep always keeps its meaning.
    """

    sweep: SweepSettings
    visits: tuple[AnyVisit, ...]
    rail: Rail | None = None
    """Where the slider may go. None if there is no slider."""
    warm_up_s: float = 0.0
    deadline: float | None = None
    """Seconds since the epoch."""
    later: LaterRounds | None = None
    """None once no further round will be added."""

    @property
    def sweeps(self) -> int:
        return self.visits[-1].steps.stop

    @property
    def passes(self) -> int:
        return self.visits[-1].pass_index + 1

    @property
    def offsets_m(self) -> list[float]:
        """The distinct offsets, rising."""
        return sorted(set(offsets_of(self.visits)))

    def with_round(self, visits: Sequence[AnyVisit]) -> Self:
        """This plan with more visits at its end. They come numbered as if they stood alone.

        Example:
            plan = plan.with_round(slide([0.01, 0.07, 0.15], averages=2, count=2))
        """
        first_pass = self.passes + self.passes % 2  # passes 2k and 2k + 1 mirror each other
        renumbered = (
            replace(
                visit,
                index=len(self.visits) + visit.index,
                pass_index=first_pass + visit.pass_index,
                first_step=self.sweeps + visit.first_step,
            )
            for visit in visits
        )
        return replace(self, visits=(*self.visits, *renumbered))

    def as_json(self) -> dict[str, Any]:
        """As `run.json` holds it, where every visit has the keys of both types."""
        visits = [{"offset_m": None, "standard": None} | asdict(visit) for visit in self.visits]
        return {"sweeps": self.sweeps, **asdict(self), "visits": visits}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Raises `ValueError` for a plan that is damaged. Keys that are unknown are ignored."""
        plan: Self = TypeAdapter(cls).validate_python(stored)
        step = 0
        for index, visit in enumerate(plan.visits):
            on_no_rail = isinstance(visit, OffsetVisit) != (plan.rail is not None)
            if (visit.index, visit.first_step) != (index, step) or on_no_rail:
                raise ValueError(f"visit {index} is out of place")
            step += visit.sweeps
        if not step or step != stored["sweeps"] or not plan.sweep.segments:
            raise ValueError("its visits do not make up its sweeps")
        return plan


def offsets_of(visits: Sequence[Visit]) -> list[float]:
    """The offsets that these visits move the slider to, in order."""
    return [visit.offset_m for visit in visits if isinstance(visit, OffsetVisit)]


def slide(offsets_m: Sequence[float], averages: int, count: int | None) -> tuple[OffsetVisit, ...]:
    """The visits that give each offset `averages` sweeps, over `count` passes or the usual ones."""
    visits: list[OffsetVisit] = []
    step = 0
    for pass_index, stops in enumerate(passes(offsets_m, averages, count)):
        for which, sweeps in stops:
            offset_m = float(offsets_m[which])
            visits.append(OffsetVisit(len(visits), pass_index, step, sweeps, offset_m))
            step += sweeps
    return tuple(visits)


def connect(standards: Sequence[str], averages: int, connections: int) -> tuple[StandardVisit, ...]:
    """The visits of a kit: each pass connects every standard afresh."""
    return tuple(
        StandardVisit(index, index // len(standards), index * averages, averages, standard)
        for index, standard in enumerate(list(standards) * connections)
    )
