"""A labrig driver for an imaginary controller, the Slide, which answers each line with one line.

    ID?             SLIDE <serial number>
    ?               <IDLE, RUN, LOST or LIMIT> <steps from home>; LOST until homed or SET
    HOME            OK
    SET steps       OK
    GO steps rate   OK; the rate is in steps a second
    STOP            OK, once it is at rest

Anything that it will not do is answered with ERR.
"""

import re
from typing import Annotated

from pydantic import Field

from labrig.instruments import (
    Context,
    Identity,
    Length,
    PositionLost,
    Refused,
    StageInfo,
    StageSettings,
    Unsafe,
    mm,
)
from labrig_drivers.links.serial import SerialLink

_POLL_S = 0.1
_HOMING_S = 300.0


class SlideSettings(StageSettings):
    port: str
    motor_step: Annotated[Length, Field(gt=0)] = 2.5e-6
    """The travel of one step."""


class Slide:
    Settings = SlideSettings

    def __init__(self, settings: SlideSettings, context: Context) -> None:
        self._settings = settings
        self._clock = context.clock
        self._link = SerialLink(settings.port, context, timeout=settings.timeout, baud=9600)
        self._known = self._may_be_moving = False

    def open(self) -> StageInfo:
        self._known = False
        self._link.open()
        serial = self._ask("ID?", r"SLIDE (\w+)")[1]
        self.stop()  # a killed process may have left it moving
        identity = Identity("Example", "Slide", serial)
        return StageInfo(identity, self._settings.homing != "never", self._settings.motor_step)

    def home(self) -> None:
        if self._settings.homing == "never":
            raise Refused("The bench does not allow the Slide to home.")
        self._known = False
        self._travel("HOME", 0, _HOMING_S)
        self._known = True

    def declare_position(self, position_m: float) -> None:
        self._ask(f"SET {round(position_m / self._settings.motor_step)}")
        self._known = True

    def position(self) -> float:
        state, steps = self._status()
        if state == "RUN":
            raise Unsafe("The Slide is moving unasked. See what else is driving it.")
        if state == "LOST" or not self._known:
            raise PositionLost("The Slide has not been homed.")
        return steps * self._settings.motor_step

    def move_to(self, position_m: float, *, slow: bool = False) -> float:
        low, high = self._settings.limits
        if not low <= position_m <= high:
            raise Refused(f"{mm(position_m)} is outside the bench's `limits`. Nothing was moved.")
        speed, step_m = self._settings.speed / (2 if slow else 1), self._settings.motor_step
        seconds = 10 + 2 * abs(position_m - self.position()) / speed
        steps = round(position_m / step_m)
        self._travel(f"GO {steps} {speed / step_m:.0f}", steps, seconds)
        return self.position()

    def stop(self) -> None:
        if self._may_be_moving:
            self._link.open()  # afresh, since a reply to an interrupted call may be on its way
        if self._link.is_open:
            self._ask("STOP")
        self._may_be_moving = False

    def close(self) -> None:
        self._link.close()

    def _travel(self, command: str, steps: int, seconds: float) -> None:
        """Rest alone proves nothing, so wait for rest on the target."""
        self._may_be_moving = True
        self._ask(command)
        deadline = self._clock.now() + seconds
        while self._status() != ("IDLE", steps):
            if self._clock.now() > deadline:
                self.stop()
                raise Unsafe(f"The Slide did not finish `{command}`. Check that nothing blocks it.")
            self._clock.sleep(_POLL_S)
        self._may_be_moving = False

    def _status(self) -> tuple[str, int]:
        state, steps = self._ask("?", r"(IDLE|RUN|LOST|LIMIT) (-?\d+)").groups()
        if state == "LIMIT":
            raise Unsafe("The Slide hit a limit switch. Check the slider and its path.")
        return state, int(steps)

    def _ask(self, command: str, expected: str = "OK") -> re.Match[str]:
        self._link.discard_input()
        self._link.write(f"{command}\n".encode())
        for reply in self._link.lines():
            if reply == "ERR":
                raise Refused(f"The Slide answered `{command}` with ERR. Check its settings.")
            if found := re.fullmatch(expected, reply):
                return found
            raise self._link.bad_reply(reply)
        raise self._link.no_reply()
