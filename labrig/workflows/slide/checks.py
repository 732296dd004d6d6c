"""Checks of a recipe across its keys, and against the stage of its bench."""

from labrig.config.job import MAX_SWEEPS
from labrig.config.loader import Document
from labrig.config.offsets import Offsets
from labrig.config.rail import Rail
from labrig.config.recipe import Recipe, Travel
from labrig.config.yaml_text import Location
from labrig.instruments import StageSettings
from labrig.units import Length, hz, mm

_ROUNDING_M = 1e-10
"""An offset may pass the travel's end by this much, so that converting units cannot refuse it."""


def read_recipe(document: Document, bench: Document | None) -> Recipe | None:
    """The recipe in `document`, or None if it is not valid. Problems are noted, not raised."""
    recipe = document.validate(Recipe)
    _check_offsets(document, bench)
    if recipe:
        _check_recipe(document, recipe)
    return recipe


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
    if recipe.offsets.in_rounds and not (recipe.target or recipe.finish_by):
        document.refuse(
            ("offsets",),
            "with a `span` and no `count`, nothing says when to stop",
            "Add a `count` here, or give the recipe a `target` or a `finish_by`",
        )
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
    frequency, at_hz = recipe.sweep.settings().frequency, recipe.analysis.at
    if at_hz and not frequency.min() <= at_hz <= frequency.max():
        document.refuse(
            ("analysis", "at"),
            f"{hz(at_hz)} is outside the sweep, {hz(frequency.min())} to {hz(frequency.max())}",
            "Choose a frequency that is measured",
        )
    cutoff_hz = recipe.dut.line.cutoff_hz if recipe.dut.line else 0.0
    start_hz = recipe.sweep.settings().segments[0].start_hz
    if start_hz <= cutoff_hz:
        document.refuse(
            ("sweep", "start"),
            f"the band starts at {hz(start_hz)}, below the cutoff of {hz(round(cutoff_hz, -6))}",
            "Start higher, or check the guide's size",
        )
