"""The settings that every stage on a serial port has, and the check of a target against them."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from labrig.instruments import Refused, StageSettings, bad_input, mm


class SerialStageSettings(StageSettings):
    port: Annotated[str, Field(min_length=1)]
    """A serial port, such as COM3 or /dev/ttyUSB0, or usb:SERIAL for a USB serial number."""
    baud: Annotated[int, Field(gt=0)] = 115200

    @field_validator("port")
    @classmethod
    def _one_certain_port(cls, port: str) -> str:
        if port == "usb:" or ("://" in port and not re.fullmatch(r"socket://[^/]+:\d{1,5}", port)):
            raise bad_input(
                f"{port!r} does not name a port",
                "Write it like COM3, /dev/ttyUSB0, usb:SERIAL or socket://HOST:PORT",
            )
        return port


def capped_speed(settings: StageSettings, speed: float) -> tuple[str, ...]:
    """The warning, if moves are made at a `speed` in m/s that is below the bench's."""
    warning = (
        f"The controller does not take the bench's `speed` of {mm(settings.speed)}/s, so moves "
        f"are made at {mm(round(speed, 6))}/s. Lower `speed`."
    )
    return (warning,) if speed < settings.speed else ()


def check_limits(settings: StageSettings, position_m: float) -> None:
    low, high = settings.limits
    if not low - 1e-12 <= position_m <= high + 1e-12:
        raise Refused(
            f"{mm(position_m)} is outside the bench's `limits` ({mm(low)} to {mm(high)}). "
            "Nothing was moved."
        )
