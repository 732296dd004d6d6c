"""`labrig tune`."""

import time
from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option, simulate_option
from labrig.cli.terminal.console import show, warn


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
    from labrig.cli.terminal.bench import open_bench_at_terminal
    from labrig.cli.terminal.kappa_chart import chart
    from labrig.cli.terminal.progress import Display
    from labrig.commissioning.kappa import Tuning
    from labrig.commissioning.tune import plan_tuning, tune_slider
    from labrig.session.consent import allow_homing
    from labrig.session.preparing import prepare

    run = prepare(recipe, bench, time.time())
    plan = plan_tuning(run.job, run.plan)
    for warning in run.warnings:
        warn(f"{recipe}: {warning}")

    def show_round(number: int, tuning: Tuning) -> None:
        show(f"Round {number}{' (simulated)' if simulate or run.job.bench.simulated else ''}")
        show("\n".join(chart(tuning)))

    with open_bench_at_terminal(
        run.job.bench_file, simulate, run.job.workflow.simulation()
    ) as opened:
        if simulate:
            rounds = rounds or 1  # a simulated operator would never decline another
        else:
            allow_homing(run.job.workflow, run.job.bench, run.plan, recipe, opened.context.operator)
        display = Display(bar=False, said=run.warnings)
        tune_slider(opened.bench, opened.context, plan, rounds, show_round, display)
