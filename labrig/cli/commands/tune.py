"""`labrig tune`."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, bench_option, simulate_option
from labrig.cli.terminal.console import say, show, warn
from labrig.errors import bad_input
from labrig.units import mm

if TYPE_CHECKING:
    from labrig.analysis.trial import Tuning
    from labrig.arrays import Real
    from labrig.instruments import AppliedSweep, Operator, Sweep, Vna
    from labrig.sequencer.slider import Slider


@click.command()
@click.argument("recipe", type=PATH)
@bench_option
@click.option(
    "--rounds",
    type=click.IntRange(min=1),
    help="Make so many rounds without a pause. By default it waits for you after each.",
)
@simulate_option
def command(recipe: Path, bench: Path | None, rounds: int | None, simulate: bool) -> None:
    """Show |kappa| across a RECIPE's band, round after round, while you set the slider."""
    from labrig.analysis.trial import few_offsets, quick_sweep
    from labrig.cli.terminal.kappa_chart import chart
    from labrig.cli.terminal.progress import Display
    from labrig.config.recipe import Recipe
    from labrig.instruments.registry import make_stage, make_vna
    from labrig.sequencer.attended import borrowed, stopped_afterwards, where_kept
    from labrig.sequencer.events import Events
    from labrig.sequencer.slider import Slider, StageLink
    from labrig.session.consent import allow_homing
    from labrig.session.open_bench import open_bench
    from labrig.session.preparing import prepare

    run = prepare(recipe, bench, time.time())
    source, rail, stage = run.job.source, run.plan.rail, run.job.bench.stage
    if rail is None or stage is None or not isinstance(source, Recipe):
        raise bad_input("a kit has no slider to tune", "Name a recipe", recipe)
    for warning in run.warnings:
        warn(f"{recipe}: {warning}")
    sweep = quick_sweep(run.plan.sweep)
    expected = source.dut.expected_eps_eff(sweep.frequency)
    offsets = few_offsets(sweep.frequency, expected, run.offsets_m, stage.step)

    with open_bench(run.job.bench_file, simulate, source.simulation) as attended:
        if not simulate:
            allow_homing(run.job.bench, run.plan, recipe)
        context, settings = attended.context, attended.bench.stage
        assert settings is not None
        vna = make_vna(attended.bench.vna, context)
        link = StageLink(make_stage(settings, context), settings)
        slider = Slider(link, rail, context, Events(context.clock, Display(bar=False)))
        with borrowed(vna, warn) as saved, stopped_afterwards(link.driver):
            say(where_kept(saved))
            slider.connect()
            applied = vna.configure(sweep)
            say(f"Each round visits the offsets {', '.join(map(mm, offsets))}.")
            for number in _rounds(rounds or (1 if simulate else None), context.operator):
                # Up and down by turns, which saves the way back.
                places = offsets if number % 2 else offsets[::-1]
                tuning = _one_round(vna, applied, slider, places, slow=number == 1)
                simulated = simulate or attended.bench.simulated
                show(f"Round {number}{' (simulated)' if simulated else ''}")
                show("\n".join(chart(tuning)))


def _rounds(count: int | None, operator: "Operator") -> Iterator[int]:
    """A hand on the slider spoils a round and is in the stage's way, so the stage waits for it."""
    from labrig.instruments import Refused

    if count is not None:
        yield from range(1, count + 1)
        return
    with suppress(Refused):
        for number in itertools.count(1):
            yield number
            operator.confirm("Adjust the slider, and take your hands away.")


def _one_round(
    vna: "Vna", applied: "AppliedSweep", slider: "Slider", offsets: "Real", *, slow: bool
) -> "Tuning":
    from labrig.analysis.trial import judge_slider
    from labrig.sequencer.analyser import vet

    sweeps: list[Sweep] = []
    for offset_m in (*offsets, offsets[-1]):
        slider.go(float(offset_m), slow=slow)
        sweep = vna.sweep()
        vet(sweep, applied, sweeps[-1] if sweeps else None)
        slider.confirm_rest()
        sweeps.append(sweep)
    return judge_slider(sweeps[:-1], sweeps[-1])
