"""A kit's sweeps, from the files that it names or from the run that measured it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from labrig.activity import doing
from labrig.analysis.conditions import RunConditions, conditions_of
from labrig.analysis.damage import unreadable_settings
from labrig.analysis.kit.reading import at_port, joined, read_ports, screened
from labrig.analysis.kit.screen import mean_lines, screen_kit
from labrig.analysis.kit.switch_terms import choose_switch_terms
from labrig.analysis.screening import Role, exactness
from labrig.arrays import Complex, Mask, Real
from labrig.calibration.sweeps import Connections
from labrig.config.kit import Kit, SwitchTermFiles, band_refusal, locations, validate_kit
from labrig.config.kit.schema import PortFiles
from labrig.config.loader import Document, raise_problems
from labrig.errors import InputError, bad_input
from labrig.formats.grids import WHOLE_BAND, Band, common_frequency, in_band
from labrig.formats.measurement import FileMeasurement, check_alike
from labrig.formats.switch_terms import SwitchTerms, read_switch_term_pair, read_switch_terms
from labrig.formats.trace import as_notes
from labrig.rf.propagation import Note
from labrig.rf.waves import remove_switch_terms
from labrig.store.run import Run
from labrig.units import hz

Loaded = TypeVar("Loaded")

_RUN_WITHOUT_WAVES = Note(
    "This VNA gave S-parameters, not waves, so its switch terms are in every result as an error. "
    "Measure waves, or calibrate from files with `switch_terms`.",
    warning=True,
)


@dataclass(frozen=True)
class KitData:
    """A kit with its sweeps, whichever source they came from. All share `frequency`, in Hz."""

    kit: Kit
    frequency: Real
    sweeps: Mapping[str, Connections]
    """Raw S, free of switch terms, for each of `kit.standards()`."""
    simulated: bool = False
    complete: bool = True
    notes: tuple[Note, ...] = ()
    switch_terms: SwitchTerms | None = None
    """Those that were removed. A kit's own are not, if its data hold none."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """Each standard's files, as the kit names them."""
    files: tuple[Path, ...] = ()
    """What was read."""
    climate: RunConditions | None = None
    """What the sensors of a run's bench read. `kit.conditions` has their air already."""
    events: tuple[Mapping[str, Any], ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    from_waves: bool = False
    corrected: bool | None = None
    ohms: float | None = None
    """These three are what the thru's file says. A run's manifest has its own."""


@doing("Reading the kit's files")
def read_kit_files(path: Path, band: Band = WHOLE_BAND) -> KitData:
    """Read a kit file and all the data that it names, and remove any switch terms.

    Only the points within `band`, in Hz, are read.

    Raises:
        InputError: With as many of the problems as can be found at once.

    Example:
        data = read_kit_files(Path("kit.yaml"))
    """
    document = Document(path)
    kit = validate_kit(document)
    if kit is not None:
        _require_data(kit, document)
    raise_problems(document)
    assert kit is not None

    paths = {
        name: [document.resolve(file) for file in _files_of(part.data)]
        for name, part in zip(kit.standards(), kit.parts, strict=True)
    }
    measured = _read_standards(kit, document, band)
    terms = _note_errors(document, lambda: _switch_terms(kit.switch_terms, document, band))
    raise_problems(document)

    everything = [measurement for each in measured.values() for measurement in each]
    check_alike(everything)
    first = everything[0]
    if refusal := band_refusal(kit, first.frequency.min(), first.frequency.max()):
        cause, remedy = refusal
        remedy += ". To cut the band, use --fmin and --fmax"
        raise InputError(document.problem(("line" if kit.line else "lines",), cause, remedy))
    notes = as_notes(remark for each in everything for remark in each.remarks)
    notes += screen_kit(kit, measured, terms, document)
    if terms and not first.from_waves:
        common_frequency([first.grid, first.grid, terms.grid])  # twice, so the terms are blamed
    lines = [measured[name][0] for name in kit.line_names]
    terms, notes_on_terms = choose_switch_terms(mean_lines(kit, measured), lines, terms)
    term_files = map(document.resolve, kit.switch_terms.files.values() if kit.switch_terms else ())
    return KitData(
        kit,
        first.frequency,
        {
            name: tuple(
                remove_switch_terms(m.s, terms.forward, terms.reverse) if terms else m.s
                for m in each
            )
            for name, each in measured.items()
        },
        first.simulated,
        notes=(*notes, *notes_on_terms),
        switch_terms=terms,
        sources={
            name: " with ".join(_files_of(part.data))
            for name, part in zip(kit.standards(), kit.parts, strict=True)
        },
        files=(*(file for files in paths.values() for file in files), *term_files),
        provenance={"kit_file": str(path), "kit": kit.model_dump(mode="json")},
        from_waves=first.from_waves,
        corrected=first.corrected,
        ohms=first.ohms,
    )


def _require_data(kit: Kit, document: Document) -> None:
    absent = [
        (where, name)
        for where, name, part in zip(locations(kit), kit.standards(), kit.parts, strict=True)
        if part.data is None
    ]
    if len(absent) == len(kit.parts):
        remedy = "Give each standard its `data`, measure the kit with `labrig run`, or --simulate"
        document.refuse(("lines",), "the kit names no data", remedy)
        return
    for where, name in absent:
        document.refuse(where, f"{name!r} has no `data`", "Name its file")


def _note_errors(document: Document, read: Callable[[], Loaded]) -> Loaded | None:
    """Call `read`. If it refuses its file, add the problems to `document` and return None."""
    try:
        return read()
    except InputError as error:
        document.problems += error.problems
        return None


def _files_of(data: tuple[str, ...] | PortFiles | None) -> tuple[str, ...]:
    return (*data.port1, *data.port2) if isinstance(data, PortFiles) else data or ()


def _read_standards(kit: Kit, document: Document, band: Band) -> dict[str, list[FileMeasurement]]:
    """Each standard's screened connections. One that is refused is noted on `document`."""

    def each(reads: Iterable[Callable[[], FileMeasurement]]) -> list[FileMeasurement]:
        return list(filter(None, (_note_errors(document, read) for read in reads)))

    def read(file: str, role: Role, port: int | None = None) -> FileMeasurement:
        return read_ports(document.resolve(file), role, port, kit.pairs, band)

    def read_screened(file: str, role: Role, port: int | None = None) -> FileMeasurement:
        return screened(read(file, role, port), role, port, usual)

    def read_by_port(first: str, second: str) -> FileMeasurement:
        return joined(read_screened(first, "reflect", 1), read_screened(second, "reflect", 2))

    # The lines come first, since they show what is usual in this kit.
    lines = [each(partial(read, file, "line") for file in line.data or ()) for line in kit.lines]
    usual = exactness([connection.s for line in lines for connection in line])
    found = [each(partial(screened, one, "line", None, usual) for one in line) for line in lines]
    if kit.reflect and isinstance(data := kit.reflect.data, PortFiles):
        by_port = zip(data.port1, data.port2, strict=True)
        found.append(each(partial(read_by_port, *files) for files in by_port))
    elif kit.reflect:
        files = _files_of(kit.reflect.data)
        found.append(each(partial(read_screened, file, "reflect") for file in files))
    for device in kit.duts.values():
        files = device.data or ()
        found.append(each(partial(read_screened, file, "device", device.port) for file in files))
    return dict(zip(kit.standards(), found, strict=True))


def _switch_terms(
    stated: SwitchTermFiles | None, document: Document, band: Band
) -> SwitchTerms | None:
    if stated is None:
        return None
    if stated.file:
        return read_switch_terms(
            document.resolve(stated.file), stated.forward, stated.reverse, band
        )
    return read_switch_term_pair(
        document.resolve(stated.forward), document.resolve(stated.reverse), band
    )


def read_kit_run(run: Run, band: Band = WHOLE_BAND) -> KitData:
    """Read the sweeps of a kit that labrig measured. Each pass of the run is one connection.

    If the bench changed during the run, only the largest part that holds every standard is used.
    Only the points within `band`, in Hz, are read.

    Raises:
        InputError: It is not a kit's run, or no part of it holds every standard.

    Example:
        data = read_kit_run(open_run("wr15"))
    """
    kit = _stored_kit(run)
    # The sweeps by the run's part, then by standard, then by connection.
    parts: dict[int, dict[str, dict[int, list[Complex]]]] = {}
    frequency, has_switch_terms = np.empty(0), False
    for sweep in run.sweeps():
        standards = parts.setdefault(sweep.part, defaultdict(lambda: defaultdict(list)))
        used = points_in_band(sweep.frequency, band)
        name, s = sweep.standard or "", sweep.s[used]
        if name in kit.duts and (port := kit.duts[name].port):
            s = at_port(s[:, port - 1, port - 1], port)
        standards[name][sweep.pass_index or 0].append(s)
        frequency, has_switch_terms = (
            sweep.frequency[used],
            has_switch_terms or sweep.kind == "raw_s",
        )
    whole = [part for part in parts.values() if set(kit.standards()) <= part.keys()]
    if not whole:
        raise _incomplete(
            run, [n for n in kit.standards() if all(n not in p for p in parts.values())]
        )
    best = max(whole, key=lambda part: sum(len(s) for c in part.values() for s in c.values()))

    notes = [Note(f"{text}, and was left out.", warning=True) for text in run.damaged.values()]
    if len(parts) > 1:
        text = "The bench changed during this run. Only its largest whole part was used."
        notes.append(Note(text, warning=True))
    if run.steps_missing:
        text = f"The run is not finished: {run.sweeps_done} of {run.sweeps_planned} sweeps."
        notes.append(Note(text, warning=True))
    climate = None
    if run.metadata.bench.get("sensors"):
        climate = conditions_of(run, kit.conditions, list(run.headers()))
        kit = kit.model_copy(update={"conditions": climate.air})
        notes += climate.notes
    return KitData(
        kit,
        frequency,
        {name: tuple(map(np.stack, best[name].values())) for name in kit.standards()},
        run.simulated,
        complete=not run.steps_missing,
        notes=(*notes, *([_RUN_WITHOUT_WAVES] if has_switch_terms else [])),
        climate=climate,
        events=tuple(run.events),
        provenance={"run": run.manifest},
    )


def points_in_band(frequency: Real, band: Band) -> Mask:
    """(F,): those of a sweep's frequencies that are in `band`. Raises `InputError` if none is."""
    if not (used := in_band(frequency, band)).any():
        sweep = f"{hz(frequency.min())} to {hz(frequency.max())}"
        raise bad_input(f"the sweep, {sweep}, has no point between --fmin and --fmax", "Widen them")
    return used


def _stored_kit(run: Run) -> Kit:
    if run.metadata.workflow == "correction":
        raise bad_input("this run measured devices, not a kit", "Use `labrig correct`", run.path)
    if not run.metadata.kit:
        raise bad_input("this is a recipe's run, not a kit's", "Use `labrig extract`", run.path)
    try:
        return Kit.model_validate(run.metadata.kit)
    except ValidationError as error:
        raise unreadable_settings(run, "kit", error) from None


def _incomplete(run: Run, absent: list[str]) -> InputError:
    if absent:
        cause = f"the run has no sweep of {', '.join(absent)}"
        return bad_input(cause, "Finish it with `labrig resume`", run.path)
    cause = "the bench changed during this run, so its standards share no error boxes"
    return bad_input(cause, "Measure the kit again", run.path)
