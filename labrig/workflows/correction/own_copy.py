"""A run keeps its own copy of its calibration, so that calibrating again cannot change it."""

import hashlib
from contextlib import suppress
from pathlib import Path

from labrig.config.correction import Correction
from labrig.errors import bad_input
from labrig.store.files import write_whole
from labrig.store.layout import CALIBRATION


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def own_copy(source: Correction, folder: Path) -> Path:
    """The copy in the run's `folder`. If it is missing or damaged, it is taken from the original.

    Raises:
        InputError: Neither is the calibration that the run was started with.
    """
    copy = folder / CALIBRATION
    for file in (copy, Path(source.calibration_file)):
        content = b""
        with suppress(OSError):
            content = file.read_bytes()
        if digest(content) == source.sha256:
            if file != copy:
                write_whole(copy, content)
            return copy
    raise bad_input(
        f"the run's calibration is missing or changed, here and at {source.calibration_file}",
        "Put it back in either place",
        copy,
    )
