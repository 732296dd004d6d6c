"""Write a run for other tools, one sweep at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from labrig.analysis.averaged import Options
from labrig.analysis.export.names import run_comments
from labrig.analysis.export.netcdf import require_library, write_netcdf
from labrig.analysis.export.record import RECORD, Arrays, ExportedRun, Format, Record, record_of
from labrig.analysis.export.touchstone import write_means
from labrig.analysis.export.waves import write_waves
from labrig.analysis.history import check_part
from labrig.analysis.parts import AveragedRun, average_run
from labrig.errors import InputError, bad_input
from labrig.store import files
from labrig.store.run import Run


def export_run(run: Run, format: Format, out: Path) -> tuple[Path, list[str]]:
    """Returns the file or folder that was written, and warnings. Nothing is ever overwritten."""
    target = _target(run, format, out)
    record = record_of(run, format)
    _check_format(record, run.path)
    frozen = _frozen(run, record)
    slides = record.sweeps[0].offset_m is not None
    averaged = average_run(frozen, Options()) if slides else AveragedRun(parts=(), excluded=())
    breaks = list(_breaks(record, averaged))
    comments = run_comments(record, breaks)
    with _staged(target.parent if format == "netcdf" else target) as folder:
        if format == "netcdf":
            write_netcdf(folder / target.name, record, frozen.sweeps(), comments)
        else:
            if format == "touchstone":
                record = write_means(folder, record, averaged, comments)
            else:
                record = write_waves(folder, record, frozen.sweeps(), comments)
            (folder / RECORD).write_text(record.as_json(), encoding="ascii")
    return target, [*_shortfalls(run, frozen), *breaks]


def _target(run: Run, format: Format, out: Path) -> Path:
    if format == "netcdf":
        require_library()
        out = out if out.suffix.lower() == ".nc" else out / f"{files.safe_name(run.name)}.nc"
        if out.exists():
            raise bad_input("this file is there already", "Choose another --out", out)
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise bad_input("this is not an empty folder", "Choose another --out", out)
    return out


def _check_format(record: Record, path: Path) -> None:
    first = record.sweeps[0]
    if record.format in ("w2p", "ab") and first.kind == "raw_s":
        raise bad_input(
            "the VNA gave raw S-parameters and no waves, and as waves they would pass for "
            "being free of switch terms",
            "Export it as touchstone or netcdf",
            path,
        )
    if record.format == "touchstone" and first.offset_m is None:
        raise bad_input("a kit's run has no offsets", "Export it as w2p, ab or netcdf", path)


def _frozen(run: Run, record: Record) -> Run:
    """The run as the record has it, however many sweeps arrive during the export."""

    def read(step: int) -> Arrays:
        sweep = run.sweep(step)
        return sweep.frequency, sweep.a, sweep.b

    return ExportedRun(run.path, record, read)


def _shortfalls(run: Run, frozen: Run) -> Iterator[str]:
    yield from (f"Left out: {damage}." for damage in run.damaged.values())
    if frozen.steps_missing:
        yield f"The run has only {frozen.sweeps_done} of its {run.sweeps_planned} sweeps."


def _breaks(record: Record, averaged: AveragedRun) -> Iterator[str]:
    """What another tool must be told, since it will not look for it."""
    if (parts := len({header.part for header in record.sweeps})) > 1:
        where = "The variable `part` tells" if record.format == "netcdf" else "Folders tell"
        yield f"The bench changed during the run. {where} its {parts} parts apart: never mix them."
    for part in averaged.parts:
        with suppress(InputError):  # too little for a result, and so for a verdict
            checked = check_part(part, Options())
            if any(flag.name == "stall" for flag in checked.line.flags):
                yield (
                    f"The slider stalled or a cable moved within {part.label}, so means over them "
                    "are not sound. `labrig extract` on the run says where."
                )


@contextmanager
def _staged(out: Path) -> Iterator[Path]:
    """A hidden folder in `out`. Its files appear there once all are whole, the record last."""
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial-", dir=out) as name:
        yield Path(name)
        for path in sorted(Path(name).iterdir(), key=lambda path: path.name == RECORD):
            files.replace(path, out / path.name)
