"""From an export to the result of the run that it was made from."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from labrig.analysis.export.base import ExportFormat
from labrig.analysis.export.record import RECORD_NAME, unreadable_record
from labrig.analysis.export.registry import FORMATS
from labrig.analysis.files import with_terms
from labrig.analysis.results.result import SlideResult
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.parts import AveragedRun
from labrig.analysis.slide.run import analyse_run
from labrig.errors import bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.grids import Grid, in_band
from labrig.formats.names import has_length
from labrig.formats.readers import is_readable
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import Remark, as_notes, some_of
from labrig.store.run import Run


def analyse_stored(run: Run, options: SlideOptions, terms: SwitchTerms | None) -> SlideResult:
    """`analyse_run`, after checking that `terms`, if given, belong on the run's sweeps."""
    if terms and (first := next(run.sweeps(), None)):
        grid = Grid(str(run.path), first.frequency[in_band(first.frequency, options.band)])
        options = with_terms(options, terms, grid, needless=first.kind != "raw_s")
    return analyse_run(run, options)


def find_export(source: Path, entries: Sequence[FileEntry]) -> FileEntry | None:
    """The main file of the export in `source`, or None if `source` holds a user's own files.

    `entries` are those of `find_entries(source)`. An export that only lies among or below a user's
    data files does not count. Raises `InputError` if there are several.
    """
    data = [e for e in entries if is_readable(e) and (e.suffix != ".csv" or has_length(e.stem))]
    depth = min((len(entry.parts) for entry in data), default=math.inf)
    found = [e for e in entries if e.parts[-1] == RECORD_NAME and len(e.parts) <= depth]
    if not found and not data:  # a format of one file has its record inside
        found = [entry for entry in entries if _format_of(entry)]
    if len(found) > 1:
        labels = some_of([entry.label.removesuffix(f"/{RECORD_NAME}") for entry in found])
        raise bad_input(f"it holds several exports: {labels}", "Give one of them", source)
    return found[0] if found else None


def analyse_export(
    export: FileEntry,
    entries: Sequence[FileEntry],
    options: SlideOptions,
    terms: SwitchTerms | None,
) -> SlideResult:
    """Analyse an export as the run that it was made from.

    Args:
        export: What `find_export` found.
        entries: All files of the source, as given to `find_export`.
        options: As for the run itself.
        terms: Switch terms from a file, or None.

    Example:
        entries = find_entries(folder)
        result = analyse_export(find_export(folder, entries), entries, SlideOptions(), None)
    """
    export_format = _format_of(export)
    if export_format is None:
        raise unreadable_record("format", export.name)
    with export_format.open(export, entries, options) as opened:
        if opened.averaged is None:
            result = analyse_stored(opened.run, options, terms)
        else:
            result = _analyse_means(opened.run, opened.averaged, options, terms)
    origin = Remark("the offsets and the run's history come from here", export.name, warning=False)
    return replace(
        result,
        notes=(*result.notes, *as_notes([*opened.remarks, origin])),
        provenance={**result.provenance, "files": {"source": export.name}},
    )


def _format_of(entry: FileEntry) -> ExportFormat | None:
    return next((each for each in FORMATS.values() if each.recognises(entry)), None)


def _analyse_means(
    run: Run, averaged: AveragedRun, options: SlideOptions, terms: SwitchTerms | None
) -> SlideResult:
    if terms and averaged.parts:
        data = averaged.parts[0].data
        options = with_terms(options, terms, Grid(str(run.path), data.frequency), data.from_waves)
    return analyse_run(run, options, averaged)
