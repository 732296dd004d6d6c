"""Find the results to compare, and keep the little of each that outlasts its reading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labrig.analysis.comparing.conditions import (
    recorded_conditions,
    run_id,
    uncertainties_of_conditions,
)
from labrig.analysis.results.pointwise import PointwiseBudget
from labrig.analysis.results.result import Level, Result
from labrig.analysis.results.verdict import summary
from labrig.errors import bad_input
from labrig.extraction.line import Line
from labrig.rf.propagation import Note
from labrig.store import layout
from labrig.store.queue import is_night, open_night

_MOST_NAMED = 6
"""A sentence names this many results, and counts the rest."""


@dataclass(frozen=True)
class Member:
    """One result of a comparison, without its arrays."""

    name: str
    file: Path
    simulated: bool
    level: Level
    summary: str
    about: Mapping[str, str]
    conditions: Mapping[str, float]
    u_conditions: Mapping[str, float]
    run_id: str
    is_slide: bool
    has_mechanisms: bool

    @property
    def device(self) -> tuple[str | None, str | None]:
        return self.about.get("device"), self.about.get("serial number")


def member_of(result: Result) -> Member:
    assert result.file is not None, "only a loaded result can be compared"
    return Member(
        name=result.name,
        file=result.file,
        simulated=result.simulated,
        level=result.level,
        summary=summary(result),
        about=result.about,
        conditions=recorded_conditions(result),
        u_conditions=uncertainties_of_conditions(result),
        run_id=run_id(result),
        is_slide=isinstance(result.line, Line),
        has_mechanisms=not isinstance(result.line.gamma_budget, PointwiseBudget),
    )


def find_results(paths: Sequence[Path]) -> tuple[list[Path], list[Note]]:
    """Each path, with a night's folder replaced by its runs, and a note on runs without a result.

    Raises:
        InputError: There are not two results, or one is named twice.
    """
    found, unfinished = [], []
    for path in paths:
        if (path / layout.RESULT_JSON).is_file() or not is_night(path):
            found.append(path / layout.RESULT_JSON if path.is_dir() else path)
            continue
        night = open_night(path)
        for run in night.runs:
            if (file := night.folder_of(run) / layout.RESULT_JSON).is_file():
                found.append(file)
            else:
                unfinished.append(run.folder)
    no_result = f"there is no result yet for {listed(unfinished)}"
    if len({file.resolve() for file in found}) < max(len(found), 2):
        cause = "a comparison takes two different results or more"
        if unfinished and len(found) < 2:
            raise bad_input(f"{cause}, and {no_result}", "See `labrig status`")
        raise bad_input(cause, "Name each one once, or name a night's folder")
    note = Note(f"The night is not complete: {no_result}. See `labrig status`.", warning=True)
    return found, [note] if unfinished else []


def named_apart(members: Sequence[Member]) -> list[Member]:
    """The members, with names that differ: their own, their folders', or else numbered."""
    own = [" ".join(member.name.split()) for member in members]
    folders = [" ".join(member.file.resolve().parent.name.split()) for member in members]
    numbered = [f"{name} ({number})" for number, name in enumerate(own, 1)]
    names = next(names for names in (own, folders, numbered) if len(set(names)) == len(names))
    mixed = len({member.simulated for member in members}) > 1
    return [
        replace(member, name=f"{name} (simulated)" if mixed and member.simulated else name)
        for member, name in zip(members, names, strict=True)
    ]


def listed(names: Sequence[str]) -> str:
    """`a, b and c`, or the first few and how many more there are."""
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
