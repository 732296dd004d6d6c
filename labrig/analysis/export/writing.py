"""Write a run for other tools, one sweep at a time."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from labrig.activity import doing
from labrig.analysis.export.base import ExportFormat, RunToExport
from labrig.analysis.export.record import ExportedRun, ExportRecord, SweepArrays, record_of
from labrig.analysis.export.registry import FORMATS
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.history import check_part
from labrig.analysis.slide.parts import AveragedRun, average_run
from labrig.analysis.slide.stage_record import StageRecord
from labrig.errors import InputError
from labrig.formats.trace import SIMULATED
from labrig.store.run import Run


@doing("Exporting the run")
def export_run(run: Run, format_name: str, out: Path) -> tuple[Path, list[str]]:
    """Write the sweeps that a run holds now in another tool's format. Nothing is overwritten.

    Args:
        run: It may be stopped, or still going.
        format_name: A key of `FORMATS`.
        out: A new or empty folder. A format of one file also takes any folder, or a file name.

    Returns:
        The file or folder that was written, and warnings for the user.

    Raises:
        InputError: `out` is taken, the run has no sweep, or the format cannot hold it.

    Example:
        folder, warnings = export_run(open_run("night1"), "w2p", Path("for-nist"))
    """
    export_format = FORMATS[format_name]
    target = export_format.target(run, out)
    record = record_of(run, export_format.name)
    export_format.check(record, run.path)
    snapshot = _snapshot(run, record)
    has_offsets = record.sweeps[0].offset_m is not None
    averaged = (
        average_run(snapshot, SlideOptions()) if has_offsets else AveragedRun(parts=(), excluded=())
    )
    discontinuities = list(_discontinuities(export_format, snapshot, averaged))
    comments = [
        *([SIMULATED] if record.simulated else []),
        f"Exported by labrig from the run {record.name}",
        *discontinuities,
    ]
    export_format.write(RunToExport(record, snapshot, averaged, comments), target)
    return target, [*_missing_sweeps(run, snapshot), *discontinuities]


def _snapshot(run: Run, record: ExportRecord) -> Run:
    """The run with only the record's sweeps, however many more arrive during the export."""

    def read(step: int) -> SweepArrays:
        sweep = run.sweep(step)
        return sweep.frequency, sweep.a, sweep.b

    return ExportedRun(run.path, record, read)


def _missing_sweeps(run: Run, snapshot: Run) -> Iterator[str]:
    yield from (f"Left out: {damage}." for damage in run.damaged.values())
    if snapshot.steps_missing:
        yield f"The run has only {snapshot.sweeps_done} of its {run.sweeps_planned} sweeps."


def _discontinuities(export_format: ExportFormat, run: Run, averaged: AveragedRun) -> Iterator[str]:
    """Warnings of changes in the bench. Another tool would average across them unawares."""
    if (count := len({header.part for header in run.headers()})) > 1:
        hint = export_format.parts_hint.format(count=count)
        yield f"The bench changed during the run. {hint}: never mix them."
    for part in averaged.parts:
        with suppress(InputError):  # the part is too small to be analysed
            checked = check_part(part, SlideOptions(), StageRecord.of(run))
            if any(flag.name == "stall" for flag in checked.line.flags):
                yield (
                    f"The slider stalled or a cable moved within {part.label}, so means over them "
                    "are not sound. `labrig extract` on the run says where."
                )
