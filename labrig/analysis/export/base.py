"""What every export format does: write a run, recognise what it wrote, and read it back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from labrig.analysis.export.readings import READINGS_NAME, write_readings
from labrig.analysis.export.record import RECORD_NAME, ExportRecord, parse_record
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.parts import AveragedRun
from labrig.errors import bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.names import has_length
from labrig.formats.trace import Remark
from labrig.store import files
from labrig.store.run import Run


@dataclass(frozen=True)
class RunToExport:
    """All that a format may write."""

    record: ExportRecord
    run: Run
    """It holds exactly the sweeps that `record` lists, even if the run is still going."""
    averaged: AveragedRun
    """The mean at each offset. For a kit's run it is empty."""
    comments: Sequence[str]
    """Lines that each file must carry, such as that the run was simulated."""


@dataclass(frozen=True)
class OpenedExport:
    """An export that was read back, in the form that the analysis of a run takes."""

    run: Run
    remarks: list[Remark] = field(default_factory=list)
    """Notes on its files. Sweeps are read on demand, so the list is whole only after that."""
    averaged: AveragedRun | None = None
    """The means, if the format keeps no single sweeps."""


class ExportFormat(ABC):
    """One choice of `labrig export --format`. To add one, list it in `registry.FORMATS`."""

    name: str
    """The word after `--format`. The export's record stores it, so it must never change."""
    summary: str
    """What the export holds, for the command's help."""
    parts_hint: str
    """A clause that tells the user where a run's `{count}` parts are kept apart."""

    @abstractmethod
    def target(self, run: Run, out: Path) -> Path:
        """The file or folder to write for `--out`. Raises `InputError` if it would overwrite."""

    def check(self, record: ExportRecord, run_folder: Path) -> None:  # noqa: B027
        """Raise `InputError` if this format cannot hold the run. By default it can hold any."""

    @abstractmethod
    def write(self, export: RunToExport, target: Path) -> None:
        """Write through `staged`, and hold one sweep in memory at a time."""

    @abstractmethod
    def recognises(self, entry: FileEntry) -> bool:
        """Whether `entry` is the main file of an export in this format."""

    @abstractmethod
    def open(
        self, main_file: FileEntry, entries: Sequence[FileEntry], options: SlideOptions
    ) -> AbstractContextManager[OpenedExport]:
        """Read back the export whose main file is among `entries`, for an analysis by `options`."""


class FolderFormat(ExportFormat):
    """A folder of data files. Its main file is the record, which lists them."""

    parts_hint = "Folders tell its {count} parts apart"

    @abstractmethod
    def write_files(self, export: RunToExport, folder: Path) -> ExportRecord:
        """Write the data files, and return the record with their names added."""

    @abstractmethod
    def read_files(
        self,
        folder: Path,
        record: ExportRecord,
        present: Mapping[str, FileEntry],
        options: SlideOptions,
    ) -> OpenedExport:
        """Read the data files. `present` holds those that are there, by their names in `record`."""

    def target(self, run: Run, out: Path) -> Path:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise bad_input("this is not an empty folder", "Choose another --out", out)
        return out

    def write(self, export: RunToExport, target: Path) -> None:
        with staged(target) as folder:
            record = self.write_files(export, folder)
            write_readings(export.run, record, folder)
            (folder / RECORD_NAME).write_text(record.as_json(), encoding="ascii")

    def recognises(self, entry: FileEntry) -> bool:
        is_record = entry.parts[-1] == RECORD_NAME
        return is_record and parse_record(entry.read(), entry.name).format == self.name

    @contextmanager
    def open(
        self, main_file: FileEntry, entries: Sequence[FileEntry], options: SlideOptions
    ) -> Iterator[OpenedExport]:
        record = parse_record(main_file.read(), main_file.name)
        folder, above = Path(main_file.name).parent, main_file.parts[:-1]
        present = {
            "/".join(entry.parts[len(above) :]): entry
            for entry in entries
            if entry.parts[: len(above)] == above
        }
        changes = _missing_and_added(folder, record, present)
        opened = self.read_files(folder, record, present, options)
        opened.remarks[:0] = changes
        yield opened


def _missing_and_added(
    folder: Path, record: ExportRecord, present: Mapping[str, FileEntry]
) -> list[Remark]:
    """A remark on each file that was taken from the export's folder, or put into it."""
    listed = [name for names in record.files.values() for name in names]
    listed += [mean.file for mean in record.means]
    if not present.keys() & set(listed):
        remedy = "If you renamed them, remove this file: their names then give the offsets"
        raise bad_input("none of the files that it lists is here", remedy, folder / RECORD_NAME)
    own = {RECORD_NAME, READINGS_NAME, *listed}
    own.update(name for mean in record.means for name in mean.extras)
    missing = "missing from the export, so its sweeps are left out"
    added = f"ignored, since {RECORD_NAME} does not list it"
    return [
        *(Remark(missing, str(folder / name)) for name in listed if name not in present),
        *(
            Remark(added, entry.name, warning=has_length(entry.stem))
            for name, entry in present.items()
            if name not in own
        ),
    ]


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield a hidden folder to write into, and move its files into `out` once all are whole.

    The record moves last, so that an export which was cut short never looks complete.
    """
    out.mkdir(parents=True, exist_ok=True)
    with files.scratch_folder(out, ".partial-") as folder:
        yield folder
        for path in sorted(folder.iterdir(), key=lambda path: path.name == RECORD_NAME):
            files.replace(path, out / path.name)
