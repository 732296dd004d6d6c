"""A night: a folder of runs, with their queue, which is stored before the first of them starts."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Self

from pydantic import BaseModel, ConfigDict, field_serializer, field_validator

from labrig.errors import bad_input
from labrig.store import layout
from labrig.store.files import discard, is_locked, take_lock, write_whole
from labrig.store.manifest import Manifest, describe_damage, is_run

_NUMBERED_FOLDER = re.compile(r"([0-9]{2,})-.+")


class QueuedRun(BaseModel):
    """One run of a night, with all that it needs to start from the disk alone."""

    model_config = ConfigDict(frozen=True, extra="allow")

    folder: str
    """The name of its folder inside the night's, such as `01-coax`."""
    manifest: Manifest | None = None
    """What its `run.json` starts as. Once the run has started, only its own `run.json` counts.

    It is None for a run of the first release, which stored no queue. Such a run has started.
    """
    expected_s: float | None = None
    """How long it should take, from its first check to its last sweep."""

    @field_validator("folder")
    @classmethod
    def _stay_inside_the_night(cls, name: str) -> str:
        if name in ("", "..") or PureWindowsPath(name).name != name:  # it knows both separators
            raise ValueError("it is not the name of a folder")
        return name

    @field_serializer("manifest")
    def _without_defaults(self, manifest: Manifest | None) -> object:
        return manifest.as_json() if manifest else None


class _QueueFile(BaseModel):
    format_version: int
    runs: list[QueuedRun]


@dataclass(frozen=True)
class StoredSeries:
    """The runs of one series in a night, and the folder `out` that gets its page."""

    against: str
    folders: tuple[Path, ...]
    out: Path

    @property
    def page(self) -> Path:
        return self.out / layout.SERIES_PAGE

    @property
    def results(self) -> list[Path]:
        files = (folder / layout.RESULT_JSON for folder in self.folders)
        return [file for file in files if file.is_file()]

    @property
    def lacks_its_page(self) -> bool:
        """A single result gets none."""
        return len(self.results) > 1 and not self.page.is_file()

    @property
    def has_newer_results(self) -> bool:
        """Whether its page is absent, or older than one of its results."""
        if not self.page.is_file():
            return self.lacks_its_page
        return any(file.stat().st_mtime > self.page.stat().st_mtime for file in self.results)


@dataclass(frozen=True)
class StoredNight:
    """A night's folder and its runs in order, whether or not they have started."""

    path: Path
    runs: tuple[QueuedRun, ...]

    def folder_of(self, run: QueuedRun) -> Path:
        return self.path / run.folder

    def has_started(self, run: QueuedRun) -> bool:
        return is_run(self.folder_of(run))

    @property
    def series(self) -> list[StoredSeries]:
        """The page of a night's only series is in the night's folder. Several get one each."""
        runs: dict[tuple[str, str], list[Path]] = {}
        for run in self.runs:
            if run.manifest and (step := run.manifest.series):
                runs.setdefault((step.id, step.against), []).append(self.folder_of(run))
        return [
            StoredSeries(
                against,
                tuple(folders),
                self.path / f"series-{number}" if len(runs) > 1 else self.path,
            )
            for number, ((_, against), folders) in enumerate(runs.items(), 1)
        ]

    @property
    def is_in_use(self) -> bool:
        """Whether a labrig works on the night now, if only by waiting for a person."""
        return is_locked(self.path / layout.NIGHT_LOCK)


def is_night(path: Path) -> bool:
    """Whether this is the folder of a night, and not that of a single run."""
    return not is_run(path) and ((path / layout.QUEUE).is_file() or bool(_numbered_runs(path)))


def open_night(path: Path) -> StoredNight:
    """Read a night's queue. Raises `InputError` if there is none, or if it is damaged.

    Without a queue, the numbered run folders are the night, as in the first release.
    """
    if not is_night(path):
        raise bad_input(f"this is not a night: it has no {layout.QUEUE}", "Check the path", path)
    file = path / layout.QUEUE
    if not file.is_file():
        return StoredNight(path, tuple(QueuedRun(folder=name) for name in _numbered_runs(path)))
    try:
        stored = json.loads(file.read_text(encoding="utf-8-sig"))
        if stored["format_version"] > layout.FORMAT_VERSION:
            raise bad_input("a newer labrig wrote this night", "Upgrade labrig", file)
        return StoredNight(path, tuple(_QueueFile.model_validate(stored).runs))
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise bad_input(
            f"the file is damaged ({describe_damage(error)})",
            "Delete it. The runs that have started stay a night; start the others anew",
            file,
            getattr(error, "lineno", None),
        ) from None


class NightWriter:
    """The one labrig that works on a night. It holds the night's lock until it is closed.

    `NightWriter(path, new)` stores the queue `new`, and `NightWriter(path)` takes over a stored
    night. Both raise `InputError` while another labrig has it. If the folder holds a night
    already, its runs that have started stay in the queue, ahead of the new ones.

    Example:
        with NightWriter(path, [QueuedRun(folder="01-coax", manifest=manifest)]) as writer:
            for run in writer.night.runs:
                new = None if writer.night.has_started(run) else run.manifest
                with RunWriter(writer.night.folder_of(run), new):
                    ...
    """

    def __init__(self, path: Path, new: Sequence[QueuedRun] | None = None) -> None:
        if new is None:
            open_night(path)  # first, so that a wrong folder gets no lock file
        else:
            path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._lock = take_lock(path / layout.NIGHT_LOCK, "another labrig is working on this night")
        try:
            discard(path / layout.HEARTBEAT)  # that of a labrig that was killed
            if new is not None:
                self._store(new)
            self.night = open_night(path)
        except BaseException:
            self.close()
            raise

    def _store(self, new: Sequence[QueuedRun]) -> None:
        kept: list[QueuedRun] = []
        if is_night(self.path):
            earlier, names = open_night(self.path), {run.folder for run in new}
            kept = [r for r in earlier.runs if earlier.has_started(r) and r.folder not in names]
        queue = _QueueFile(format_version=layout.FORMAT_VERSION, runs=[*kept, *new])
        write_whole(self.path / layout.QUEUE, queue.model_dump_json(indent=1))

    def close(self) -> None:
        self._lock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _numbered_runs(path: Path) -> list[str]:
    folders = [folder.name for folder in path.iterdir() if is_run(folder)] if path.is_dir() else []
    matches = filter(None, map(_NUMBERED_FOLDER.fullmatch, folders))
    return [name for _, name in sorted((int(match[1]), match[0]) for match in matches)]
