"""Use a recipe to describe data that were not measured with it."""

from dataclasses import replace
from pathlib import Path

from labrig.analysis.slide.averaged import SlideOptions, expansion_uncertainty
from labrig.config.bench import Bench
from labrig.config.conditions import Conditions
from labrig.config.loader import Document, load, raise_problems
from labrig.config.recipe import Analysis, Dut, Recipe
from labrig.config.text import FileName
from labrig.units import Settings


class _RecipeForFiles(Settings, extra="ignore"):
    """The sweep and the offsets are in the data, so the recipe may leave them out."""

    dut: Dut = Dut()
    conditions: Conditions | None = None
    bench: FileName | None = None
    analysis: Analysis | None = None


def with_recipe(options: SlideOptions, path: Path) -> SlideOptions:
    """Return `options` with a recipe's `dut` and `conditions`, and its bench's scale uncertainty.

    The recipe's estimator is taken too, unless `options` names one.
    """
    document = Document(path)
    recipe = document.validate(_RecipeForFiles)
    for key in document.data.keys() - Recipe.model_fields.keys():
        document.refuse(
            (key,),
            f"a recipe has no key {key!r}",
            "Only `dut`, `bench`, `conditions` and `analysis` are used",
        )
    raise_problems(document)
    assert recipe is not None
    if recipe.analysis:
        options = replace(options, recipe_at_hz=recipe.analysis.at)
    if recipe.analysis and not options.estimator:
        options = replace(options, estimator=recipe.analysis.estimator)
    stage = load(document.resolve(recipe.bench), Bench).stage if recipe.bench else None
    options = replace(options, dut=recipe.dut, conditions=recipe.conditions)
    if stage is None:
        return options
    return replace(
        options,
        scale_uncertainty=stage.scale_uncertainty,
        stage=stage.model_dump(mode="json", include={"driver", "port", "axis", "scale"}),
        expansion_uncertainty=expansion_uncertainty(stage.expansion, stage.temperature_uncertainty),
    )
