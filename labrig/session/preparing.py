"""From a recipe or kit to its plan, and what its user should hear before the night is spent."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from labrig.activity import doing
from labrig.errors import InputError, Problem
from labrig.instruments.controller import celsius
from labrig.sequencer.plan import Plan
from labrig.sequencer.progress import run_seconds
from labrig.session.series import series_steps, series_warnings, step_label
from labrig.store.series import SeriesStep
from labrig.workflows.base import Forecast
from labrig.workflows.registry import Job, load_job


@dataclass(frozen=True)
class Prepared:
    """A run that is checked and planned, and has not touched an instrument or the disk."""

    job: Job
    plan: Plan
    offsets_m: tuple[float, ...]
    """As the recipe lists them, or as they were chosen."""
    warnings: tuple[str, ...]
    forecast: Forecast | None = None
    step: SeriesStep | None = None
    """Its place in a series."""

    @property
    def seconds(self) -> float:
        stage = self.job.workflow.bench_in_use(self.job.bench).stage
        return run_seconds(self.plan, stage) + (self.step.expected_wait_s if self.step else 0.0)


def prepare_all(paths: Sequence[Path], bench: Path | None, now: float) -> list[Prepared]:
    """The runs of these files, in order. Raises one `InputError` with all of their problems."""
    prepared: list[Prepared] = []
    problems: list[Problem] = []
    for path in paths:
        try:
            wait_s = sum(run.seconds for run in prepared)
            prepared += runs_of(prepare(path, bench, now, wait_s), now, wait_s)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return prepared


def prepare(path: Path, bench: Path | None, now: float, wait_s: float = 0.0) -> Prepared:
    """Load and plan one recipe or kit. No instrument is touched.

    Args:
        path: The recipe or kit.
        bench: A bench file to use in place of the one that it names.
        now: The time, in seconds since the epoch.
        wait_s: How long the runs before it will take.
    """
    return prepare_job(load_job(path, bench), now, wait_s)


@doing("Planning the run")
def prepare_job(job: Job, now: float, wait_s: float = 0.0) -> Prepared:
    """As `prepare`, for what is loaded already."""
    sweep = job.sweep.settings(set_power=job.bench.vna.set_power)
    warnings = []
    if sweep.power_dbm != job.sweep.power:
        warnings.append("The bench forbids labrig to set the power, so `power` is not applied.")
    planned = job.workflow.plan(sweep, job.bench, job.path, now, wait_s)
    return Prepared(job, planned.plan, planned.offsets_m, (*warnings, *planned.warnings))


def runs_of(
    recipe: Prepared,
    now: float,
    wait_s: float = 0.0,
    finish: Callable[[Prepared, float], Prepared] = lambda run, start: run,
) -> list[Prepared]:
    """The runs of its series, or else just itself. `now` and `wait_s` are those of `prepare`.

    Only the first run warms up. With a `finish_by`, each gets an equal share of the time that the
    waits leave, and whatever the runs before it have not used. `finish` may add to the plan
    that they share, and is given the time at which that is taken to start.
    """
    job, series = recipe.job, recipe.job.workflow.series
    if series is None:
        return [finish(recipe, now + wait_s)]
    warm_up_s, end = recipe.plan.warm_up_s, recipe.plan.deadline
    steps = series_steps(series, job.bench, recipe.seconds - warm_up_s)
    share_s, start = 0.0, now + wait_s
    if end is not None:
        waits_s = warm_up_s + sum(step.expected_wait_s for step in steps)
        share_s = max(end - start - waits_s, 0.0) / len(steps)
        # Each is planned as the last is, which has only its own share left.
        start = end - share_s - warm_up_s
        recipe = prepare_job(job, now, start - now)
    recipe = finish(recipe, start)
    steps = series_steps(series, job.bench, recipe.seconds - warm_up_s)
    warnings = (*recipe.warnings, *series_warnings(series, job.bench, recipe.seconds - warm_up_s))
    runs = []
    for step in steps:
        power_dbm = series.power[step.index] if series.power else None
        workflow = job.workflow.as_run_of_its_series(step_label(series, step.index), power_dbm)
        sweep = workflow.source.sweep or job.sweep
        later_s = sum(share_s + later.expected_wait_s for later in steps[step.index + 1 :])
        plan = replace(
            recipe.plan,
            sweep=sweep.settings(set_power=job.bench.vna.set_power),
            warm_up_s=0.0 if step.index else warm_up_s,
            deadline=None if end is None else end - later_s,
        )
        own = replace(job, workflow=workflow, sweep=sweep)
        runs.append(replace(recipe, job=own, plan=plan, warnings=warnings, step=step))
    return runs


def unprepared_temperatures(runs: Sequence[Prepared]) -> Iterator[str]:
    """A warning for each run that states another temperature than the run before it had."""

    def is_set(run: Prepared) -> bool:
        return run.step is not None and run.step.temperature is not None

    def temperature(run: Prepared) -> float | None:
        return (
            run.step.temperature
            if run.step and is_set(run)
            else run.job.workflow.stated_temperature
        )

    for earlier, later in pairwise(run for run in runs if temperature(run) is not None):
        before, after = temperature(earlier), temperature(later)
        if before is not None and after is not None and before != after and not is_set(later):
            yield (
                f"{later.job.source.name} states {celsius(after)}, and follows "
                f"{earlier.job.source.name} at {celsius(before)} without a pause. labrig neither "
                "sets that temperature nor waits for it. One recipe with `series.temperature` does."
            )


@doing("Forecasting the result")
def with_forecast(run: Prepared, now: float, like: Path | None) -> Prepared:
    """Add what the run is expected to give, on a bench like that of the earlier run `like`."""
    forecast = run.job.workflow.forecast(run.plan, run.job.bench, now, like)
    if forecast is None:
        return run
    return replace(run, plan=replace(run.plan, later=forecast.later), forecast=forecast)
