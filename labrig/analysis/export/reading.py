"""From an export to the result of the run that it was made from."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from labrig.analysis.averaged import Options
from labrig.analysis.export.netcdf import open_netcdf
from labrig.analysis.export.record import RECORD, Record, parse_record
from labrig.analysis.export.touchstone import read_means
from labrig.analysis.export.waves import open_waves
from labrig.analysis.files import with_terms
from labrig.analysis.result import Result
from labrig.analysis.run import analyse_run
from labrig.errors import bad_input
from labrig.formats.entries import Entry
from labrig.formats.grids import Grid, in_band
from labrig.formats.names import has_length
from labrig.formats.readers import is_readable
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import Remark, as_notes, some_of
from labrig.store.run import Run


def find_export(source: Path, entries: Sequence[Entry]) -> Entry | None:
    """An export's record or netCDF file, unless it is a stray among a user's own data."""
    data = [e for e in entries if is_readable(e) and (e.suffix != ".csv" or has_length(e.stem))]
    depth = min((len(entry.parts) for entry in data), default=math.inf)
    found = [entry for entry in entries if entry.parts[-1] == RECORD and len(entry.parts) <= depth]
    if not found and not data:
        found = [entry for entry in entries if entry.suffix == ".nc"]
    if len(found) > 1:
        labels = some_of([entry.label.removesuffix(f"/{RECORD}") for entry in found])
        raise bad_input(f"it holds several exports: {labels}", "Give one of them", source)
    return found[0] if found else None


def analyse_stored(run: Run, options: Options, terms: SwitchTerms | None) -> Result:
    """`analyse_run`, with switch terms from a file if there are any."""
    if terms and (first := next(run.sweeps(), None)):
        grid = Grid(str(run.path), first.frequency[in_band(first.frequency, options.band)])
        options = with_terms(options, terms, grid, needless=first.kind != "raw_s")
    return analyse_run(run, options)


def analyse_export(
    export: Entry, entries: Sequence[Entry], options: Options, terms: SwitchTerms | None
) -> Result:
    """`export` is what `find_export` found among `entries`."""
    if export.suffix == ".nc":
        with open_netcdf(export) as run:
            return _marked(analyse_stored(run, options, terms), export, [])
    record, folder = parse_record(export.read(), export.name), Path(export.name).parent
    above = export.parts[:-1]
    files = {"/".join(e.parts[len(above) :]): e for e in entries if e.parts[: len(above)] == above}
    remarks = _changes(folder, record, files)
    run = open_waves(folder, record, files, remarks)
    if record.format != "touchstone":
        return _marked(analyse_stored(run, options, terms), export, remarks)
    averaged = read_means(folder, record, files, options, remarks)
    if terms and averaged.parts:
        data = averaged.parts[0].data
        options = with_terms(options, terms, Grid(str(folder), data.frequency), data.from_waves)
    return _marked(analyse_run(run, options, averaged), export, remarks)


def _changes(folder: Path, record: Record, files: dict[str, Entry]) -> list[Remark]:
    listed = [name for names in record.files.values() for name in names]
    listed += [mean.file for mean in record.means]
    if not files.keys() & set(listed):
        remedy = "If you renamed them, remove this file: their names then give the offsets"
        raise bad_input("none of the files that it lists is here", remedy, folder / RECORD)
    own = {RECORD, *listed, *(name for mean in record.means for name in mean.extras)}
    missing = "missing from the export, so its sweeps are left out"
    return [
        *(Remark(missing, str(folder / name)) for name in listed if name not in files),
        *(
            Remark(f"ignored, since {RECORD} does not list it", e.name, warning=has_length(e.stem))
            for name, e in files.items()
            if name not in own
        ),
    ]


def _marked(result: Result, export: Entry, remarks: list[Remark]) -> Result:
    origin = Remark("the offsets and the run's history come from here", export.name, warning=False)
    return replace(
        result,
        notes=(*result.notes, *as_notes([*remarks, origin])),
        provenance={**result.provenance, "files": {"source": export.name}},
    )
