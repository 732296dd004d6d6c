"""Reading a bench file, and checking against it what every recipe or kit has."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from labrig.config.bench import Bench
from labrig.config.loader import Document, raise_problems
from labrig.config.series import check_series
from labrig.config.simulation import Simulation
from labrig.config.sweep import SweepBlock
from labrig.config.text import FileName
from labrig.errors import InputError, Problem, bad_input
from labrig.units import Power

MAX_SWEEPS = 1_000_000


class Source(Protocol):
    """What a recipe and a kit have in common: a user's file that says what to measure."""

    @property
    def name(self) -> str: ...

    @property
    def sweep(self) -> SweepBlock | None: ...

    @property
    def simulation(self) -> Simulation: ...

    def model_dump(self, *, mode: str) -> dict[str, Any]: ...


FileContents = TypeVar("FileContents", bound=Source)


@dataclass(frozen=True)
class BenchFile:
    path: Path
    bench: Bench
    placeholders: tuple[Problem, ...]
    """They stop a real run, but not a check or a simulation."""


def load_bench(path: Path) -> BenchFile:
    """Read and check a bench file. Raises one `InputError` with all of its problems."""
    document = _read_bench(path)
    bench = _validate_bench(document)
    raise_problems(document)
    assert bench is not None
    return _bench_file(document, bench)


def read_with_bench(
    document: Document,
    bench_path: Path | None,
    read: Callable[[Document, Document | None], FileContents | None],
) -> tuple[FileContents, BenchFile]:
    """Read a recipe or kit together with its bench, and check its sweep against the VNA.

    Args:
        document: The recipe or kit.
        bench_path: A bench to use in place of the one that the file names.
        read: Validates the document, and checks it against the bench's if that could be opened.

    Raises:
        InputError: With every problem of both files, each on its line.
    """
    if "vna" in document.data and "sweep" not in document.data:
        raise bad_input("this is a bench", "Name a recipe; --bench takes the bench", document.path)
    bench_document = _bench_document(document, bench_path)
    bench = _validate_bench(bench_document) if bench_document else None
    source = read(document, bench_document)
    if bench_document:
        _check_power(document, bench_document)
    if bench:
        check_series(document, bench)
    if bench and source and source.sweep and not bench.vna.can_segment:
        _refuse_segments(document, source.sweep, bench.vna.driver)
    raise_problems(*filter(None, (document, bench_document)))
    assert source and bench_document and bench
    return source, _bench_file(bench_document, bench)


def _read_bench(path: Path) -> Document:
    document = Document(path)
    if "sweep" in document.data and "vna" not in document.data:
        raise bad_input("this is a recipe or a kit", "Name a bench here, which has a `vna`", path)
    return document


def _validate_bench(document: Document) -> Bench | None:
    bench = document.validate(Bench)
    if bench and bench.controller and (name := bench.controller.sensor) is not None:
        where = ("controllers", "temperature", "sensor")
        known = [key for key, sensor in bench.sensors.items() if sensor.quantity == "temperature"]
        if name not in known:
            remedy = f"Name one of {', '.join(known)}" if known else "Add one under `sensors`"
            document.refuse(where, f"the bench has no temperature sensor {name[:60]!r}", remedy)
    return bench


def _bench_file(document: Document, bench: Bench) -> BenchFile:
    placeholders = tuple(
        document.problem(
            (*instrument.location, key),
            f"`{key}` still holds the placeholder {text}",
            "Fill it in for a real run",
        )
        for instrument, key, text in bench.placeholders()
    )
    return BenchFile(document.path, bench, placeholders)


def _bench_document(recipe: Document, path: Path | None) -> Document | None:
    if path is None:
        if "bench" not in recipe.data:
            recipe.refuse((), "no bench is named", "Add `bench: FILE`, or give --bench")
        if (name := recipe.part(("bench",), FileName)) is None:
            return None
        path = recipe.resolve(name)
        if not path.is_file():
            remedy = "Check the path, which is relative to this file"
            recipe.refuse(("bench",), f"there is no bench file {path}", remedy)
            return None
    try:
        return _read_bench(path)
    except InputError as error:
        recipe.problems += error.problems
        return None


def _check_power(recipe: Document, bench: Document) -> None:
    sweep = recipe.data.get("sweep")
    if not isinstance(sweep, dict) or bench.part(("vna", "set_power"), bool) is False:
        return
    power, most = recipe.part(("sweep", "power"), Power), bench.part(("vna", "max_power"), Power)
    series = recipe.data.get("series")
    if "power" not in sweep and not (isinstance(series, dict) and "power" in series):
        recipe.refuse(("sweep",), "`sweep`: `power` is missing", "Add it, like `power: 0 dBm`")
    elif power is not None and most is not None and power > most:
        recipe.refuse(
            ("sweep", "power"),
            f"a power of {power:g} dBm is above the bench's `max_power` of {most:g} dBm",
            "Lower it",
        )


def _refuse_segments(recipe: Document, sweep: SweepBlock, driver: str) -> None:
    if len(sweep.settings().segments) > 1:
        recipe.refuse(
            ("sweep", "segments"),
            f"the driver {driver} cannot make segmented sweeps",
            "Give one band with `start`, `stop` and `points`",
        )
