"""The checks on a kit's files as a whole, before it is calibrated."""

from collections.abc import Iterator, Mapping

import numpy as np

from labrig.analysis.screening import MEASURED, exactness
from labrig.analysis.screening.ports import varying_traces
from labrig.analysis.screening.repeats import average, check_repeats, contrast
from labrig.analysis.screening.together import find_copies, notes_on_mixed_data, stale_trace
from labrig.arrays import Complex
from labrig.calibration.suspects import line_misfit
from labrig.config.kit import Kit, locations
from labrig.config.loader import Document, raise_problems
from labrig.errors import bad_input
from labrig.formats.measurement import FileMeasurement, stacked
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import Remark, as_notes, some_of
from labrig.rf.propagation import Note

Measured = Mapping[str, list[FileMeasurement]]
"""Each standard's connections, in the order of `Kit.standards`."""

_COMPUTED_MISFIT = 3e-5
"""Computed lines that were saved with five digits fit each other so well. A VNA's noise is more."""
_NO_TRANSMISSION = 0.003
"""Of what the best line passes. That is 50 dB down, and a line's loss is not so high band-wide."""


def mean_lines(kit: Kit, measured: Measured) -> Complex:
    """(N, F, 2, 2): the lines' raw S, as it was read."""
    return np.stack([stacked(measured[name]).s.mean(axis=0) for name in kit.line_names])


def screen_kit(
    kit: Kit, measured: Measured, terms: SwitchTerms | None, document: Document
) -> tuple[Note, ...]:
    """Refuse copies, repeats that are none, and lines that pass nothing. Return the warnings."""
    lines = mean_lines(kit, measured)
    remarks = list(_copies(kit, measured, document))
    passed = np.nan_to_num(np.abs(lines[..., 1, 0]))
    for name, level in zip(kit.line_names, passed, strict=True):
        if np.mean(level < _NO_TRANSMISSION * passed.max(axis=0)) > 0.9:
            cause = f"this should be {name!r}, but it transmits next to nothing"
            remedy = "Check that it is not the reflect's file, and that the line was connected"
            document.problems += bad_input(cause, remedy, measured[name][0].grid.name).problems
    everything = [connection for each in measured.values() for connection in each]
    for each in everything:
        traces = varying_traces(each.s[0]).values()
        if terms and any(np.array_equal(terms.forward, trace) for trace in traces):
            cause = f"these are not switch terms: they have the same numbers as {each.grid.name}"
            document.problems += bad_input(cause, "Check both files", terms.grid.name).problems
    raise_problems(document)
    means = [average(repr(name), stacked(each)) for name, each in measured.items()]
    remarks += check_repeats(means, contrast(lines))
    return (
        *notes_on_mixed_data(everything),
        *_notes_on_mirrored_lines(lines, [measured[name][0].grid.name for name in kit.line_names]),
        *as_notes(remarks),
    )


def _copies(kit: Kit, measured: Measured, document: Document) -> Iterator[Remark]:
    """Refuse the same numbers for two standards or two connections: a file must be wrong."""
    places = dict(zip(kit.standards(), locations(kit), strict=True))
    names = [name for name, each in measured.items() for _ in each]
    connections = [connection for each in measured.values() for connection in each]
    computed = exactness([line.s for name in kit.line_names for line in measured[name]]) != MEASURED
    for copy in find_copies(connections):
        name, original = names[copy.later], names[copy.earlier]
        file, original_file = (connections[at].grid.name for at in (copy.later, copy.earlier))
        if not copy.whole:
            document.problems += [] if computed else [stale_trace(copy, connections)]
        elif name == original or name not in kit.duts:
            other = "another of its connections" if original == name else repr(original)
            cause = f"{name!r} has the same data as {other}"
            files = " and ".join(dict.fromkeys((file, original_file)))
            document.refuse((*places[name], "data"), cause, f"Check {files}")
        elif file not in original_file and not computed:  # a standard may be named as a device too
            yield Remark(f"it has the same numbers as {original_file}: one is a copy", file)


def _notes_on_mirrored_lines(lines: Complex, files: list[str]) -> Iterator[Note]:
    """Lines that are exactly symmetric were computed, or filled in from one path."""
    usual = exactness(list(lines))
    if usual.matched or usual == MEASURED:
        return
    if len(lines) > 2 and line_misfit(lines) < _COMPUTED_MISFIT:
        return
    equal = ["S22 equals S11"] * usual.symmetric + ["S12 equals S21"] * usual.reciprocal
    cause = f"{' and '.join(equal)} to the last digit"
    if usual.symmetric and len(lines) > 2:
        raise bad_input(
            f"{cause} in every line, noise and all, so port 2 was copied from port 1",
            "Measure all four S-parameters, driving each port in turn",
            some_of(files, len(files)),
        )
    yield Note(
        f"{some_of(files, len(files))}: {cause}. Unless the data were computed, one was copied "
        "from the other, and the results are in error.",
        warning=True,
    )
