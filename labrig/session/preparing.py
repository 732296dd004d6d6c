"""From a recipe or kit to its plan, and what its user should hear before the night is spent."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labrig.arrays import Real
from labrig.config.job import Job, load_job
from labrig.config.kit import Kit
from labrig.config.rail import UNGUARDED_M, Rail
from labrig.config.recipe import Recipe, deadline
from labrig.errors import InputError, Problem, bad_input
from labrig.instruments import StageSettings
from labrig.sequencer.plan import Plan, connect, slide
from labrig.sequencer.progress import run_seconds
from labrig.sequencer.slider import shortened_run_up
from labrig.units import duration, mm


@dataclass(frozen=True)
class Prepared:
    job: Job
    plan: Plan
    offsets_m: tuple[float, ...]
    """As the recipe lists them, or as they were chosen."""
    warnings: tuple[str, ...]

    @property
    def seconds(self) -> float:
        return run_seconds(self.plan, self.job.bench.stage if self.plan.rail else None)


def prepare_all(paths: Sequence[Path], bench: Path | None, now: float) -> list[Prepared]:
    """Raises one `InputError` with the problems of all these files."""
    prepared: list[Prepared] = []
    problems: list[Problem] = []
    for path in paths:
        try:
            prepared.append(prepare(path, bench, now, sum(run.seconds for run in prepared)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return prepared


def prepare(path: Path, bench: Path | None, now: float, wait_s: float = 0.0) -> Prepared:
    """`wait_s` is the time that the runs before it will take."""
    job = load_job(path, bench)
    source, stage = job.source, job.bench.stage
    sweep = job.sweep.settings(set_power=job.bench.vna.set_power)
    warnings = []
    if sweep.power_dbm != job.sweep.power:
        warnings.append("The bench forbids labrig to set the power, so `power` is not applied.")
    if isinstance(source, Kit):
        visits = connect(source.standards(), job.sweep.averages, source.connections)
        return Prepared(job, Plan(sweep, visits), (), tuple(warnings))

    assert stage is not None
    offsets = source.offsets.listed or _choose_offsets(job, source, stage, sweep.frequency)
    rail = Rail.of(stage, source.dut.origin, source.dut.travel)
    plan = Plan(
        sweep,
        slide(offsets, job.sweep.averages, source.passes or (1 if stage.manual else None)),
        rail,
        source.warm_up,
        deadline(source.finish_by, now) if source.finish_by else None,
    )
    warnings += _weaknesses(source, sweep.frequency, offsets)
    warnings += _lateness(plan, now + wait_s + run_seconds(plan, stage), now)
    if not stage.manual:
        warnings += _tight_places(stage, rail, plan.offsets_m)
    return Prepared(job, plan, tuple(offsets), tuple(warnings))


def _expected_eps_eff(recipe: Recipe, frequency: Real) -> Real:
    expected = recipe.dut.expected_eps_eff(frequency)
    return np.ones_like(frequency) if expected is None else expected


def _choose_offsets(
    job: Job, recipe: Recipe, stage: StageSettings, frequency: Real
) -> tuple[float, ...]:
    from labrig.extraction.planning.offsets import plan_offsets

    wanted = recipe.offsets
    assert wanted.span is not None and wanted.count is not None
    eps_eff, loss = _expected_eps_eff(recipe, frequency), recipe.dut.loss or 0.0
    try:
        chosen = plan_offsets(frequency, eps_eff, loss, wanted.span, wanted.count, stage.step)
    except InputError as error:
        problem = error.problems[0]
        raise bad_input(f"`offsets`: {problem.cause}", problem.remedy, job.path) from None
    return tuple(round((wanted.start or 0.0) + float(offset), 12) for offset in chosen)


def _weaknesses(recipe: Recipe, frequency: Real, offsets: Sequence[float]) -> Iterator[str]:
    from labrig.analysis.results.verdict import weaknesses

    assumed = recipe.dut.expected_eps_eff(frequency) is None
    for weakness in weaknesses(frequency, _expected_eps_eff(recipe, frequency), np.array(offsets)):
        yield (
            f"{weakness}{', if the line is air (see `dut.eps_eff`)' if assumed else ''}. "
            "Add offsets, or let labrig choose them with `offsets: {span: ..., count: ...}`."
        )


def _lateness(plan: Plan, end: float, now: float) -> Iterator[str]:
    if plan.deadline is None or end <= plan.deadline:
        return
    late = "has passed" if plan.deadline < now else f"is {duration(end - plan.deadline)} too early"
    if plan.passes > 2:
        yield f"`finish_by` {late}: the run will end after fewer passes, but at least two."
    else:
        yield f"`finish_by` {late}, but the run has no passes to spare: it will end late."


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
    """The bench answers for the way from its limits to home, but knows nothing of this device."""
    low, high = stage.limits
    beyond_m = abs(rail.nearest(0.0))
    if stage.manual or stage.homing == "never" or beyond_m <= abs(min(max(0.0, low), high)) + 1e-9:
        return None
    return (
        f"Homing takes the carriage {mm(beyond_m)} beyond the device's travel. If the slider can "
        "go there, widen `dut.travel` to the stage's limit; if not, set `homing: never` in the "
        "bench."
    )
