"""Keeping a recipe's `finish_by`."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from labrig.config.recipe import Recipe
from labrig.sequencer.order import fewest_passes
from labrig.sequencer.plan import OffsetVisit, Plan, offsets_of, slide
from labrig.sequencer.timetable import Pace
from labrig.units import duration
from labrig.workflows.slide.rounds import LONGEST_S

FIRST_ROUND_SWEEPS = 4
"""At each offset, at most. The first analysis then shows whether more are worth their time."""
_SHARE_FOR_ONE_PAIR = 0.85
"""Of the time left. The rest allows for a bench that is slower than expected."""
_LONG_S = 3 * 86400
"""A deadline that is further off than a weekend may be a slip in its date."""
_CLEAN_UP_S = 30.0
"""For restoring the VNA and analysing. The way to the parking place is added to it."""


def most_averages(recipe: Recipe) -> int:
    """The sweeps at each offset of the plan's first round, if there is time for them."""
    averages = recipe.sweep.averages
    if recipe.offsets.in_rounds:
        return max(min(averages, FIRST_ROUND_SWEEPS), recipe.passes or 2)
    return averages


def time_left_s(plan: Plan, pace: Pace, now: float) -> float:
    """How long further sweeps may take. Without a deadline, the plan's own count as taken."""
    if plan.deadline is None:
        return LONGEST_S - pace.seconds(plan.visits)
    parking_s = pace.seconds([OffsetVisit(0, 0, 0, 0, plan.offsets_m[-1] - plan.offsets_m[0])])
    return plan.deadline - now - parking_s - _CLEAN_UP_S


def fitted_to_deadline(recipe: Recipe, plan: Plan, pace: Pace, start: float) -> Plan:
    """The plan with as many of the recipe's averages as fit, if its first sweep comes at `start`.

    Passes that the user chose stay as they are. At least one mirrored pair is kept.
    """
    if plan.deadline is None or recipe.passes:
        return plan
    offsets_m = sorted(offsets_of([visit for visit in plan.visits if visit.pass_index == 0]))
    most, left_s = most_averages(recipe), time_left_s(plan, pace, start)

    one_pass = plan.passes == 1
    whole = slide(offsets_m, most, 1 if one_pass else None)
    if pace.seconds(whole) <= left_s:
        return replace(plan, visits=whole)

    def fitting(passes: int | None, seconds: float) -> tuple[OffsetVisit, ...]:
        """With the most averages that take at most so long, or else with the fewest."""

        def visits(averages: int) -> tuple[OffsetVisit, ...]:
            return slide(offsets_m, averages, passes or fewest_passes(averages))

        step = 1 if one_pass else 2  # so that a pass is as long as its mirror
        choices = [*range(step, most, step), most]
        at = bisect_right(choices, seconds, key=lambda averages: pace.seconds(visits(averages)))
        return visits(choices[max(at - 1, 0)])

    shorter = fitting(1 if one_pass else None, left_s)
    if shorter[-1].pass_index == 1:
        # The travel of four passes is too long. Two can hold more sweeps, but cannot be cut short.
        shorter = fitting(2, _SHARE_FOR_ONE_PAIR * left_s)
    return replace(plan, visits=shorter)


def shortened(recipe: Recipe, plan: Plan) -> str:
    """What `fitted_to_deadline` made of the recipe."""
    offsets = sum(visit.pass_index == 0 for visit in plan.visits)
    return (
        f"`finish_by` leaves time for {plan.sweeps // offsets} of the {most_averages(recipe)} "
        "sweeps at each offset."
    )


def lateness(recipe: Recipe, plan: Plan, pace: Pace, start: float, now: float) -> Iterator[str]:
    """Warnings for a fitted plan whose first sweep comes at `start`."""
    if plan.deadline is None:
        return
    first_pair = [visit for visit in plan.visits if visit.pass_index < 2]
    offsets = sum(visit.pass_index == 0 for visit in plan.visits)
    if plan.later and not recipe.target and (left_s := plan.deadline - now) > _LONG_S:
        yield f"With no `target`, the run measures until `finish_by`, in {duration(left_s)}."
    if (late_s := start + pace.seconds(first_pair) - plan.deadline) > 0:
        late = "has passed" if plan.deadline < now else f"is {duration(late_s)} too early"
        remedy = "Give a later time, fewer offsets or a wider IF bandwidth"
        remedy += ", or leave `passes` out" if recipe.passes else ""
        yield f"`finish_by` {late} for even the shortest run, which will end late. {remedy}."
    elif (late_s := start + pace.seconds(plan.visits) - plan.deadline) > 0:
        yield f"`finish_by` is {duration(late_s)} too early: the run will end after fewer passes."
    elif plan.sweeps < offsets * most_averages(recipe) and not recipe.offsets.in_rounds:
        yield shortened(recipe, plan)
