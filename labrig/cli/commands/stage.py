"""`labrig stage`. The lines for the bench go to standard output, and all else to standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.options import PATH, Quantity, simulate_option
from labrig.cli.terminal.console import say, show, warn
from labrig.errors import InputError, bad_input
from labrig.units import LENGTH, mm

if TYPE_CHECKING:
    from labrig.config.job import BenchFile
    from labrig.instruments import Stage, StageInfo, StageSettings
    from labrig.sequencer.jogging import Jog
    from labrig.session.open_bench import OpenBench

_HOW_TO_JOG = "Type a step, like +1 mm or -0.1 mm; low, high or origin to mark this place; or q."
_MOST_BEYOND_M = 0.1
_SHORTEST_TRIP_M = 1e-3
_SCALES = (0.9, 1.1)
_AGREEING = 6  # standard uncertainties between the longest trip and the shortest


@click.group()
def command() -> None:
    """Home, jog or calibrate the stage of a bench. The VNA is not touched."""


@command.command()
@click.argument("bench", type=PATH)
@simulate_option
def home(bench: Path, simulate: bool) -> None:
    """Home the stage, after asking."""
    from labrig.sequencer.jogging import home_when_clear

    file, settings = _motorised(bench)
    if settings.homing == "never":
        raise bad_input("this bench has `homing: never`", "Allow homing, if it is safe", bench)
    with _opened(file, simulate) as axis:
        home_when_clear(axis.stage, axis.attended.context.operator)
        say(f"The stage is homed, and rests at {mm(axis.stage.position())}.")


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
    from labrig.sequencer.jogging import Jog, find_position

    file, settings = _motorised(bench)
    if not 0 <= beyond <= _MOST_BEYOND_M:
        raise bad_input(f"--beyond is {mm(beyond)}", f"Give 0 mm to {mm(_MOST_BEYOND_M)}")
    with _opened(file, simulate, beyond) as axis:
        operator = axis.attended.context.operator
        session = Jog(settings, beyond, find_position(axis.stage, axis.info, settings, operator))
        try:
            _take_steps(axis, session)
        finally:
            _show_marks(session)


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
    from labrig.analysis.scale import fit_scale
    from labrig.sequencer.jogging import find_position

    file, settings = _motorised(bench)
    if uncertainty <= 0:
        raise bad_input("--uncertainty is not above zero", "Give that of your gauge, like 10um")
    start, end = _trip_ends(settings, start, end)
    with _opened(file, simulate) as axis:
        operator = axis.attended.context.operator
        find_position(axis.stage, axis.info, settings, operator)
        lowest = mm(start - settings.run_up)
        operator.confirm(f"Check that the slider is free to go from {lowest} to {mm(end)}.")
        trips = [_measure_trip(axis, settings, start, end) for _ in range(repeats)]
    counted, measured = zip(*trips, strict=True)
    _require_agreement(trips, uncertainty + axis.info.resolution_m)
    value, u = fit_scale(counted, measured, uncertainty, axis.info.resolution_m)
    say("For the bench's `stage`:")
    show(f"  scale: {value:.7f}{'  # simulated' if simulate or file.bench.simulated else ''}")
    show(f"  scale_uncertainty: {float(f'{u * 1e6:.2g}'):g} ppm")


@dataclass(frozen=True)
class _Axis:
    attended: "OpenBench"
    stage: "Stage"
    info: "StageInfo"

    def move(self, target_m: float) -> float:
        from labrig.sequencer.jogging import checked_move

        return checked_move(self.stage, self.info, target_m, slow=True)


def _motorised(bench: Path) -> tuple["BenchFile", "StageSettings"]:
    """The VNA's address may still be a placeholder."""
    from labrig.config.job import load_bench

    file = load_bench(bench)
    if file.bench.stage is None or file.bench.stage.manual:
        raise bad_input("this bench has no motorised stage", "Name a bench that has one", bench)
    blocks = (instrument.name for instrument, _, _ in file.bench.placeholders())
    own = (p for block, p in zip(blocks, file.placeholders, strict=True) if block == "stage")
    return replace(file, placeholders=tuple(own)), file.bench.stage


@contextmanager
def _opened(file: "BenchFile", simulate: bool, beyond_m: float | None = None) -> Iterator[_Axis]:
    """With `beyond_m`, it is opened for jogging."""
    from labrig.instruments.registry import make_stage
    from labrig.sequencer.attended import stopped_afterwards
    from labrig.sequencer.jogging import for_jogging
    from labrig.session.open_bench import open_bench

    with open_bench(file, simulate) as attended:
        settings = attended.bench.stage
        assert settings is not None
        if beyond_m is not None:
            settings = for_jogging(settings, beyond_m)
            if beyond_m:
                say(f"Steps may lead {mm(beyond_m)} outside the bench's `limits`.")
        stage = make_stage(settings, attended.context)
        with stopped_afterwards(stage):
            info = stage.open()
            for warning in info.warnings:
                warn(warning)
            yield _Axis(attended, stage, info)


def _take_steps(axis: _Axis, session: "Jog") -> None:
    from labrig.cli.terminal.prompts import ask
    from labrig.instruments import Refused

    while True:
        try:
            answer = ask(f"At {mm(session.position_m)}.", _HOW_TO_JOG)
        except Refused:
            return
        match answer:
            case "low" | "high" | "origin":
                session.mark(answer)
            case _ if answer:
                try:
                    session.arrive(axis.move(session.target(_step(answer))))
                except (InputError, Refused) as error:
                    say(f"Not moved. {error}")


def _step(answer: str) -> float:
    """A sign is required, so that a position is never taken for a step."""
    if answer[0] not in "+-−":
        raise bad_input("A step starts with + or -")
    return LENGTH.parse(answer)


def _show_marks(session: "Jog") -> None:
    if not session.marks:
        return
    low, high = session.limits
    say("For the bench's `stage`; what you did not mark is as the bench has it:")
    show(f"  limits: [{mm(low)}, {mm(high)}]")
    show(f"  origin: {mm(session.origin)}")
    if not low <= session.origin <= high or low == high:
        warn("The origin must lie between a lower and a higher limit. Correct these lines.")


def _trip_ends(
    settings: "StageSettings", start: float | None, end: float | None
) -> tuple[float, float]:
    low, high = settings.limits[0] + settings.run_up, settings.limits[1]
    start, end = max(settings.origin, low) if start is None else start, high if end is None else end
    if not (low - 1e-12 <= start and start + _SHORTEST_TRIP_M <= end <= high):
        raise bad_input(
            f"a trip from {mm(start)} to {mm(end)} cannot be made",
            f"It must rise by {mm(_SHORTEST_TRIP_M)} or more, within {mm(low)} to {mm(high)}, "
            "which leaves room for the run-up",
        )
    return start, end


def _measure_trip(
    axis: _Axis, settings: "StageSettings", start_m: float, end_m: float
) -> tuple[float, float]:
    """The distance as counted and as measured. Both ends are reached from below, as in a run."""
    world = axis.attended.world
    axis.move(max(start_m - settings.run_up, settings.limits[0]))
    first_m = axis.move(start_m)
    axis.attended.context.operator.confirm("Zero your gauge on the carriage, then keep clear.")
    zero_m = world.true_position_m() if world else 0.0
    counted_m = axis.move(end_m) - first_m
    return counted_m, world.true_position_m() - zero_m if world else _ask_distance(counted_m)


def _require_agreement(trips: list[tuple[float, float]], u_m: float) -> None:
    from labrig.instruments import Refused

    errors = [measured_m - counted_m for counted_m, measured_m in trips]
    if max(errors) - min(errors) > _AGREEING * u_m:
        raise Refused(
            f"The trips measured {', '.join(mm(measured_m) for _, measured_m in trips)}, which "
            "differ by more than --uncertainty and the motor's step explain. Check the readings, "
            "the gauge's mounting, and that the stage loses no steps."
        )


def _ask_distance(counted_m: float) -> float:
    from labrig.cli.terminal.prompts import ask

    how = "Type the distance that you measure, with its unit, and keep clear; or q to stop."
    while True:
        try:
            measured_m = LENGTH.parse(ask(f"The controller counted {mm(counted_m)}.", how))
        except InputError as error:
            say(str(error))
            continue
        if _SCALES[0] <= measured_m / counted_m <= _SCALES[1]:
            return measured_m
        say(
            f"{mm(measured_m)} is more than 10 % off. If that is no slip, stop, and correct the "
            "controller's steps per millimetre or the bench's step size first."
        )
