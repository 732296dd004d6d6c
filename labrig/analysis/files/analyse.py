"""From a user's files to a result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labrig.activity import counted
from labrig.analysis.files.sorting import FileSet, file_names
from labrig.analysis.results.result import OffsetSource, SlideResult
from labrig.analysis.screening import Exactness, exactness, screen
from labrig.analysis.screening.repeats import (
    RepeatMean,
    average,
    check_repeats,
    contrast,
    without_copies,
)
from labrig.analysis.screening.together import find_copies, notes_on_mixed_data, stale_trace
from labrig.analysis.slide.averaged import Averaged, SlideOptions, analyse_averaged
from labrig.errors import InputError, Problem, bad_input
from labrig.formats.entries import MAX_PROBLEMS
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.measurement import FileMeasurement, check_alike, read_entries
from labrig.formats.pairs import group_pairs
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import Remark, as_notes
from labrig.rf.propagation import Note
from labrig.units import mm

_MAYBE_COMPUTED = Exactness(symmetric=True, reciprocal=True)


def analyse_files(
    files: FileSet, options: SlideOptions, terms: SwitchTerms | None = None
) -> SlideResult:
    """Read the files, average the repeats at each offset, and extract the propagation constant.

    Args:
        files: From `sort_files`.
        options: The band, the line's description and the other choices of `labrig extract`.
        terms: Switch terms from a file. By default `options` says whether to recover them.

    Raises:
        InputError: There are fewer than three offsets, or files are damaged or do not match.

    Example:
        result = analyse_files(sort_files(folder, find_entries(folder)), SlideOptions())
    """
    if len(files.used) < 3:
        cause = f"the method needs three distinct offsets, and the files give {len(files.used)}"
        raise InputError(
            Problem(cause, "Measure at more, or check the files' names", files.source),
            *(Problem(note.text) for note in as_notes(files.remarks)),
        )
    means = _read_means(files, options)
    found = [mean.measurement for mean in means]
    check_alike(found, ("simulated", "corrected"))
    remarks = [*_screen(means), *(r for each in found for r in each.remarks), *files.remarks]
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
        notes = (*_notes_on_correction(found), *as_notes(remarks))
        return analyse_averaged(
            data,
            options,
            name=files.source.resolve().name,
            simulated=found[0].simulated,
            notes=(*notes, *(terms.notes if terms else ())),
            sources=tuple(_sources(files, means)),
            provenance={"files": _provenance(files, terms)},
        )
    except InputError as error:
        problems = (replace(p, file=p.file or files.source) for p in error.problems)
        raise InputError(*problems) from None


def with_terms(
    options: SlideOptions, terms: SwitchTerms, grid: Grid, needless: bool
) -> SlideOptions:
    """Return `options` with the switch terms of a file, which must be on the data's `grid`.

    `needless` says that the data hold no switch terms. Removing any would be wrong, so it raises.
    """
    if needless:
        raise bad_input(
            "these data are waves or were corrected by the VNA, so they hold no switch terms",
            "Leave out the switch-term file: removing the terms twice would spoil the result",
            grid.name,
        )
    common_frequency([grid, grid, terms.grid])  # listed twice, so the error blames the terms
    return replace(options, switch_terms=(terms.forward, terms.reverse))


def _read_means(files: FileSet, options: SlideOptions) -> list[RepeatMean]:
    """One offset at a time, so that only its sweeps are in memory."""
    means: list[RepeatMean] = []
    problems: list[Problem] = []
    for offset, entries in counted("Reading the offsets' files", files.used.items()):
        try:
            measurement = read_entries(entries, band=options.band)
            # Whether equal parameters are usual shows only once every offset is read.
            if found := list(screen(measurement, "slider", _MAYBE_COMPUTED)):
                raise InputError(*found)
            means.append(average(f"at {mm(offset)}", without_copies(measurement)))
        except InputError as error:
            problems += error.problems
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    return means


def _screen(means: Sequence[RepeatMean]) -> list[Remark]:
    """Refuse parameters that were copied and repeats that are none, and return warnings."""
    found = [mean.measurement for mean in means]
    usual = exactness([each.s for each in found])
    problems = [problem for each in found for problem in screen(each, "slider", usual)]
    remarks = []
    for copy in find_copies(found):
        if copy.whole:
            text = f"it has the same numbers as the data {means[copy.earlier].what}: one is a copy"
            remarks.append(Remark(text, found[copy.later].grid.name))
        elif usual == Exactness():
            problems.append(stale_trace(copy, found))
    if problems:
        raise InputError(*problems[:MAX_PROBLEMS])
    if usual.symmetric:  # moving the slider changes S11 and S22 in opposite ways
        cause = (
            "S22 equals S11 to the last digit at every offset, so it was copied and not measured"
        )
        raise bad_input(cause, "Measure all four S-parameters", found[0].grid.name)
    return remarks + check_repeats(means, contrast(np.concatenate([each.s for each in found])))


def _notes_on_correction(found: Sequence[FileMeasurement]) -> Iterator[Note]:
    if all(each.corrected for each in found):
        yield Note(
            "The files were saved with the VNA's correction on. They are usable: "
            "the method absorbs any correction that is the same at every offset."
        )
    yield from notes_on_mixed_data(found)


def _sources(files: FileSet, means: Sequence[RepeatMean]) -> Iterator[OffsetSource]:
    for (offset, entries), mean in zip(files.used.items(), means, strict=True):
        yield OffsetSource(file_names(entries), offset, mean.sweeps)
    for offset, entries in files.excluded.items():
        yield OffsetSource(file_names(entries), offset, len(group_pairs(entries)), excluded=True)


def _provenance(files: FileSet, terms: SwitchTerms | None) -> dict[str, object]:
    return {
        "source": str(files.source),
        "switch_terms": terms.convention if terms else None,
        "offsets_m": {e.label: offset for offset, entries in files.used.items() for e in entries},
    }
