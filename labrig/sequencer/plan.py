"""The plan of a run, as plain data. The dry run, the run and the resume all read these steps."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from pydantic import TypeAdapter

from labrig.config.rail import Rail
from labrig.instruments import SweepSettings
from labrig.sequencer.order import passes


@dataclass(frozen=True)
class Visit:
    """Sweeps that follow each other at one offset, or on one connection of a standard."""

    index: int
    pass_index: int
    first_step: int
    sweeps: int
    offset_m: float | None = None
    standard: str | None = None

    @property
    def steps(self) -> range:
        return range(self.first_step, self.first_step + self.sweeps)


@dataclass(frozen=True)
class Plan:
    sweep: SweepSettings
    visits: tuple[Visit, ...]
    rail: Rail | None = None
    """None for a kit."""
    warm_up_s: float = 0.0
    deadline: float | None = None
    """Seconds since the epoch."""

    @property
    def sweeps(self) -> int:
        return self.visits[-1].steps.stop

    @property
    def passes(self) -> int:
        return self.visits[-1].pass_index + 1

    @property
    def offsets_m(self) -> list[float]:
        """The distinct offsets, rising."""
        return sorted({visit.offset_m for visit in self.visits if visit.offset_m is not None})

    def as_json(self) -> dict[str, Any]:
        return {"sweeps": self.sweeps, **asdict(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Raises `ValueError` for a plan that is damaged. Keys that are unknown are ignored."""
        plan: Self = TypeAdapter(cls).validate_python(stored)
        step = 0
        for index, visit in enumerate(plan.visits):
            placed = visit.standard if plan.rail is None else visit.offset_m
            if (visit.index, visit.first_step) != (index, step) or placed is None:
                raise ValueError(f"visit {index} is out of place")
            step += visit.sweeps
        if not step or step != stored["sweeps"] or not plan.sweep.segments:
            raise ValueError("its visits do not make up its sweeps")
        return plan


def slide(offsets_m: Sequence[float], averages: int, count: int | None) -> tuple[Visit, ...]:
    """The visits that give each offset its averages, over `count` passes."""
    visits: list[Visit] = []
    step = 0
    for pass_index, stops in enumerate(passes(offsets_m, averages, count)):
        for which, sweeps in stops:
            visits.append(Visit(len(visits), pass_index, step, sweeps, float(offsets_m[which])))
            step += sweeps
    return tuple(visits)


def connect(standards: Sequence[str], averages: int, connections: int) -> tuple[Visit, ...]:
    """The visits of a kit: each pass connects every standard afresh."""
    return tuple(
        Visit(index, index // len(standards), index * averages, averages, standard=standard)
        for index, standard in enumerate(list(standards) * connections)
    )
