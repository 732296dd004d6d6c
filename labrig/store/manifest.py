"""`run.json`: what was planned and with what, as a type, and how it is read from the disk."""

import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    StrictBool,
    ValidationError,
    field_validator,
    model_validator,
)

from labrig.errors import bad_input
from labrig.instruments import Identity
from labrig.store import layout
from labrig.store.series import SeriesStep

NO_COPY_REMEDY = (
    "labrig has no sound copy of it, so without one of your own this run cannot be resumed or "
    "analysed. Its sweeps are not lost: numpy.load opens each"
)
_DAMAGE = (ValueError, LookupError, TypeError, RecursionError, FileNotFoundError)


class Manifest(BaseModel):
    """The contents of `run.json`, which `docs/run-format.md` describes key by key.

    It holds no secret, and keeps the keys that it does not know. The recipe, the kit, the bench
    and the plan stay plain JSON here, so that a run opens without the drivers that measured it.
    `labrig.config` and `labrig.sequencer` give them their types.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    format_version: int = layout.FORMAT_VERSION
    id: str
    """A random text that each sweep repeats as its `run_id`."""
    name: str
    workflow: str = "slide"
    """`slide` or `kit`. A run of the first release does not store it, and has `recipe` or `kit`."""
    created: float = 0.0
    """Seconds since the epoch."""
    simulated: StrictBool
    seed: int | None = None
    software: dict[str, str] = {}
    recipe: dict[str, Any] | None = None
    kit: dict[str, Any] | None = None
    recipe_text: str | None = None
    bench: dict[str, Any]
    bench_file: str = ""
    notify: tuple[str, ...] = ()
    """Only `${NAME}` references to the environment, never an address."""
    plan: dict[str, Any]
    """It is rewritten when the plan grows, so a reader that lives long opens the run again."""
    series: SeriesStep | None = None
    identities: dict[str, Identity] = {}
    """By the instrument's name in the bench, from its first answer on."""
    settings: dict[str, Any] | None = None
    """The sweep as the VNA read it back."""
    saved_setup: dict[str, Any] | None = None
    """The user's VNA setup, from before the first change until it is restored."""

    @classmethod
    def new(cls, **entries: Any) -> Self:
        """The manifest of a run that has not started, with a fresh `id`."""
        return cls(**{"format_version": layout.FORMAT_VERSION, "id": uuid.uuid4().hex, **entries})

    @model_validator(mode="before")
    @classmethod
    def _name_the_workflow(cls, stored: Any) -> Any:
        if isinstance(stored, Mapping) and "workflow" not in stored:
            return {**stored, "workflow": "kit" if "kit" in stored else "slide"}
        return stored

    @field_validator("plan")
    @classmethod
    def _require_a_count(cls, plan: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(plan.get("sweeps"), int):
            raise ValueError("it has no count of `sweeps`")
        return plan

    @property
    def source(self) -> dict[str, Any]:
        """The recipe or the kit, as resolved."""
        return self.kit or self.recipe or {}

    @property
    def description(self) -> str:
        return str(self.source.get("description") or "")

    @property
    def stage(self) -> dict[str, Any]:
        """The bench's `stage` block, which is empty if there is no stage."""
        return self.bench.get("stage") or {}

    @property
    def sweeps_planned(self) -> int:
        return int(self.plan["sweeps"])

    @property
    def planned_offsets_m(self) -> list[float]:
        """The offset of each visit of the plan, in order. A kit has none."""
        offsets_m = (visit.get("offset_m") for visit in self.plan.get("visits", ()))
        return [offset_m for offset_m in offsets_m if offset_m is not None]

    @property
    def rail(self) -> dict[str, Any] | None:
        """The origin, the scale and the allowed range of the slider. A kit has none."""
        return self.plan.get("rail")

    @property
    def deadline(self) -> float | None:
        """The recipe's `finish_by`, in seconds since the epoch."""
        return self.plan.get("deadline")

    @property
    def sweep_time_s(self) -> float:
        """The time of one sweep as the VNA gave it, or 0 if it has not."""
        return float((self.settings or {}).get("sweep_time_s") or 0.0)

    def as_json(self) -> dict[str, Any]:
        """What was given or read, with its unknown keys, and without defaults."""
        return self.model_dump(mode="json", exclude_unset=True)


def is_run(path: Path) -> bool:
    return (path / layout.MANIFEST).is_file() or (path / layout.MANIFEST_COPY).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The contents of `run.json` or of its copy. Raises `InputError` if neither can be used."""
    path = folder / layout.MANIFEST
    if folder.is_file():
        raise bad_input("this is not a run, but a file", "Name the run's folder", folder)
    if not is_run(folder):
        is_night = (folder / layout.QUEUE).is_file()
        remedy = "It is a night: name one of the runs in it" if is_night else "Check the path"
        raise bad_input(f"this is not a run: it has no {layout.MANIFEST}", remedy, folder)
    try:
        manifest = _parse(path)
    except _DAMAGE as error:
        if (copy := read_if_sound(folder / layout.MANIFEST_COPY)) is None:
            cause = f"the file is damaged ({describe_damage(error)})"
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


def describe_damage(error: Exception) -> str:
    """Why a stored JSON file could not be read, in one line."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"`{'.'.join(map(str, first['loc']))}`: {first['msg']}"
    return f"{type(error).__name__}: {error}"


def _parse(path: Path) -> dict[str, Any]:
    manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
    if manifest["format_version"] <= layout.FORMAT_VERSION:
        Manifest.model_validate(manifest)
    return manifest
