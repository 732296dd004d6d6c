"""Whether the files of different offsets or standards belong together, and are each their own."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import mode

from labrig.analysis.screening.ports import varying_traces
from labrig.errors import Problem
from labrig.formats.measurement import FileMeasurement
from labrig.formats.trace import Remark, as_notes, some_of
from labrig.rf.propagation import Note


@dataclass(frozen=True)
class Copy:
    """A measurement that shares numbers with an earlier one. Both are given by their index."""

    later: int
    earlier: int
    parameters: tuple[str, ...]
    """Those of the later one that are not its own."""
    whole: bool
    """Whether that is all of them."""


def find_copies(measurements: Sequence[FileMeasurement]) -> Iterator[Copy]:
    """Each measurement whose first sweep has a parameter with the numbers of an earlier one."""
    first: dict[bytes, int] = {}
    for index, measurement in enumerate(measurements):
        owners = {
            name: first.setdefault(hashlib.sha256(trace.tobytes()).digest(), index)
            for name, trace in varying_traces(measurement.s[0]).items()
        }
        if copied := {name: owner for name, owner in owners.items() if owner != index}:
            yield Copy(index, min(copied.values()), tuple(copied), len(copied) == len(owners))


def stale_trace(copy: Copy, measurements: Sequence[FileMeasurement]) -> Problem:
    """For a copy that is not whole. A VNA keeps a trace until it sweeps that port again."""
    return Problem(
        f"its {' and '.join(copy.parameters)} {'have' if copy.parameters[1:] else 'has'} the same "
        f"numbers as in {measurements[copy.earlier].grid.name}, so one of the two was not swept",
        "Measure both again, driving each port in turn",
        measurements[copy.later].grid.name,
    )


def other_impedances(
    measurements: Sequence[FileMeasurement], usual_ohms: float | None
) -> Iterator[Remark]:
    """Any one reference impedance goes into the error boxes, but it must be the same for all."""
    for each in measurements:
        if each.ohms and usual_ohms and each.ohms != usual_ohms:
            yield Remark(
                f"it is referred to {each.ohms:g} Ω, and the other data to {usual_ohms:g} Ω. If "
                "its numbers were renormalised, the result is in error: save all files alike",
                each.grid.name,
            )


def notes_on_mixed_data(measurements: Sequence[FileMeasurement]) -> Iterator[Note]:
    """Warnings where only some files are corrected, hold waves, or have another impedance."""
    if stated := [each.ohms for each in measurements if each.ohms]:
        yield from as_notes(other_impedances(measurements, mode(stated)))
    corrected = [each.grid.name for each in measurements if each.corrected]
    waves = [each.grid.name for each in measurements if each.from_waves]
    if 0 < len(corrected) < len(measurements):
        yield Note(
            f"The VNA's correction was on for {some_of(corrected)}, and the other files do not "
            "say. The result holds only if it was the same for all.",
            warning=True,
        )
    if 0 < len(waves) < len(measurements):
        yield Note(
            f"There are waves in {some_of(waves)}, but S-parameters in the other files. "
            "The result holds only if those are free of switch terms.",
            warning=True,
        )
