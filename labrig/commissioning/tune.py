"""Tuning: measures |κ| round after round, while a person adjusts the slider in between."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from labrig.arrays import Real
from labrig.commissioning.cleanup import (
    describe_saved_setup,
    restored_afterwards,
    stopped_afterwards,
)
from labrig.commissioning.kappa import Tuning, choose_tuning_offsets, estimate_kappa
from labrig.config.bench import Bench
from labrig.config.rail import Rail
from labrig.config.recipe import Recipe
from labrig.errors import bad_input
from labrig.instruments import AppliedSweep, Context, Operator, Refused, Sweep, SweepSettings, Vna
from labrig.instruments.registry import make_stage, make_vna
from labrig.sequencer.events import Events, Observer
from labrig.sequencer.plan import Plan
from labrig.sequencer.slider import Slider, StageLink
from labrig.sequencer.vna_control import vet
from labrig.units import mm
from labrig.workflows.registry import Job

# With these, a sweep in both directions takes about 0.2 s, so the moves set a round's time.
_MOST_POINTS = 101
_LEAST_IF_BANDWIDTH_HZ = 1e3


@dataclass(frozen=True)
class TuningPlan:
    """What each round measures, and the range that the slider must keep to."""

    sweep: SweepSettings
    offsets_m: Real
    rail: Rail


def plan_tuning(job: Job, plan: Plan) -> TuningPlan:
    """Cut a run's plan down to a quick sweep at a few offsets. Raises `InputError` for a kit."""
    recipe, stage = job.source, job.bench.stage
    if plan.rail is None or stage is None or not isinstance(recipe, Recipe):
        raise bad_input("a kit has no slider to tune", "Name a recipe", job.path)
    sweep = _quick_sweep(plan.sweep)
    eps_eff = recipe.dut.expected_eps_eff(sweep.frequency)
    offsets_m = choose_tuning_offsets(sweep.frequency, eps_eff, plan.offsets_m, stage.step)
    return TuningPlan(sweep, offsets_m, plan.rail)


def tune_slider(
    bench: Bench,
    context: Context,
    plan: TuningPlan,
    rounds: int | None,
    on_round: Callable[[int, Tuning], None],
    on_event: Observer,
) -> None:
    """Make rounds of tuning. However they end, the stage is stopped and the VNA restored.

    Args:
        bench: The instruments, at the addresses to use.
        context: Its `operator` is asked to adjust the slider between rounds.
        plan: From `plan_tuning`.
        rounds: How many rounds to make without a pause. With None, the stage waits for the
            operator after each, until they decline.
        on_round: Is given each round's number, from 1, and its result.
        on_event: Is told of progress and warnings.

    Example:
        tune_slider(bench, context, plan_tuning(job, plan), 1, on_round=print, on_event=print)
    """
    assert bench.stage is not None
    events = Events(context.clock, on_event)
    vna = make_vna(bench.vna, context)
    link = StageLink(make_stage(bench.stage, context), bench.stage)
    slider = Slider(link, plan.rail, context, events)
    with restored_afterwards(vna, events.warn) as saved, stopped_afterwards(link.driver):
        events.emit("tuning", describe_saved_setup(saved))
        slider.connect()
        applied = vna.configure(plan.sweep)
        offsets = ", ".join(map(mm, plan.offsets_m))
        events.emit("tuning", f"Each round visits the offsets {offsets}.")
        for number in _round_numbers(rounds, context.operator):
            # Rounds go up and down by turns, which saves the way back.
            offsets_m = plan.offsets_m if number % 2 else plan.offsets_m[::-1]
            on_round(number, _measure_round(vna, applied, slider, offsets_m, slow=number == 1))


def _quick_sweep(sweep: SweepSettings) -> SweepSettings:
    """The same band and power, with few points and a wide IF bandwidth."""
    share = min(_MOST_POINTS / len(sweep.frequency), 1)
    segments = tuple(replace(s, points=max(round(s.points * share), 2)) for s in sweep.segments)
    if_bandwidth_hz = max(sweep.if_bandwidth_hz, _LEAST_IF_BANDWIDTH_HZ)
    return replace(sweep, segments=segments, if_bandwidth_hz=if_bandwidth_hz)


def _round_numbers(count: int | None, operator: Operator) -> Iterator[int]:
    """Count the rounds. A hand on the slider is in the stage's way, so open-ended rounds wait."""
    if count is not None:
        yield from range(1, count + 1)
        return
    with suppress(Refused):
        for number in itertools.count(1):
            yield number
            operator.confirm("Adjust the slider, and take your hands away.")


def _measure_round(
    vna: Vna, applied: AppliedSweep, slider: Slider, offsets_m: Real, *, slow: bool
) -> Tuning:
    sweeps: list[Sweep] = []
    for offset_m in (*offsets_m, offsets_m[-1]):
        slider.go(float(offset_m), slow=slow)
        sweep = vna.sweep()
        vet(sweep, applied, sweeps[-1] if sweeps else None)
        slider.confirm_rest()
        sweeps.append(sweep)
    return estimate_kappa(sweeps[:-1], repeat=sweeps[-1])
