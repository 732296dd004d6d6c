"""What labrig needs of a temperature controller. Temperatures are in °C."""

from typing import ClassVar, Protocol, Self

from pydantic import model_validator

from labrig.errors import bad_input
from labrig.instruments.context import Identity
from labrig.instruments.errors import Refused
from labrig.instruments.sensor import LinkedSettings
from labrig.units import Temperature, reading

ABSOLUTE_ZERO = -273.15


def celsius(temperature: float) -> str:
    """A temperature in °C as text for a message: `celsius(45)` is "45 °C"."""
    return reading("temperature", temperature)


class ControllerSettings(LinkedSettings):
    """The block `controllers.temperature` of a bench. A driver's own settings extend it."""

    manual: ClassVar[bool] = False
    """Whether a person sets it. Only then may `sensor`, `limits` and `idle` be left out."""

    sensor: str | None = None
    """The name of the sensor that is watched while the controller is in use."""
    limits: tuple[Temperature, Temperature] | None = None
    """No set point lies outside these, and a reading outside them stops the night."""
    idle: Temperature | None = None
    """The set point at which it may be left alone."""

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        missing = [f"`{key}`" for key in ("sensor", "limits", "idle") if getattr(self, key) is None]
        if missing and not self.manual:
            raise bad_input(
                f"a controller that labrig sets needs {' and '.join(missing)}",
                "Write them like `sensor: board`, `limits: [15 degC, 80 degC]` and `idle: 23 degC`",
            )
        if self.limits and not ABSOLUTE_ZERO < self.limits[0] < self.limits[1]:
            raise bad_input("`limits` do not rise from above 0 K", "Give the lower limit first")
        if self.idle is not None and not self.allows(self.idle):
            cause = f"`idle` ({celsius(self.idle)}) is outside `limits` ({self.limits_in_words})"
            raise bad_input(cause, "Correct one of them")
        return self

    @property
    def limits_in_words(self) -> str:
        return " to ".join(map(celsius, self.limits or ()))

    def allows(self, temperature: float) -> bool:
        return self.limits is None or self.limits[0] <= temperature <= self.limits[1]

    def require_allowed(self, temperature: float) -> None:
        """Raises `Refused` for a set point outside the limits, or NaN."""
        if not self.allows(temperature):
            raise Refused(
                f"{celsius(temperature)} is outside the controller's limits, "
                f"{self.limits_in_words}. Nothing was sent."
            )


class Controller(Protocol):
    """The methods of a controller's driver. It is built, and is called, as a sensor's is.

    Example:
        controller.open()
        is_confirmed = controller.set(45.0)
        controller.close()
    """

    def open(self) -> Identity:
        """Connect, and leave the set point as it is. It may follow `close`."""

    def set(self, temperature: float) -> bool:
        """Give it a set point in °C, and return without waiting for that to be reached.

        Returns:
            Whether the instrument has confirmed it. False means only that it was sent.

        Raises:
            Refused: Before anything is sent, for a value outside the limits.
            LinkLost: If it was not sent, or if the instrument has another set point afterwards.
        """

    def close(self) -> None:
        """Drop the link, and leave the set point as it is. Harmless at any time."""
