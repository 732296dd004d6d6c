"""What a recipe's plan is expected to give, before anything is measured."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from labrig.analysis.slide.averaged import SlideOptions, expansion_uncertainty
from labrig.analysis.slide.target import against, limit_and_remedy, width_text
from labrig.arrays import Complex, Real
from labrig.config.recipe import Recipe
from labrig.errors import bad_input
from labrig.extraction.line import Line
from labrig.extraction.planning.expected_errors import (
    SlideSetup,
    expected_errors,
    expected_errors_like,
)
from labrig.extraction.planning.forecast import phase_constant
from labrig.extraction.planning.interval_model import SCALE, Goals, IntervalModel
from labrig.instruments import StageSettings
from labrig.rf.propagation import DB_PER_CM
from labrig.sequencer.plan import Plan
from labrig.sequencer.progress import getting_ready_seconds, sweep_seconds
from labrig.sequencer.timetable import Pace
from labrig.store.run import open_run
from labrig.workflows.base import Forecast
from labrig.workflows.slide.deadline import time_left_s
from labrig.workflows.slide.rounds import RoundChooser, sweeps_by_offset

_FEWEST_OFFSETS_TO_GO_BY = 5
_AIRLINE_DB_PER_CM = 0.0016
"""The loss of the paper's airline at 1 GHz. It is assumed where nothing tells better."""


def expected_eps_eff(recipe: Recipe, frequency: Real) -> Real:
    """That of the recipe's device, or else of air."""
    expected = recipe.dut.expected_eps_eff(frequency)
    return np.ones_like(frequency) if expected is None else expected


def round_chooser(recipe: Recipe, plan: Plan, pace: Pace) -> RoundChooser:
    assert pace.stage is not None
    frequency = plan.sweep.frequency
    beta = phase_constant(frequency, expected_eps_eff(recipe, frequency))
    return RoundChooser(recipe.target.goals if recipe.target else {}, beta, pace.stage.step, pace)


def forecast(
    recipe: Recipe, plan: Plan, stage: StageSettings, now: float, like: Path | None
) -> Forecast | None:
    """See `Workflow.forecast`. None if hardly a point is expected to be sound."""
    setup = _setup(plan, _expected_gamma(recipe, plan.sweep.frequency), stage)
    if like is None:
        model, bench = expected_errors(setup), "the paper's"
    else:
        model, bench = _errors_like(recipe, setup, like), f"that of {like}"
    if model is None:
        return None
    goals, later, pace = (
        recipe.target.goals if recipe.target else {},
        None,
        Pace(stage, sweep_seconds(plan.sweep)),
    )
    if recipe.offsets.in_rounds:
        end = now + getting_ready_seconds(plan, stage) + pace.seconds(plan.visits)
        left_s = time_left_s(plan, pace, end)
        later, model = round_chooser(recipe, plan, pace).outlook(plan, model, left_s)
    eps_eff, loss = (float(np.median(model.quantities[key].u95)) for key in ("eps_eff", "loss"))
    limit = model.limited_by(goals)
    sentences = [
        f"ε_eff ± {eps_eff:.2g} and loss ± {loss:.2g} dB/cm (95 %), on a bench like {bench}."
    ]
    if goals:
        verdict = "is within reach" if model.shortfall(goals) <= 1 else "is unlikely to be met"
        sentences.append(f"The target {verdict}: {against(model, goals)}.")
    sentences.append(limit_and_remedy(limit))
    if stage.scale_uncertainty is None:
        sentences.append("The stage's length scale is not calibrated, and is left out.")
    warnings = tuple(_ruled_out(model, goals))
    return Forecast(eps_eff, loss, limit, " ".join(sentences), later, warnings)


def _ruled_out(model: IntervalModel, goals: Goals) -> Iterator[str]:
    scale = model.only(SCALE).with_sweeps(np.ones(10**4))  # so many leave no Student's t
    for key, goal in goals.items():
        if scale.width(key) > goal:
            yield (
                f"The stage's length scale alone rules out the target: it gives "
                f"`{key}` ± {width_text(key, scale.width(key))}, and {width_text(key, goal)} is "
                "wanted. Calibrate it more closely with `labrig stage scale`, or widen the target."
            )


def _setup(plan: Plan, gamma: Complex, stage: StageSettings | None = None) -> SlideSetup:
    sweep = plan.sweep
    setup = SlideSetup(
        sweep.frequency,
        gamma,
        np.array(plan.offsets_m),
        sweeps_by_offset(plan),
        sweep.if_bandwidth_hz,
        sweep.power_dbm or 0.0,
    )
    if stage is None:
        return setup
    expansion = expansion_uncertainty(stage.expansion, stage.temperature_uncertainty)
    return replace(
        setup, scale_uncertainty=stage.scale_uncertainty, expansion_uncertainty=expansion
    )


def _expected_gamma(recipe: Recipe, frequency: Real) -> Complex:
    dut = recipe.dut
    alpha = _AIRLINE_DB_PER_CM / DB_PER_CM * np.sqrt(frequency / 1e9)
    if dut.loss is not None:
        alpha = np.full(len(frequency), dut.loss)
    elif dut.line and recipe.target and recipe.target.loss:  # Solving the line may take seconds.
        from labrig.analysis.materials.nominal import nominal_gamma

        described = nominal_gamma(dut.line, frequency, dut.eps_eff)
        alpha = alpha if described is None else described.real
    return alpha + 1j * phase_constant(frequency, expected_eps_eff(recipe, frequency))


def _errors_like(recipe: Recipe, setup: SlideSetup, folder: Path) -> IntervalModel | None:
    """The earlier run also gives the slider, and as much of the line as the recipe leaves open."""
    from labrig.analysis.slide.run import analyse_run

    run = open_run(folder)
    if run.metadata.rail is None:
        raise bad_input("--like needs the run of a recipe, not of a kit", "Name another", folder)
    result = analyse_run(run, SlideOptions(finds_materials=False))
    if result.level == "unusable":
        cause = "nearly every point of this run is flagged, so --like cannot use it"
        raise bad_input(cause, "Name another run, or leave --like out", folder)
    if len(result.line.offsets) < _FEWEST_OFFSETS_TO_GO_BY:
        cause = (
            f"this run's {len(result.line.offsets)} offsets are too few to show the bench's scatter"
        )
        raise bad_input(cause, "Name a run with five or more, or leave --like out", folder)
    line, stored = result.line, Plan.from_json(run.metadata.plan)
    sweeps = np.array([source.sweeps for source in result.sources if not source.excluded], float)
    sweeps = np.full(len(line.offsets), 1 / np.mean(1 / sweeps) * len(sweeps) / len(line.offsets))
    earlier = _on_the_line_of(
        line, replace(_setup(stored, line.gamma), offsets=line.offsets, sweeps=sweeps)
    )
    planned = _on_the_line_of(line, setup)
    dut = recipe.dut
    alpha = (setup if dut.loss is not None else planned).gamma.real
    beta = (planned if dut.expected_eps_eff(setup.frequency) is None else setup).gamma.imag
    return expected_errors_like(replace(planned, gamma=alpha + 1j * beta), earlier, line)


def _on_the_line_of(line: Line, setup: SlideSetup) -> SlideSetup:
    """`setup`, with the γ and the slider that were measured at the sound points of `line`."""
    known, frequency = line.frequency[line.ok], setup.frequency
    gamma = frequency * np.interp(frequency, known, line.gamma[line.ok] / known)
    kappa = np.interp(frequency, known, np.abs(line.kappa[line.ok]))
    return replace(setup, gamma=np.maximum(gamma.real, 0) + 1j * gamma.imag, kappa=kappa)
