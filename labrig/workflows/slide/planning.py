"""From a recipe to its plan, with warnings of weak bands, lateness and tight places."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labrig.arrays import Real
from labrig.config.rail import UNGUARDED_M, Rail
from labrig.config.recipe import Recipe, deadline
from labrig.errors import InputError, bad_input
from labrig.extraction.planning.rounds import FIRST_OFFSETS
from labrig.instruments import StageSettings, SweepSettings
from labrig.sequencer.plan import LaterRounds, Plan, slide
from labrig.sequencer.progress import getting_ready_seconds, sweep_seconds
from labrig.sequencer.slider import shortened_run_up
from labrig.sequencer.timetable import Pace
from labrig.units import mm
from labrig.workflows.base import Planned
from labrig.workflows.slide.deadline import fitted_to_deadline, lateness, most_averages
from labrig.workflows.slide.forecast import expected_eps_eff, forecast


def plan_slide(
    recipe: Recipe,
    sweep: SweepSettings,
    stage: StageSettings,
    path: Path,
    now: float,
    wait_s: float,
) -> Planned:
    """Choose the offsets if the recipe lists none, and order the visits. See `Workflow.plan`."""
    offsets = recipe.offsets.listed or _choose_offsets(recipe, stage, sweep.frequency, path)
    rail = Rail.of(stage, recipe.dut.origin, recipe.dut.travel)
    in_rounds = recipe.offsets.in_rounds
    passes = recipe.passes or (1 if stage.manual and not in_rounds else None)
    plan = Plan(
        sweep,
        slide(offsets, most_averages(recipe), passes),
        rail,
        recipe.warm_up,
        deadline(recipe.finish_by, now) if recipe.finish_by else None,
        LaterRounds(0, 0.0) if in_rounds else None,
    )
    pace = Pace(stage, sweep_seconds(sweep))
    start = now + wait_s + getting_ready_seconds(plan, stage)
    plan = fitted_to_deadline(recipe, plan, pace, start)
    warnings = [
        *_weaknesses(recipe, sweep.frequency, offsets),
        *lateness(recipe, plan, pace, start, now),
    ]
    if recipe.dut.line:
        warnings += filter(None, [recipe.dut.line.second_mode_warning(sweep.frequency.max())])
    if not stage.manual:
        warnings += _tight_places(stage, rail, plan.offsets_m)
    if (in_rounds or recipe.target) and (
        expected := forecast(recipe, plan, stage, now + wait_s, None)
    ):
        plan = replace(plan, later=expected.later)
        warnings += expected.warnings
    return Planned(plan, tuple(warnings), tuple(offsets))


def _choose_offsets(
    recipe: Recipe, stage: StageSettings, frequency: Real, path: Path
) -> tuple[float, ...]:
    from labrig.extraction.planning.offsets import plan_offsets

    wanted = recipe.offsets
    assert wanted.span is not None
    count = wanted.count or max(min(FIRST_OFFSETS, int(wanted.span / stage.step) // 2), 3)
    eps_eff, loss = expected_eps_eff(recipe, frequency), recipe.dut.loss or 0.0
    try:
        chosen = plan_offsets(frequency, eps_eff, loss, wanted.span, count, stage.step)
    except InputError as error:
        problem = error.problems[0]
        raise bad_input(f"`offsets`: {problem.cause}", problem.remedy, path) from None
    return tuple(round((wanted.start or 0.0) + float(offset), 12) for offset in chosen)


def _weaknesses(recipe: Recipe, frequency: Real, offsets: Sequence[float]) -> Iterator[str]:
    from labrig.analysis.slide.weaknesses import weaknesses

    assumed = recipe.dut.expected_eps_eff(frequency) is None
    remedy = "Add offsets, or let labrig choose them with `offsets: {span: ..., count: ...}`."
    if not recipe.offsets.listed:
        larger = "" if recipe.offsets.in_rounds else " or a larger `count`"
        remedy = f"Give a longer `span`{larger}, or leave those frequencies out."
    for weakness in weaknesses(frequency, expected_eps_eff(recipe, frequency), np.array(offsets)):
        yield (
            f"{weakness}{', if the line is air (see `dut.eps_eff`)' if assumed else ''}. {remedy}"
        )


def _tight_places(stage: StageSettings, rail: Rail, offsets: Sequence[float]) -> Iterator[str]:
    for offset in offsets:
        if (room := rail.run_up(offset, stage.run_up)) < stage.run_up:
            yield shortened_run_up(offset, room, stage.run_up)
    for offset in (offsets[0], offsets[-1]):
        if not rail.is_guardable(room := rail.room(offset, stage.run_up)):
            yield (
                f"At offset {mm(offset)} the slider comes within {mm(round(room, 9))} of the end "
                f"of its travel. Lost steps of less than about {mm(UNGUARDED_M)} cannot be seen, "
                "and could take it beyond. Leave at least 0.5 mm if you can."
            )
    if hazard := homing_hazard(stage, rail):
        yield hazard


def homing_hazard(stage: StageSettings, rail: Rail) -> str | None:
    """A warning if homing leaves the device's travel by more than it leaves the stage's limits.

    The bench answers for the way from its limits to home, but it knows nothing of this device.
    """
    low, high = stage.limits
    beyond_m = abs(rail.nearest(0.0))
    if stage.manual or stage.homing == "never" or beyond_m <= abs(min(max(0.0, low), high)) + 1e-9:
        return None
    return (
        f"Homing takes the carriage {mm(beyond_m)} beyond the device's travel. If the slider can "
        "go there, widen `dut.travel` to the stage's limit; if not, set `homing: never` in the "
        "bench."
    )
