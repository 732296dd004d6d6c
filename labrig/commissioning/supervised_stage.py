"""A stage that moves while a person watches, on a bench whose limits may still be wrong."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from labrig.commissioning.cleanup import stopped_afterwards
from labrig.config.bench import Bench
from labrig.config.job import BenchFile, load_bench
from labrig.config.rail import Rail
from labrig.errors import bad_input
from labrig.instruments import Context, Operator, Refused, Stage, StageInfo, StageSettings
from labrig.instruments.registry import make_stage
from labrig.sequencer.slider import require_arrival
from labrig.units import mm


def load_stage_bench(path: Path, *, to_home: bool = False) -> tuple[BenchFile, StageSettings]:
    """Read a bench for a job that touches only its stage, so other placeholders may remain.

    Raises:
        InputError: If the bench has no motorised stage, or forbids the homing that `to_home` asks.
    """
    file = load_bench(path)
    stage = file.bench.stage
    if stage is None or stage.manual:
        raise bad_input("this bench has no motorised stage", "Name a bench that has one", path)
    if to_home and stage.homing == "never":
        raise bad_input("this bench has `homing: never`", "Allow homing, if it is safe", path)
    owners = (instrument.name for instrument, _, _ in file.bench.placeholders())
    problems = zip(owners, file.placeholders, strict=True)
    return replace(file, placeholders=tuple(p for name, p in problems if name == "stage")), stage


def with_way_from_home(settings: StageSettings) -> StageSettings:
    """The settings with limits that include home, so that small steps can start from there."""
    if settings.homing == "never":
        return settings
    low_m, high_m = settings.limits
    return settings.model_copy(update={"limits": (min(low_m, 0.0), max(high_m, 0.0))})


@dataclass(frozen=True)
class SupervisedStage:
    """An open stage, and the person who agrees to its moves. Positions are metres from home."""

    driver: Stage
    info: StageInfo
    settings: StageSettings
    operator: Operator

    @property
    def can_home(self) -> bool:
        return self.info.can_home and self.settings.homing != "never"

    def home(self) -> None:
        """Home, once the person has said that the way is free."""
        self.operator.confirm("Check that the slider is free to go all the way to the home switch.")
        self.driver.home()

    def ask_position(self, rail: Rail) -> float:
        """Ask where a stage that does not home stands. Raises `Refused` if that is off `rail`."""
        position_m = self.operator.ask_position(
            "This stage does not home. Where is the carriage, measured as the bench's limits are?",
            rail.nearest(rail.origin_m),
        )
        if not rail.allows(position_m):
            raise Refused(
                f"{mm(position_m)} is outside {mm(rail.low_m)} to {mm(rail.high_m)}. "
                "Put the carriage inside that. Nothing was moved."
            )
        return position_m

    def find_position(self) -> float:
        """Home if the stage can, or else ask where it is. Returns the position."""
        if self.can_home:
            self.home()
        else:
            self.driver.declare_position(self.ask_position(Rail.of(self.settings, None, None)))
        return self.driver.position()

    def move_to(self, target_m: float, *, slow: bool = True) -> float:
        """Move, and return the position read back. Raises `Unsafe` if that is not the target."""
        position_m = self.driver.move_to(target_m, slow=slow)
        require_arrival(position_m, target_m, self.info.resolution_m)
        return position_m


@contextmanager
def open_stage(
    bench: Bench,
    context: Context,
    on_warning: Callable[[str], None],
    driver_settings: StageSettings | None = None,
) -> Iterator[SupervisedStage]:
    """Connect to a stage, and stop and close it when the block ends.

    Args:
        bench: A bench with a motorised stage, at the address to use.
        context: Its `operator` is asked before the stage homes.
        on_warning: Is told of each controller setting that may spoil a run.
        driver_settings: What the driver is given, if it is to have other limits or another speed.

    Example:
        with open_stage(bench, context, print) as stage:
            stage.home()
    """
    assert bench.stage is not None
    driver = make_stage(driver_settings or bench.stage, context)
    with stopped_afterwards(driver):
        info = driver.open()
        for warning in info.warnings:
            on_warning(warning)
        yield SupervisedStage(driver, info, bench.stage, context.operator)
