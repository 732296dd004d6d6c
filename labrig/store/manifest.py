"""Reading `run.json`, or labrig's copy of it when it is damaged."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from labrig.errors import bad_input
from labrig.store import layout

NO_COPY_REMEDY = (
    "labrig has no sound copy of it, so without one of your own this run cannot be resumed or "
    "analysed. Its sweeps are not lost: numpy.load opens each"
)
_REQUIRED = {"id": str, "name": str, "simulated": bool, "bench": dict, "plan": dict}
_DAMAGE = (ValueError, LookupError, TypeError, RecursionError, FileNotFoundError)


def is_run(path: Path) -> bool:
    return (path / layout.MANIFEST).is_file() or (path / layout.MANIFEST_COPY).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The contents of `run.json` or of its copy. Raises `InputError` if neither can be used."""
    path = folder / layout.MANIFEST
    if not is_run(folder):
        raise bad_input(f"this is not a run: it has no {layout.MANIFEST}", "Check the path", folder)
    try:
        manifest = _parse(path)
    except _DAMAGE as error:
        if (copy := read_if_sound(folder / layout.MANIFEST_COPY)) is None:
            cause = f"the file is damaged ({type(error).__name__}: {error})"
            raise bad_input(cause, NO_COPY_REMEDY, path, getattr(error, "lineno", None)) from None
        manifest = copy
    if manifest["format_version"] > layout.FORMAT_VERSION:
        raise bad_input(
            f"a newer labrig wrote this run (format {manifest['format_version']})",
            "Upgrade labrig",
            path,
        )
    return manifest


def read_if_sound(path: Path) -> dict[str, Any] | None:
    """The manifest in this one file, or None if that is missing or damaged."""
    with suppress(*_DAMAGE):
        return _parse(path)
    return None


def _parse(path: Path) -> dict[str, Any]:
    manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
    if manifest["format_version"] <= layout.FORMAT_VERSION:
        for key, kind in _REQUIRED.items():
            if not isinstance(manifest[key], kind):
                raise TypeError(f"`{key}` is of the wrong type")
        if not isinstance(manifest["plan"]["sweeps"], int):
            raise TypeError("`plan.sweeps` is of the wrong type")
    return manifest
