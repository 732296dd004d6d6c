"""From a user's files to a result."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from labrig.analysis.averaged import Averaged, Options, analyse_averaged
from labrig.analysis.files.repeats import Mean, average, check_repeats
from labrig.analysis.result import Result, Source
from labrig.errors import InputError, Problem, bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.measurement import check_alike, read_entries, transmission_problem
from labrig.formats.pairs import group_pairs
from labrig.formats.placing import SAME_OFFSET_M, names_of, place, plain_name
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import Remark, as_notes, some_of
from labrig.rf.propagation import Note
from labrig.units import mm


@dataclass(frozen=True)
class FileSet:
    """A user's files, sorted by offset but not yet read."""

    source: Path
    used: dict[float, list[FileEntry]]
    """By rising offset, in metres."""
    excluded: dict[float, list[FileEntry]]
    remarks: tuple[Remark, ...]


def sort_files(
    source: Path,
    entries: Sequence[FileEntry],
    offsets: Path | Sequence[float] | None = None,
    exclude: Sequence[float | str] = (),
) -> FileSet:
    """Give each file its offset. `exclude` holds offsets, and names or patterns of files."""
    unwanted = _named(source, entries, [name for name in exclude if isinstance(name, str)])
    placing = place(source, entries, offsets, unwanted)
    by_offset = sorted(placing.offsets.items(), key=lambda item: item[1])
    for offset in (offset for offset in exclude if not isinstance(offset, str)):
        there = {entry for entry, other in by_offset if abs(other - offset) < SAME_OFFSET_M}
        if not there:
            known = some_of(list(dict.fromkeys(mm(other) for _, other in by_offset)), 20)
            cause = f"no file is at {mm(offset)}, which is to be excluded"
            raise bad_input(cause, f"The offsets are {known}", source)
        unwanted |= there
    used: dict[float, list[FileEntry]] = {}
    excluded: dict[float, list[FileEntry]] = {}
    for entry, offset in by_offset:
        (excluded if entry in unwanted else used).setdefault(offset, []).append(entry)
    remarks = [
        Remark("excluded, as asked", e.name, warning=False) for e in entries if e in unwanted
    ]
    return FileSet(source, used, excluded, (*remarks, *placing.remarks))


def _named(source: Path, entries: Sequence[FileEntry], patterns: Sequence[str]) -> set[FileEntry]:
    """The files that the patterns name, each with its partner if it is one of an A/B pair."""
    named: set[FileEntry] = set()
    for pattern in patterns:
        wanted = plain_name(pattern)
        found = {
            entry
            for entry in entries
            for name in (*names_of(entry), plain_name(entry.name))
            if name == wanted or fnmatchcase(name, wanted)
        }
        if not found:
            cause = f"no file is called {pattern!r}, which is to be excluded"
            raise bad_input(cause, "Name a file, or an offset with its unit, like 21mm", source)
        named |= found
    return {entry for group in group_pairs(entries) if named & set(group) for entry in group}


def file_names(entries: Sequence[FileEntry]) -> str:
    """Every name, but with files that differ only by their counters given as a pattern."""
    series: dict[str, list[str]] = {}
    for entry in entries:
        pattern = re.sub(r"(?:_[AB])?_\d+(?=\.\w+$)", "_*", entry.label)
        series.setdefault(pattern, []).append(entry.label)
    return ", ".join(
        ", ".join(labels) if len(labels) <= 4 else f"{pattern} ({len(labels)} files)"
        for pattern, labels in series.items()
    )


def analyse_files(files: FileSet, options: Options, terms: SwitchTerms | None = None) -> Result:
    if len(files.used) < 3:
        cause = f"the method needs three distinct offsets, and the files give {len(files.used)}"
        raise InputError(
            Problem(cause, "Measure at more, or check the files' names", files.source),
            *(Problem(note.text) for note in as_notes(files.remarks)),
        )
    means = _read(files, options)
    found = [mean.measurement for mean in means]
    check_alike(found, ("simulated", "corrected"))
    remarks = [*check_repeats(means), *(r for each in found for r in each.remarks), *files.remarks]
    from_waves = any(each.from_waves for each in found)
    if terms:
        needless = from_waves or any(each.corrected for each in found)
        options = with_terms(options, terms, found[0].grid, needless)
    repeated = any(mean.sweeps > 1 for mean in means)
    data = Averaged(
        frequency=found[0].frequency,
        s=np.concatenate([each.s for each in found]),
        offsets=np.array(list(files.used)),
        from_waves=from_waves,
        s_noise=np.array([mean.noise for mean in means]) if repeated else None,
        sweeps=np.array([float(mean.sweeps) for mean in means]) if repeated else None,
    )
    try:
        notes = (*_kinds(means), *as_notes(remarks))
        return analyse_averaged(
            data,
            options,
            name=files.source.resolve().name,
            simulated=found[0].simulated,
            notes=(*notes, *(terms.notes if terms else ())),
            sources=tuple(_sources(files, means)),
            provenance={"files": _record(files, terms)},
        )
    except InputError as error:
        problems = (replace(p, file=p.file or files.source) for p in error.problems)
        raise InputError(*problems) from None


def with_terms(options: Options, terms: SwitchTerms, grid: Grid, needless: bool) -> Options:
    """`options` with switch terms from a file, for data on `grid`."""
    if needless:
        raise bad_input(
            "these data are waves or were corrected by the VNA, so they hold no switch terms",
            "Leave out the switch-term file: removing the terms twice would spoil the result",
            grid.name,
        )
    common_frequency([grid, grid, terms.grid])  # the data outvote the terms
    return replace(options, switch_terms=(terms.forward, terms.reverse))


def _read(files: FileSet, options: Options) -> list[Mean]:
    """One offset at a time, so that only its sweeps are in memory."""
    means: list[Mean] = []
    problems: list[Problem] = []
    for offset, entries in files.used.items():
        try:
            measurement = read_entries(entries, band=options.band)
            if problem := transmission_problem(measurement):
                raise InputError(problem)
            means.append(average(offset, measurement))
        except InputError as error:
            problems += error.problems
        if len(problems) >= 10:
            break
    if problems:
        raise InputError(*problems)
    return means


def _kinds(means: Sequence[Mean]) -> Iterator[Note]:
    corrected = [mean.measurement.grid.name for mean in means if mean.measurement.corrected]
    waves = [mean.measurement.grid.name for mean in means if mean.measurement.from_waves]
    if len(corrected) == len(means):
        yield Note(
            "The files were saved with the VNA's correction on. They are usable: "
            "the method absorbs any correction that is the same at every offset."
        )
    elif corrected:
        yield Note(
            f"The VNA's correction was on for {some_of(corrected)}, and the other files do not "
            "say. The result holds only if it was the same for all.",
            warning=True,
        )
    if 0 < len(waves) < len(means):
        yield Note(
            f"There are waves in {some_of(waves)}, but S-parameters in the other files. "
            "The result holds only if those are free of switch terms.",
            warning=True,
        )


def _sources(files: FileSet, means: Sequence[Mean]) -> Iterator[Source]:
    for (offset, entries), mean in zip(files.used.items(), means, strict=True):
        yield Source(file_names(entries), offset, mean.sweeps)
    for offset, entries in files.excluded.items():
        yield Source(file_names(entries), offset, len(group_pairs(entries)), excluded=True)


def _record(files: FileSet, terms: SwitchTerms | None) -> dict[str, object]:
    return {
        "source": str(files.source),
        "switch_terms": terms.convention if terms else None,
        "offsets_m": {e.label: offset for offset, entries in files.used.items() for e in entries},
    }
