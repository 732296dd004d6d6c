"""`labrig stage`. The lines for the bench go to standard output, and all else to standard error."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, Quantity, simulate_option
from labrig.cli.terminal.console import say, show, warn
from labrig.errors import InputError, bad_input
from labrig.units import LENGTH, mm

if TYPE_CHECKING:
    from labrig.commissioning.jog import Jog

_HOW_TO_JOG = (
    "Type a step, like +1 mm or -0.1 mm; go to 50 mm, or go to high, if the way is clear; "
    "low, high or origin to mark this place; or q."
)
_HOW_TO_READ = "Type the distance that you measure, with its unit, and keep clear; or q to stop."


@click.group()
def command() -> None:
    """Home, jog or calibrate the stage of a bench. The VNA is not touched."""


@command.command()
@click.argument("bench", type=PATH)
@simulate_option
def home(bench: Path, simulate: bool) -> None:
    """Home the stage, after asking."""
    from labrig.cli.terminal.bench import open_bench_at_terminal
    from labrig.commissioning.supervised_stage import load_stage_bench, open_stage

    file, _ = load_stage_bench(bench, to_home=True)
    with (
        open_bench_at_terminal(file, simulate) as opened,
        open_stage(opened.bench, opened.context, warn) as stage,
    ):
        stage.home()
        say(f"The stage is homed, and rests at {mm(stage.driver.position())}.")


@command.command()
@click.argument("bench", type=PATH)
@click.option(
    "--beyond",
    type=Quantity(LENGTH),
    default="0 mm",
    help="How far outside the bench's limits steps may lead, like 10mm. By default not at all.",
)
@simulate_option
def jog(bench: Path, beyond: float, simulate: bool) -> None:
    """Move in small, slow steps, to find the limits and the origin."""
    from labrig.cli.terminal.bench import open_bench_at_terminal
    from labrig.commissioning.jog import check_beyond, jogging
    from labrig.commissioning.supervised_stage import load_stage_bench

    file, _ = load_stage_bench(bench)
    check_beyond(beyond)
    with open_bench_at_terminal(file, simulate) as opened:
        if beyond:
            say(f"Steps may lead {mm(beyond)} outside the bench's `limits`.")
        with jogging(opened.bench, opened.context, beyond, warn) as jogger:
            try:
                _take_typed_steps(jogger)
            finally:
                _show_marks(jogger)


@command.command()
@click.argument("bench", type=PATH)
@click.option(
    "--uncertainty",
    type=Quantity(LENGTH),
    required=True,
    help="The standard uncertainty of a distance that you measure, like 10um.",
)
@click.option("--from", "start", type=Quantity(LENGTH), help="From home. By default the origin.")
@click.option("--to", "end", type=Quantity(LENGTH), help="From home. By default the high limit.")
@click.option(
    "--repeats", type=click.IntRange(1, 100), default=3, help="How many trips. By default 3."
)
@simulate_option
def scale(
    bench: Path,
    uncertainty: float,
    start: float | None,
    end: float | None,
    repeats: int,
    simulate: bool,
) -> None:
    """Calibrate the scale against a distance that you measure."""
    from labrig.cli.terminal.bench import open_bench_at_terminal
    from labrig.commissioning.scale import SimulatedGauge, measure_scale, plan_scale
    from labrig.commissioning.supervised_stage import load_stage_bench, open_stage

    file, settings = load_stage_bench(bench)
    plan = plan_scale(settings, uncertainty, start, end, repeats)
    with (
        open_bench_at_terminal(file, simulate) as opened,
        open_stage(opened.bench, opened.context, warn) as stage,
    ):
        gauge = SimulatedGauge(opened.world.true_position_m) if opened.world else _TypedGauge()
        value, u = measure_scale(stage, plan, gauge)
    say("For the bench's `stage`:")
    show(f"  scale: {value:.7f}{'  # simulated' if simulate or file.bench.simulated else ''}")
    show(f"  scale_uncertainty: {float(f'{u * 1e6:.2g}'):g} ppm")


def _take_typed_steps(jogger: "Jog") -> None:
    from labrig.cli.terminal.prompts import ask
    from labrig.instruments import Refused

    while True:
        try:
            answer = ask(f"At {mm(jogger.position_m)}.", _HOW_TO_JOG)
        except Refused:
            return
        match answer:
            case "low" | "high" | "origin":
                jogger.mark(answer)
            case _ if answer:
                try:
                    if place := re.fullmatch(r"go\s*(?:to)?\s*(.*)", answer):
                        jogger.go_to(_parse_place(place[1], jogger))
                    else:
                        jogger.step(_parse_step(answer))
                except (InputError, Refused) as error:
                    say(f"Not moved. {error}")


def _parse_step(answer: str) -> float:
    """A sign is required, so that a position is never taken for a step."""
    if answer[0] not in "+-−":
        raise bad_input("A step starts with + or -", "For a position, type go to before it")
    return LENGTH.parse(answer)


def _parse_place(text: str, jogger: "Jog") -> float:
    low, high = jogger.limits
    named = {"low": low, "high": high, "origin": jogger.origin}
    return named[text] if text in named else LENGTH.parse(text)


def _show_marks(jogger: "Jog") -> None:
    if not jogger.marks:
        return
    low, high = jogger.limits
    say("For the bench's `stage`; what you did not mark is as the bench has it:")
    show(f"  limits: [{mm(low)}, {mm(high)}]")
    show(f"  origin: {mm(jogger.origin)}")
    if not low <= jogger.origin <= high or low == high:
        warn("The origin must lie between a lower and a higher limit. Correct these lines.")


class _TypedGauge:
    """A gauge that the person at the terminal zeroes and reads."""

    def zero(self) -> None:
        pass

    def read(self, counted_m: float) -> float:
        from labrig.cli.terminal.prompts import ask
        from labrig.commissioning.scale import check_reading

        while True:
            answer = ask(f"The controller counted {mm(counted_m)}.", _HOW_TO_READ)
            try:
                measured_m = LENGTH.parse(answer)
                check_reading(measured_m, counted_m)
            except InputError as error:
                say(str(error))
            else:
                return measured_m
