"""A recipe or kit together with its bench, checked against each other."""

from dataclasses import dataclass
from pathlib import Path

from labrig.config.bench import Bench
from labrig.config.kit import Kit, validate_kit
from labrig.config.loader import Document, raise_problems
from labrig.config.offsets import Offsets
from labrig.config.rail import Rail
from labrig.config.recipe import Recipe, Travel
from labrig.config.sweep import SweepBlock
from labrig.config.text import FileName
from labrig.config.yaml_text import Location
from labrig.errors import InputError, Problem, bad_input
from labrig.instruments import StageSettings
from labrig.units import Length, Power, hz, mm

MAX_SWEEPS = 1_000_000
_ROUNDING_M = 1e-10
"""An offset may pass the travel's end by this much, so that converting units cannot refuse it."""


@dataclass(frozen=True)
class BenchFile:
    path: Path
    bench: Bench
    placeholders: tuple[Problem, ...]
    """They stop a real run, but not a check or a simulation."""


@dataclass(frozen=True)
class Job:
    """A recipe or kit with its bench. The two have been checked against each other."""

    path: Path
    text: str
    """The file as its user wrote it."""
    source: Recipe | Kit
    sweep: SweepBlock
    bench_file: BenchFile

    @property
    def bench(self) -> Bench:
        return self.bench_file.bench


def load_bench(path: Path) -> BenchFile:
    """Read and check a bench file. Raises one `InputError` with all of its problems."""
    document = _read_bench(path)
    bench = document.validate(Bench)
    raise_problems(document)
    assert bench is not None
    return _bench_file(document, bench)


def load_job(path: Path, bench_path: Path | None = None) -> Job:
    """Read a recipe or kit and its bench, and check them together. No instrument is touched.

    Args:
        path: The recipe or kit.
        bench_path: A bench to use in place of the one that the file names.

    Raises:
        InputError: With every problem of both files, each on its line.

    Example:
        job = load_job(Path("recipes/airline-8045p.yaml"))
    """
    document = Document(path)
    if "vna" in document.data and "sweep" not in document.data:
        raise bad_input("this is a bench", "Name a recipe; --bench takes the bench", path)
    is_kit = "lines" in document.data
    source = validate_kit(document) if is_kit else document.validate(Recipe)
    if is_kit and "sweep" not in document.data:
        document.refuse((), "a kit cannot be measured without a `sweep`", "Add one")
    bench_document = _bench_document(document, bench_path)
    bench = bench_document.validate(Bench) if bench_document else None
    if bench_document:
        _check_power(document, bench_document)
    if not is_kit:
        _check_offsets(document, bench_document)
    if isinstance(source, Recipe):
        _check_recipe(document, source)
    if bench and source and source.sweep and not bench.vna.can_segment:
        _refuse_segments(document, source.sweep, bench.vna.driver)
    raise_problems(*filter(None, (document, bench_document)))
    assert source and source.sweep and bench_document and bench
    return Job(path, document.text, source, source.sweep, _bench_file(bench_document, bench))


def _read_bench(path: Path) -> Document:
    document = Document(path)
    if "sweep" in document.data and "vna" not in document.data:
        raise bad_input("this is a recipe or a kit", "Name a bench here, which has a `vna`", path)
    return document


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
    if "power" not in sweep:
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


def _check_offsets(recipe: Document, bench: Document | None) -> None:
    """Refuse offsets beyond the device's travel or the stage's limits.

    Each value is read by itself, so that a mistake elsewhere in the files does not hide these.
    """
    offsets: Offsets | None = recipe.part(("offsets",), Offsets)
    travel = recipe.part(("dut", "travel"), Travel)
    rail = _stage_rail(recipe, bench) if bench else None
    if offsets is None:
        return
    for where, offset in _offsets_with_locations(offsets):
        if travel and not travel[0] - _ROUNDING_M <= offset <= travel[1] + _ROUNDING_M:
            recipe.refuse(
                where,
                f"the offset {mm(offset)} is beyond the device's travel, "
                f"{mm(travel[0])} to {mm(travel[1])}",
                "Correct the offset, or `dut.travel`",
            )
        elif rail and not rail.allows(rail.position(offset)):
            recipe.refuse(
                where,
                f"the offset {mm(offset)} is {mm(rail.position(offset))} from home, beyond the "
                f"stage's limits, {mm(rail.low_m)} to {mm(rail.high_m)}",
                "Correct the offset, or the origin",
            )


def _stage_rail(recipe: Document, bench: Document) -> Rail | None:
    """The stage's limits alone, from this recipe's origin."""
    if "stage" not in bench.data:
        bench.refuse((), "the bench has no `stage`, which a recipe needs", "Add one")
    block = bench.data.get("stage")
    keys = {"driver", "limits", "origin", "scale"}
    try:
        stage = StageSettings.model_validate(
            {k: v for k, v in dict(block or {}).items() if k in keys}
        )
    except (ValueError, TypeError):
        return None  # the bench's own validation reports it
    return Rail.of(stage, recipe.part(("dut", "origin"), Length), None)


def _offsets_with_locations(offsets: Offsets) -> list[tuple[Location, float]]:
    if offsets.values:
        return [(("offsets", "values", i), value) for i, value in enumerate(offsets.values)]
    return [(("offsets",), end) for end in offsets.extremes]


def _check_recipe(document: Document, recipe: Recipe) -> None:
    sweeps = len(recipe.offsets.listed or range(recipe.offsets.count or 0)) * recipe.sweep.averages
    if sweeps > MAX_SWEEPS:
        document.refuse(
            ("sweep", "averages"),
            f"that makes {sweeps} sweeps; the most is {MAX_SWEEPS}",
            "Use fewer averages or offsets",
        )
    if recipe.passes and recipe.passes > recipe.sweep.averages:
        document.refuse(
            ("passes",),
            f"{recipe.passes} passes need as many `averages`, not {recipe.sweep.averages}",
            "Lower `passes`, or leave it out",
        )
    cutoff_hz = recipe.dut.line.cutoff_hz if recipe.dut.line else 0.0
    start_hz = recipe.sweep.settings().segments[0].start_hz
    if start_hz <= cutoff_hz:
        document.refuse(
            ("sweep", "start"),
            f"the band starts at {hz(start_hz)}, below the cutoff of {hz(round(cutoff_hz, -6))}",
            "Start higher, or check the guide's size",
        )
