"""What Windows does when another program has a file open, as Python reports it there."""

import errno
import os
from pathlib import Path


def hold(monkeypatch, name, *, readable=True, times=None):
    """Another program opens each file of this name, and shares it for reading or not at all.

    It lets go after refusing so many `times`. Returns the list of the refusals.
    """
    refusals, real = [], {key: getattr(Path, key) for key in ("open", "replace", "unlink")}

    def refuse(path, *files):
        if Path(path).name == name and Path(path).exists() and len(refusals) != times:
            refusals.append(path)
            raise PermissionError(errno.EACCES, "Permission denied", *files)

    def open_(path, mode="r", *arguments, **options):
        if not readable or set(mode) & set("wa+"):
            refuse(path, os.fspath(path))
        return real["open"](path, mode, *arguments, **options)

    def replace(path, target):
        for each in (path, target):
            refuse(each, os.fspath(path), None, os.fspath(target))
        return real["replace"](path, target)

    def unlink(path, missing_ok=False):
        refuse(path, os.fspath(path))
        return real["unlink"](path, missing_ok)

    for key, function in zip(real, (open_, replace, unlink), strict=True):
        monkeypatch.setattr(Path, key, function)
    for key in ("_PAUSES_S", "_READ_PAUSES_S"):
        monkeypatch.setattr(f"labrig.store.files.{key}", (0, 0, 0))
    return refusals
