"""Sensors and controllers that speak in lines of text. They send only what the bench gives."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from labrig.instruments import (
    Context,
    ControllerSettings,
    Identity,
    LinkLost,
    SensorSettings,
    bad_input,
)
from labrig_drivers.climate.link import RAW_SOCKET, TextLink, TextLinkSettings
from labrig_drivers.climate.replies import number_in

_CELSIUS = (1.0, 0.0)
_FAHRENHEIT = (5 / 9, -160 / 9)
_UNITS = {
    "temperature": {
        "K": (1.0, -273.15),
        **dict.fromkeys(("degC", "°C", "C"), _CELSIUS),
        **dict.fromkeys(("degF", "°F", "F"), _FAHRENHEIT),
    },
    "humidity": {"%": (0.01, 0.0), "%RH": (0.01, 0.0), "fraction": (1.0, 0.0)},
    "pressure": {
        unit: (size, 0.0)
        for unit, size in {"Pa": 1, "hPa": 1e2, "mbar": 1e2, "kPa": 1e3, "bar": 1e5}.items()
    }
    | {"Torr": (101325 / 760, 0.0), "mmHg": (133.322, 0.0), "psi": (6894.757, 0.0)},
}
"""The factor and the offset that take a number in each unit to °C, to a fraction or to Pa."""
_VALUE = re.compile(r"\{value(?::\.([0-6])f)?\}")
_READ_BACK_K = 0.51
"""A set point that is read back may differ by this much, since some round to whole degrees."""


def _one_plain_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise bad_input("this must be one line of plain ASCII", "Leave out the line's ending")
    return text


def _place_or_name(field: object) -> object:
    if isinstance(field, str) and re.fullmatch(r"\s*[-+]?[0-9]{1,9}\s*", field):
        field = int(field)
    if isinstance(field, int) and field < 1:
        raise bad_input("fields are counted from 1", "Give 1 for the first")
    if not isinstance(field, int | str):
        raise bad_input("this must be a number or a text", "Write it like 2, or like RH")
    return _one_plain_line(field).strip() if isinstance(field, str) else field


Command = Annotated[str, AfterValidator(_one_plain_line)]
ReplyField = Annotated[int | str, BeforeValidator(_place_or_name)]


def _require_unit(quantity: str, unit: str) -> None:
    if unit not in _UNITS[quantity]:
        known = ", ".join(_UNITS[quantity])
        raise bad_input(f"{unit[:40]!r} is not a `unit` of {quantity}", f"Use one of {known}")


def _ask(link: TextLink, query: str, field: int | str | None) -> float:
    def has_the_name(line: str) -> bool:
        return not isinstance(field, str) or field in line

    reply = link.query(query, has_the_name)
    try:
        return number_in(reply, field)
    except ValueError as why:
        raise link.bad_reply(query, reply, str(why)) from None


class TextSensorSettings(SensorSettings, TextLinkSettings):
    query: Command | None = None
    """What asks for a reading. Leave it out for an instrument that prints its lines unasked."""
    field: ReplyField | None = None
    """Which number of the reply: its place from 1, or the text that stands before it."""
    unit: str
    """That of the number in the reply, such as K, degC, % or hPa."""
    setup: tuple[Command, ...] = ()
    """Commands without a reply, which are sent after connecting."""

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        _require_unit(self.quantity, self.unit)
        if self.query is None and self.address and not RAW_SOCKET.fullmatch(self.address):
            raise bad_input(
                "`query` is missing, and no line comes unasked from this kind of `address`",
                "Add it, or give the serial `port`",
            )
        return self

    @property
    def can_be_replayed(self) -> bool:
        return self.query is not None


class TextSensor:
    Settings = TextSensorSettings

    def __init__(self, settings: TextSensorSettings, context: Context) -> None:
        self.settings = settings
        self._link = TextLink(settings, context, listens=settings.query is None)

    def open(self) -> Identity:
        self._link.open()
        for command in self.settings.setup:
            self._link.write(command)
        return Identity("Text", "sensor")

    def read(self) -> float:
        settings = self.settings
        factor, offset = _UNITS[settings.quantity][settings.unit]
        number = (
            _ask(self._link, settings.query, settings.field) if settings.query else self._hear()
        )
        return round(number * factor + offset, 9)

    def close(self) -> None:
        self._link.close()

    def _hear(self) -> float:
        heard = ""
        for line in self._link.fresh_lines():
            try:
                return number_in(line, self.settings.field)
            except ValueError as why:
                heard = heard or f"It printed {line[:60]!a}, {why}."
        raise LinkLost(
            f"The instrument at {self._link.where} printed no reading within "
            f"{self.settings.timeout:.3g} s. "
            + (heard or "Check its power, its cable and the bench's `baud`, `query` and `timeout`.")
        )


class TextControllerSettings(ControllerSettings, TextLinkSettings):
    set: Command
    """The command, with {value} where the set point goes. {value:.1f} fixes its decimals."""
    unit: str
    """That of the set point: K, degC or degF."""
    reply: Command | None = None
    """How its answer to `set` begins, if it gives one."""
    query: Command | None = None
    """What asks for the set point. With it, each set point is read back."""
    field: ReplyField | None = None
    """Which number of that reply: its place from 1, or the text that stands before it."""

    @model_validator(mode="after")
    def _can_be_set(self) -> Self:
        _require_unit("temperature", self.unit)
        if not _VALUE.search(self.set) or "{value" in _VALUE.sub("", self.set):
            raise bad_input("`set` needs {value} in it", 'Write it like "SETP 1,{value}"')
        return self


class TextController:
    Settings = TextControllerSettings

    def __init__(self, settings: TextControllerSettings, context: Context) -> None:
        self.settings = settings
        self._link = TextLink(settings, context, listens=False)

    def open(self) -> Identity:
        self._link.open()
        return Identity("Text", "controller")

    def set(self, temperature: float) -> bool:
        settings, link = self.settings, self._link
        settings.require_allowed(temperature)
        factor, offset = _UNITS["temperature"][settings.unit]
        value = (temperature - offset) / factor
        command = _VALUE.sub(lambda found: _written(value, found[1]), settings.set)
        if expected := settings.reply:
            reply = link.query(command, lambda line: line.startswith(expected))
            if not reply.startswith(expected):
                raise link.bad_reply(command, reply, f"and not with `{expected}`")
        elif settings.query:
            link.write(command)
        else:
            link.start_afresh()  # A write into a connection that has died would seem to succeed.
            link.write(command)
            link.start_afresh()  # If it answers after all, no sensor must take that for a reading.
        if settings.query:
            found = _ask(link, settings.query, settings.field)
            if abs(found - value) * factor > _READ_BACK_K:
                why = f"so it has not taken `{command}`. Check that it is under remote control"
                raise link.bad_reply(settings.query, f"{found:g}", why)
        return bool(settings.reply or settings.query)

    def close(self) -> None:
        self._link.close()


def _written(value: float, decimals: str | None) -> str:
    return f"{value:.{decimals}f}" if decimals else f"{round(value, 3) + 0.0:.10g}"
