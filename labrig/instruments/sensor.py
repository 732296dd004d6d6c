"""What labrig needs of a sensor. Readings are in °C, as a humidity from 0 to 1, or in Pa."""

from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, model_validator

from labrig.errors import bad_input
from labrig.instruments.context import Identity
from labrig.instruments.settings import InstrumentSettings
from labrig.units import FRACTION, PRESSURE, TEMPERATURE, TEMPERATURE_STEP

_VALUES = {"temperature": TEMPERATURE, "humidity": FRACTION, "pressure": PRESSURE}
_DIFFERENCES = _VALUES | {"temperature": TEMPERATURE_STEP}
_USUAL_RANGES = {"temperature": (-80.0, 260.0), "humidity": (0.0, 1.0), "pressure": (5e4, 1.2e5)}
"""They span a climate chamber, and any lab's altitude. They leave out what failed sensors give:
0 K, −127 °C and SCPI's 9.9e37. They also leave out a room in kelvins that is read as Celsius."""


def _in_its_quantity(dimensions: dict[str, Any]) -> BeforeValidator:
    def parse(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        # Without a sound `quantity`, that is the mistake to report.
        return dimensions[info.data["quantity"]].parse(value) if "quantity" in info.data else 0.0

    return BeforeValidator(parse)


_WITH_A_UNIT = WithJsonSchema({"type": "string"})
_Value = Annotated[float, _in_its_quantity(_VALUES), _WITH_A_UNIT]
_Difference = Annotated[float, Field(ge=0), _in_its_quantity(_DIFFERENCES), _WITH_A_UNIT]


class LinkedSettings(InstrumentSettings):
    """An instrument that is reached through VISA or a serial port, or by other means."""

    address: str | None = None
    """A VISA address, such as TCPIP::192.0.2.7::7777::SOCKET."""
    port: str | None = None
    """A serial port, such as COM3 or /dev/ttyUSB0, or usb:SERIAL for a USB serial number."""

    @property
    def can_be_replayed(self) -> bool:
        """Whether its side of a transcript follows from what the driver sends."""
        return True


class SensorSettings(LinkedSettings):
    """One block of a bench's `sensors`. A driver's own settings extend it."""

    quantity: Literal["temperature", "humidity", "pressure"]
    of: Literal["line", "stage", "air"] = "line"
    """What it measures. A humidity and a pressure are always those of the air."""
    u: _Difference | None = None
    """Its standard uncertainty, such as 0.1 K, 2 % or 1 hPa."""
    range: tuple[_Value, _Value] | None = None
    """A reading outside this is nonsense. The default suits a lab and a climate chamber."""

    @model_validator(mode="before")
    @classmethod
    def _of_the_air_by_default(cls, block: Any) -> Any:
        if isinstance(block, dict) and block.get("quantity") in ("humidity", "pressure"):
            return {"of": "air", **block}
        return block

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.quantity != "temperature" and self.of != "air":
            raise bad_input(f"a {self.quantity} can only be that of the air", "Write `of: air`")
        if self.range and self.range[0] >= self.range[1]:
            raise bad_input("`range` does not rise", "Give the lower end first")
        return self

    @property
    def sensible_range(self) -> tuple[float, float]:
        """`range`, or else its default."""
        return self.range or _USUAL_RANGES[self.quantity]


class Sensor(Protocol):
    """The methods of a sensor's driver. It is built as a stage's is, and raises the same errors.

    Calls may come from different threads, but never two at once to the instruments of one bench.

    Example:
        sensor.open()
        celsius = sensor.read()
        sensor.close()
    """

    def open(self) -> Identity:
        """Connect. It may follow `close`."""

    def read(self) -> float:
        """A fresh reading, in °C, as a humidity from 0 to 1, or in Pa.

        Raises:
            LinkLost: If there is none, or if the reply is not one.
        """

    def close(self) -> None:
        """Drop the link. Harmless at any time."""
