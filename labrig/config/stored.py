"""The recipe and the bench that a run stores, read back for a resume."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import SecretStr, ValidationError

from labrig.config.bench import Bench
from labrig.config.job import load_bench
from labrig.config.loader import FileSchema
from labrig.errors import InputError, Problem, bad_input
from labrig.instruments.privacy import passwords

if TYPE_CHECKING:
    from labrig.store.manifest import Manifest


def bench_to_resume(manifest: "Manifest", path: Path, replacement: Path | None) -> Bench:
    """The stored bench, or one that differs from it only in how its instruments are reached."""
    stored = read_stored(Bench, manifest.bench, path)
    own_simulators = manifest.simulated and stored.simulated is None
    if replacement is None:
        if own_simulators or not _has_secrets(stored):
            return stored.model_copy(update={"notify": _addresses(manifest)})
        replacement = Path(manifest.bench_file)
    given = load_bench(replacement)
    problems = [
        Problem(cause, "Resume with the same settings, or start a new run", replacement)
        for cause in _differences(stored, given.bench)
    ]
    if not own_simulators:
        problems += given.placeholders
        if (stored.simulated is None) != (given.bench.simulated is None):
            cause = "real and simulated sweeps never mix in one run"
            problems.append(Problem(cause, "Start a new run", replacement))
    if problems:
        raise InputError(*problems)
    return given.bench.model_copy(update={"simulated": None}) if own_simulators else given.bench


def read_stored(model: type[FileSchema], stored: Any, path: Path) -> FileSchema:
    """A recipe, kit or bench from its entry in the manifest at `path`."""
    try:
        return model.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise bad_input(
            f"the stored {model.__name__.lower()} cannot be used: "
            f"{'.'.join(map(str, first['loc']))}: {first['msg']}",
            "Install the driver that it names, or undo any change that was made to this file",
            path,
        ) from None


def _addresses(manifest: "Manifest") -> tuple[str, ...]:
    """A run stores no secret, so they come from the bench's file if that is still there."""
    with suppress(InputError):
        return load_bench(Path(manifest.bench_file)).bench.notify
    return manifest.notify


def _has_secrets(bench: Bench) -> bool:
    """A driver's passwords are stored masked, so only the bench's file has them."""
    return any(passwords(instrument.settings) for instrument in bench.instruments)


def _differences(stored: Bench, given: Bench) -> Iterator[str]:
    """Each setting that differs although a resume must keep it, in words."""
    given_blocks = {each.name: each.settings.model_dump() for each in given.instruments}
    for instrument in stored.instruments:
        block = given_blocks.get(instrument.name, {})
        for key, was in instrument.settings.model_dump().items():
            may_change = key in instrument.kind.may_change_on_resume or isinstance(was, SecretStr)
            if not may_change and block.get(key) != was:
                yield (
                    f"`{instrument.name}.{key}` is {block.get(key)!r}, "
                    f"but the run was started with {was!r}"
                )
