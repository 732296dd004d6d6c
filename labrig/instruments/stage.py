"""What labrig needs of a stage. Positions are metres from home, positive along the travel."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Protocol, Self

from pydantic import Field, model_validator

from labrig.errors import bad_input
from labrig.instruments.context import Identity
from labrig.instruments.settings import InstrumentSettings
from labrig.units import (
    Duration,
    Expansion,
    Fraction,
    Length,
    Number,
    Speed,
    Temperature,
    TemperatureStep,
    mm,
)

SCALE_RANGE = (0.9, 1.1)
"""A scale outside this is a wrong step size or unit, which no calibration should hide."""
SCALE_TEMPERATURE = 20.0
"""In °C. Lengths are stated at this temperature unless another is named (ISO 1)."""


class StageSettings(InstrumentSettings):
    """The `stage` block of a bench. A driver's own settings extend it.

    Values are read with their units, and held in metres, seconds and kelvins.
    """

    manual: ClassVar[bool] = False
    """Whether a person makes each move."""

    port: str | None = None
    """A serial port, such as COM3 or /dev/ttyUSB0, or usb:SERIAL for a USB serial number."""
    limits: tuple[Length, Length]
    """Measured from home. Only homing leaves this range."""
    origin: Length
    """Where offset 0 is."""
    homing: Literal["unattended", "attended", "never"] = "attended"
    """`attended` homes when a run starts; `unattended` also after a restart in the night."""
    speed: Annotated[Speed, Field(gt=0)] = 5e-3
    run_up: Annotated[Length, Field(ge=0)] = 0.5e-3
    """Every offset is reached from below, over this distance, to take up the backlash."""
    settle: Annotated[Duration, Field(ge=0)] = 0.5
    """The wait between a move and a sweep."""
    step: Annotated[Length, Field(gt=0)] = 0.1e-3
    """Planned offsets are multiples of this. Make it a whole number of motor steps."""
    scale: Annotated[Number, Field(ge=SCALE_RANGE[0], le=SCALE_RANGE[1])] = 1.0
    """True distance over the distance that the controller reports."""
    scale_uncertainty: Annotated[Fraction, Field(ge=0)] | None = None
    """The standard uncertainty of that scale."""
    expansion: Annotated[Expansion, Field(ge=0)] | None = None
    """The thermal expansion coefficient of the screw."""
    temperature_uncertainty: Annotated[TemperatureStep, Field(ge=0)] | None = None
    """Of the screw's temperature, against that at which its scale holds, if no sensor reads it."""
    scale_temperature: Temperature = SCALE_TEMPERATURE
    """The temperature at which `scale` holds. A sensor on the stage corrects for the difference."""
    expansion_uncertainty: Annotated[Expansion, Field(ge=0)] | None = None
    """The standard uncertainty of `expansion`, for that correction."""

    @model_validator(mode="after")
    def _origin_within_limits(self) -> Self:
        low, high = self.limits
        if low >= high:
            raise bad_input("`limits` do not rise", "Give the lower limit first")
        if not low <= self.origin <= high:
            raise bad_input(
                f"`origin` ({mm(self.origin)}) is outside `limits` ({mm(low)} to {mm(high)})",
                "Both are measured from home: correct one of them",
            )
        return self


@dataclass(frozen=True)
class StageInfo:
    """What `Stage.open` has learnt about the controller.

    Example:
        StageInfo(Identity("Zaber", "X-LSM200A"), can_home=True, resolution_m=0.05e-6)
    """

    identity: Identity
    can_home: bool
    """Whether the controller can home, and the bench allows it."""
    resolution_m: float
    """One step. A position read back may differ from its target by this much."""
    warnings: tuple[str, ...] = ()
    """Controller settings that may spoil a run, each with its remedy."""


class Stage(Protocol):
    """The methods of a stage's driver.

    A driver is a class with a `Settings` model, built as `Driver(settings, context)`. Building it
    touches nothing. Methods raise only `InstrumentError`s, and never hang.

    Example:
        info = stage.open()
        stage.home()
        position_m = stage.move_to(0.021)
        stage.stop()
        stage.close()
    """

    def open(self) -> StageInfo:
        """Connect and check the controller, starting no motion. It may follow `close`.

        The position is unknown after the first `open`. After a later one it is known only if the
        controller has provably kept it. Raises `Unsafe` if it met a limit or stalled meanwhile, or
        if its count lies outside the move that was in flight.
        """

    def home(self) -> None:
        """Find the reference, and return at rest. It may be called again in the middle of a run.

        Raises `Unsafe`, before any motion, on a closed switch that may not be the home switch.
        """

    def declare_position(self, position_m: float) -> None:
        """Accept that the carriage stands at `position_m`, metres from home, without moving.

        Raises:
            Refused: If the controller cannot move safely without homing.
        """

    def position(self) -> float:
        """Read the position in metres from home, at rest and without a fault.

        Raises:
            PositionLost: If it is unknown.
        """

    def move_to(self, position_m: float, *, slow: bool = False) -> float:
        """Make one absolute move. The caller makes the run-up and waits for settling.

        Args:
            position_m: The target, in metres from home.
            slow: Move at half of the bench's `speed`.

        Returns:
            The position that is read back at rest, in metres.

        Raises:
            Refused: Before any motion, for a target outside the limits.
            PositionLost: While the position is unknown.
            Unsafe: After a limit switch or a stall.
        """

    def stop(self) -> None:
        """Bring the carriage to rest, even after an interrupted call. Harmless when idle.

        Raises an `InstrumentError` unless rest was confirmed. A fault that it finds, such as a
        count outside the move, is raised by the next call of `position`, `move_to` or `home`.
        """

    def close(self) -> None:
        """Drop the link. Harmless at any time."""
