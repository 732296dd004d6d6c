"""A person with a ruler or a micrometer."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from labrig.instruments import (
    Context,
    Identity,
    Length,
    PositionLost,
    Refused,
    StageInfo,
    StageSettings,
    mm,
)
from labrig_drivers.stage.settings import check_limits

_TRIES = 3


class ManualSettings(StageSettings):
    manual: ClassVar[bool] = True

    homing: Literal["unattended", "attended", "never"] = "never"
    """It has no effect: positions are those of the scale that the person reads."""
    run_up: Annotated[Length, Field(ge=0)] = 0.0
    tolerance: Annotated[Length, Field(gt=0)] = 1e-3
    """A reading further than this from its target counts as mistyped, and is asked for again."""


class Manual:
    Settings = ManualSettings

    def __init__(self, settings: ManualSettings, context: Context) -> None:
        self.settings = settings
        self._operator = context.operator
        self._position_m: float | None = None

    def open(self) -> StageInfo:
        identity = Identity("Manual", "stage")
        return StageInfo(identity, can_home=False, resolution_m=self.settings.tolerance)

    def home(self) -> None:
        raise Refused("A manual stage cannot home, and has no need to.")

    def declare_position(self, position_m: float) -> None:
        self._position_m = position_m

    def position(self) -> float:
        if self._position_m is None:
            raise PositionLost("Nobody has said where the slider is.")
        return self._position_m

    def move_to(self, position_m: float, *, slow: bool = False) -> float:
        check_limits(self.settings, position_m)
        self._position_m = None
        request = f"Move the slider to {mm(position_m)}, from below, and read off its position."
        doubt = ""
        for _ in range(_TRIES):
            read_m = self._operator.ask_position(doubt + request, position_m)
            if abs(read_m - position_m) <= self.settings.tolerance * (1 + 1e-9):
                self._position_m = read_m
                return read_m
            doubt = f"{mm(read_m)} is more than {mm(self.settings.tolerance)} from the target. "
        raise Refused(f"{doubt}Bring the slider nearer, or raise the bench's `tolerance`.")

    def stop(self) -> None:
        """Nothing drives it."""

    def close(self) -> None:
        """There is no link."""
