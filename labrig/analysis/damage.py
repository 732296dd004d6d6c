"""The error for a `run.json` that is valid JSON, but whose settings the analysis cannot read."""

from pydantic import ValidationError

from labrig.errors import InputError, bad_input
from labrig.store import layout
from labrig.store.manifest import NO_COPY_REMEDY, read_if_sound
from labrig.store.run import Run


def unreadable_settings(run: Run, what: str, error: ValidationError) -> InputError:
    """`what` names the settings, such as "recipe or bench"."""
    key = ".".join(map(str, error.errors()[0]["loc"]))
    copy = read_if_sound(run.path / layout.MANIFEST_COPY)
    remedy = f"Replace it by labrig's copy, {layout.MANIFEST_COPY}"
    if copy is None or copy == run.manifest:
        remedy = f"If a newer labrig wrote it, upgrade. Otherwise {NO_COPY_REMEDY}"
    cause = f"the stored {what} cannot be read at `{key}`"
    return bad_input(cause, remedy, run.path / layout.MANIFEST)
