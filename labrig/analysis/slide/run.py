"""From a stored run to a result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, ValidationError

from labrig.analysis.conditions import conditions_of
from labrig.analysis.damage import unreadable_settings
from labrig.analysis.results.conditions import conditions_as_text
from labrig.analysis.results.result import Drift, OffsetSource, SlideResult
from labrig.analysis.slide.averaged import (
    SlideOptions,
    expansion_uncertainty,
    with_materials_and_record,
)
from labrig.analysis.slide.expansion import StoredExpansion, with_expansion
from labrig.analysis.slide.history import CheckedPart, check_part
from labrig.analysis.slide.parts import AveragedRun, average_run
from labrig.analysis.slide.stage_record import StageRecord
from labrig.analysis.slide.target import with_target
from labrig.config.conditions import Conditions
from labrig.config.recipe import Analysis, Dut
from labrig.config.target import Target
from labrig.errors import InputError, Problem, bad_input
from labrig.extraction.pooling import pool
from labrig.rf.propagation import Note
from labrig.store.run import Run, true_gamma
from labrig.store.sweep import SweepHeader

_MOST_NAMED = 10
"""A message lists at most so many files or offsets."""
_WEIGHT_OF_A_SHORT_PART = 1e-9
"""A part too short to rule out a stall counts only where no longer part is sound. Otherwise its
wide uncertainty would widen that of the whole run."""


class _StoredRecipe(BaseModel):
    """As much of a stored recipe as the analysis needs."""

    description: str | None = None
    dut: Dut = Dut()
    conditions: Conditions = Conditions()
    target: Target | None = None
    analysis: Analysis = Analysis()


class _StoredStage(StoredExpansion):
    """As much of a stored stage as the budget needs. Its driver need not be installed."""

    scale_uncertainty: float | None = None
    temperature_uncertainty: float | None = None


def analyse_run(
    run: Run, options: SlideOptions | None = None, averaged: AveragedRun | None = None
) -> SlideResult:
    """The result of whatever the run holds so far. Raises `InputError` if that is too little.

    Each part of the run is averaged by offset, extracted and checked against its own visits, and
    γ is then pooled. Whatever `options` leaves open comes from the run's recipe and bench. An
    export that keeps no single sweeps gives its means as `averaged`.

    Example:
        analyse_run(open_run("runs/airline"), SlideOptions(split_at=(120,))).line.gamma
    """
    recipe, stage = _stored_settings(run)
    options = _with_defaults(options or SlideOptions(), recipe, stage)
    averaged = averaged or average_run(run, options)
    parts, left_out = _extract_parts(run, averaged, options)
    line, main = pool([p.line for p in parts], [_weight_in_sweeps(p) for p in parts])
    climate = conditions_of(run, recipe.conditions, _sweeps_used(run, parts))
    line = with_expansion(line, stage, climate)
    result = SlideResult(
        name=run.name,
        line=line,
        simulated=run.simulated,
        complete=not run.steps_missing,
        notes=(
            *_missing_sweeps(run),
            *_exclusions(averaged.excluded),
            *_pooling_notes(parts, len(averaged.parts), main),
            *left_out,
            *(note for part in parts for note in part.notes),
            *climate.notes,
        ),
        about=_about(recipe) | conditions_as_text(climate.conditions),
        conditions=climate.conditions,
        sensor_logs=climate.logs,
        sources=(*_sources(parts), *averaged.excluded),
        raw=parts[main].part.data.s,
        true_gamma=true_gamma(run, line.frequency),
        drift=_joined_drift(parts),
        events=tuple(run.events),
        provenance={"run": run.manifest, "measured_at": _mean_time(parts)},
    )
    options = replace(options, conditions=options.conditions or climate.air)
    return with_target(with_materials_and_record(result, options), run, recipe.target)


def stalls_before(run: Run, options: SlideOptions) -> tuple[int, ...]:
    """The sweeps that the warnings of `analyse_run` would name for `--split-at`."""
    options = _with_defaults(options, *_stored_settings(run))
    parts, _ = _extract_parts(run, average_run(run, options), options)
    return tuple(sweep for part in parts for sweep in part.stalls_before)


def _sweeps_used(run: Run, parts: Sequence[CheckedPart]) -> list[SweepHeader]:
    """For their readings, so a bench without sensors needs none."""
    if not run.metadata.bench.get("sensors"):
        return []
    used: set[int] = set()
    for visits in (checked.part.visits for checked in parts):
        used.update(*map(range, visits.first_sweep, visits.last_sweep + 1))
    return [header for header in run.headers() if header.step in used]


def _mean_time(parts: Sequence[CheckedPart]) -> float:
    """Of the visits that were used, in seconds since the epoch."""
    return float(np.concatenate([checked.part.visits.time_s for checked in parts]).mean())


def _weight_in_sweeps(checked: CheckedPart) -> float:
    sweeps = float(checked.part.visits.sweeps.sum())
    return sweeps * _WEIGHT_OF_A_SHORT_PART if checked.is_short else sweeps


def _stored_settings(run: Run) -> tuple[_StoredRecipe, _StoredStage]:
    try:
        return (
            _StoredRecipe.model_validate(run.metadata.recipe or {}),
            _StoredStage.model_validate(run.metadata.stage),
        )
    except ValidationError as error:
        raise unreadable_settings(run, "recipe or bench", error) from None


def _with_defaults(
    options: SlideOptions, recipe: _StoredRecipe, stage: _StoredStage
) -> SlideOptions:
    scale, expansion = options.scale_uncertainty, options.expansion_uncertainty
    if expansion is None:
        expansion = expansion_uncertainty(stage.expansion, stage.temperature_uncertainty)
    return replace(
        options,
        dut=options.dut or recipe.dut,
        recipe_at_hz=options.recipe_at_hz or recipe.analysis.at,
        estimator=options.estimator or recipe.analysis.estimator,
        scale_uncertainty=stage.scale_uncertainty if scale is None else scale,
        expansion_uncertainty=expansion,
    )


def _extract_parts(
    run: Run, averaged: AveragedRun, options: SlideOptions
) -> tuple[list[CheckedPart], list[Note]]:
    """Each part that can stand alone, and a note on each that cannot."""
    checked, problems, stage = [], [], StageRecord.of(run)
    for part in averaged.parts:
        try:
            if (count := len({source.label for source in part.sources})) < 3:
                raise bad_input(
                    f"the method needs three offsets, and there {'are 2' if count > 1 else 'is 1'}",
                    "Measure more with `labrig resume`" if run.steps_missing else "",
                )
            checked.append(check_part(part, options, stage))
        except InputError as error:
            problems += [replace(p, cause=f"in {part.label}, {p.cause}") for p in error.problems]
    if checked:
        return checked, [Note(f"Left out: {p.cause.rstrip('.')}.", warning=True) for p in problems]
    if not problems:
        problems = [
            Problem("there is no sweep to extract", "See `labrig status` and any exclusions")
        ]
    raise InputError(
        *(replace(problem, file=run.path) for problem in problems),
        *(Problem(text) for text in list(run.damaged.values())[:_MOST_NAMED]),
    )


def _missing_sweeps(run: Run) -> Iterator[Note]:
    done = f"{run.sweeps_done} of its {run.sweeps_planned} sweeps"
    if run.steps_missing:
        yield Note(f"The run is not complete: this result is from {done}.", warning=True)
    elif run.sweeps_done < run.sweeps_planned:
        yield Note(f"The run ended at its deadline, after {done}.")
    if run.damaged:
        names = [path.name for path in run.damaged]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        yield Note(
            f"Damaged sweep files were skipped: {', '.join(names[:_MOST_NAMED])}{more}. "
            "`labrig resume` measures them again.",
            warning=True,
        )


def _exclusions(excluded: Sequence[OffsetSource]) -> Iterator[Note]:
    if excluded:
        labels = [source.label for source in excluded]
        where = ", ".join(labels) if len(labels) <= _MOST_NAMED else f"{len(labels)} offsets"
        yield Note(f"As asked, {sum(s.sweeps for s in excluded)} sweeps at {where} were excluded.")


def _pooling_notes(parts: Sequence[CheckedPart], found: int, main: int) -> Iterator[Note]:
    if found > 1:
        text = f"The bench changed during the run, so its {found} parts were not averaged together."
        if len(parts) == 1:
            yield Note(f"{text} The result is from {parts[0].part.label}.")
        else:
            yield Note(
                f"{text} γ is pooled from {' and '.join(p.part.label for p in parts)}. Position "
                f"errors and raw responses are those of {parts[main].part.label}."
            )
    if 0 < len(short := [p.part.label for p in parts if p.is_short]) < len(parts):
        yield Note(
            f"There are too few visits in {' and '.join(short)} to rule out a stall, so those "
            "sweeps count only where no longer part is sound."
        )


def _sources(parts: Sequence[CheckedPart]) -> Iterator[OffsetSource]:
    for checked in parts:
        within = f", {checked.part.label}" if len(parts) > 1 else ""
        yield from (replace(s, label=s.label + within) for s in checked.part.sources)


def _joined_drift(parts: Sequence[CheckedPart]) -> Drift | None:
    """The parts on one time axis, each against its own first visit."""
    found = [(p.part.visits.time_s, p.drift) for p in parts if p.drift]
    if not found:
        return None
    return Drift(
        time_s=np.concatenate([time_s for time_s, _ in found]) - found[0][0][0],
        shift_m=np.concatenate([drift.shift_m for _, drift in found]),
        level_db=np.concatenate([drift.level_db for _, drift in found]),
        summary=" ".join(drift.summary for _, drift in found),
    )


def _about(recipe: _StoredRecipe) -> dict[str, str]:
    described = {"description": recipe.description} if recipe.description else {}
    return described | recipe.conditions.about()
