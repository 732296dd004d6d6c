"""From a recipe or kit to its plan, and what its user should hear before the night is spent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labrig.errors import InputError, Problem
from labrig.sequencer.plan import Plan
from labrig.sequencer.progress import run_seconds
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

    @property
    def seconds(self) -> float:
        return run_seconds(self.plan, self.job.workflow.bench_in_use(self.job.bench).stage)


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
    """Load and plan one recipe or kit. No instrument is touched.

    Args:
        path: The recipe or kit.
        bench: A bench file to use in place of the one that it names.
        now: The time, in seconds since the epoch.
        wait_s: How long the runs before it will take.
    """
    job = load_job(path, bench)
    sweep = job.sweep.settings(set_power=job.bench.vna.set_power)
    warnings = []
    if sweep.power_dbm != job.sweep.power:
        warnings.append("The bench forbids labrig to set the power, so `power` is not applied.")
    planned = job.workflow.plan(sweep, job.bench, path, now, wait_s)
    return Prepared(job, planned.plan, planned.offsets_m, (*warnings, *planned.warnings))


def with_forecast(run: Prepared, now: float, like: Path | None) -> Prepared:
    """Add what the run is expected to give, on a bench like that of the earlier run `like`."""
    forecast = run.job.workflow.forecast(run.plan, run.job.bench, now, like)
    if forecast is None:
        return run
    return replace(run, plan=replace(run.plan, later=forecast.later), forecast=forecast)
