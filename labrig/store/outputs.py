"""Whether the result in a run's folder is whole, and is that of the sweeps now stored."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labrig.store import layout
from labrig.store.journal import Journal, ReportOutdated


@dataclass(frozen=True)
class StoredVerdict:
    """The verdict in `result.json`. Its `headlines` are the file's entries, unchecked."""

    level: str
    summary: str
    headlines: Sequence[Mapping[str, Any]]


def report_digest(folder: Path) -> str | None:
    """The SHA-256 of the folder's report, if it has one. Unlike a file's time, copying keeps it."""
    with suppress(OSError):
        return hashlib.sha256((folder / layout.REPORT).read_bytes()).hexdigest()
    return None


def report_is_outdated(folder: Path, journal: Journal) -> bool:
    """Whether a sweep was stored after the report, which is the last file of an analysis."""
    outdated = {fact.sha256 for fact in journal.all(ReportOutdated)}
    return bool(outdated) and report_digest(folder) in outdated


def missing_outputs(folder: Path) -> list[str]:
    """The names of the files that an analysis writes, and that are not there."""
    files = (layout.RESULT_CSV, layout.RESULT_JSON, layout.REPORT)
    missing = [name for name in files if not (folder / name).is_file()]
    has_figures = any((folder / layout.FIGURES).glob("*"))
    return missing if has_figures else [*missing, f"{layout.FIGURES}/"]


def stored_verdict(folder: Path) -> StoredVerdict | None:
    """The verdict in the folder's `result.json`, or None if that cannot be read."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        verdict = json.loads((folder / layout.RESULT_JSON).read_bytes())["verdict"]
        level, summary = str(verdict["level"]), str(verdict["summary"])
        return StoredVerdict(level, summary, verdict.get("headlines", ()))
    return None
