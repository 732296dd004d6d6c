"""Quantities as people type them, read into SI.

Each dimension has its own small table. A general unit library guesses across dimensions, and so
reads `10 mil` as an angle or `5 m` as five thousandths.
"""

import ast
import inspect
import math
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, DecimalException
from functools import cache
from itertools import zip_longest
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from labrig.errors import bad_input

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.DOTALL)
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "μ": "u", "º": "°"})


@dataclass(frozen=True)
class Dimension:
    """The units of one kind of quantity, each with its size in the unit that labrig keeps.

    It also serves as a pydantic annotation, as in `Length = Annotated[float, LENGTH]`.

    Example:
        LENGTH.parse("21 mm")  # 0.021
    """

    name: str
    example: str
    units: Mapping[str, float]
    case_matters: bool = False

    def parse(self, text: str) -> float:
        """The value of `text`, such as `3 GHz`. Raises `InputError` rather than guess."""
        clean = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES))
        match = _QUANTITY.fullmatch(clean.translate(_LOOK_ALIKES).strip())
        shown = repr(text[:60])
        if not match or re.search("[⁰¹²³⁴-⁹₀-₉]", text):  # NFKC makes 109 of 10⁹
            raise bad_input(f"{shown} is not {self.name}", f"Write it like {self.example}")
        number, unit = match.groups()
        if re.match(r",\s*\d", unit):
            raise bad_input(
                f"{shown} has a comma in its number",
                "Use a decimal point, and no separator between thousands",
            )
        if not unit and "" not in self.units:
            raise bad_input(f"{shown} has no unit", f"Which unit? Write it like {self.example}")
        try:
            value = float(Decimal(number) * Decimal(repr(self.size(unit))))
        except DecimalException:
            value = math.inf
        if not math.isfinite(value):
            raise bad_input(f"{shown} is too large", f"Write it like {self.example}")
        return value

    def size(self, unit: str) -> float:
        """One `unit`, in the unit that labrig keeps."""
        wanted = unicodedata.normalize("NFKC", unit).translate(_LOOK_ALIKES).replace(" ", "")
        for known, size in self.units.items():
            if wanted == known or (not self.case_matters and wanted.lower() == known.lower()):
                return size
        choices = ", ".join(filter(None, self.units))
        raise bad_input(
            f"{unit[:40]!r} is not a unit for {self.name}",
            f"Use one of {choices}" if choices else "Write the number alone",
        )

    def _validate(self, value: object) -> float:
        # Files give only text. A number comes from code or a stored run, and is SI already.
        if isinstance(value, str):
            return self.parse(value)
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
        raise bad_input(f"this is not {self.name}", f"Write one value, like {self.example}")

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._validate, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        if "" in self.units:
            return {"type": ["number", "string"], "examples": [self.example]}
        return {
            "type": "string",
            "pattern": r"^\s*[-+−–]?[0-9.].*\D\s*$",
            "examples": [self.example],
        }

    def __hash__(self) -> int:
        return hash(self.name)


_DB = math.log(10) / 20  # nepers in a decibel

NUMBER = Dimension("a number", "2.1", {"": 1})
FREQUENCY = Dimension(
    "a frequency", "3 GHz", {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
)
LENGTH = Dimension(
    "a length",
    "21 mm",
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 25.4e-6},
)
POWER = Dimension("a power", "0 dBm", {"dBm": 1})
DECIBELS = Dimension("a level", "0.01 dB", {"dB": 1})
DURATION = Dimension("a duration", "30 min", {"ms": 1e-3, "s": 1, "min": 60, "h": 3600})
SPEED = Dimension("a speed", "10 mm/s", {"m/s": 1, "mm/s": 1e-3, "um/s": 1e-6, "mm/min": 1e-3 / 60})
ANGLE = Dimension(
    "an angle", "1 deg", {"deg": math.pi / 180, "°": math.pi / 180, "rad": 1, "mrad": 1e-3}
)
LOSS = Dimension(
    "a loss per length",
    "0.01 dB/cm",
    {"Np/m": 1, "dB/m": _DB, "dB/cm": 100 * _DB, "dB/mm": 1000 * _DB, "dB/in": _DB / 0.0254},
)
CONDUCTIVITY = Dimension(
    "a conductivity", "58 MS/m", {"S/m": 1, "kS/m": 1e3, "MS/m": 1e6, "%IACS": 5.8e5}, True
)
RESISTANCE = Dimension("a resistance", "50 ohm", {"ohm": 1, "ohms": 1, "Ω": 1})
CAPACITANCE = Dimension(
    "a capacitance per length",
    "110 pF/m",
    {
        "F/m": 1,
        "nF/m": 1e-9,
        "pF/m": 1e-12,
        "pF/cm": 1e-10,
        "fF/mm": 1e-12,
        "pF/in": 1e-12 / 0.0254,
    },
)
FRACTION = Dimension("a fraction", "50 ppm", {"%": 1e-2, "ppm": 1e-6, "um/m": 1e-6})
EXPANSION = Dimension("an expansion coefficient", "11.5 ppm/K", {"ppm/K": 1e-6, "/K": 1})
PRESSURE = Dimension(
    "a pressure",
    "1013 hPa",
    {"Pa": 1, "hPa": 1e2, "kPa": 1e3, "mbar": 1e2, "bar": 1e5, "mmHg": 133.322, "inHg": 3386.39},
)
TEMPERATURE = Dimension("a temperature", "23 degC", {"degC": 1, "°C": 1, "C": 1})
TEMPERATURE_STEP = Dimension("a temperature difference", "0.5 K", {"K": 1, "degC": 1, "°C": 1})

READING_UNITS = {
    "temperature": ("°C", 1.0, 2),
    "humidity": ("%", 0.01, 1),
    "pressure": ("hPa", 100, 1),
}
"""How each quantity that a sensor measures is shown: the unit, its size, and the decimals."""

Number = Annotated[float, NUMBER]
Frequency = Annotated[float, FREQUENCY]
Length = Annotated[float, LENGTH]
Power = Annotated[float, POWER]  # dBm
Decibels = Annotated[float, DECIBELS]
Duration = Annotated[float, DURATION]
Speed = Annotated[float, SPEED]
Angle = Annotated[float, ANGLE]  # radians
Loss = Annotated[float, LOSS]  # Np/m
Conductivity = Annotated[float, CONDUCTIVITY]
Resistance = Annotated[float, RESISTANCE]
Capacitance = Annotated[float, CAPACITANCE]  # F/m
Fraction = Annotated[float, FRACTION]
Expansion = Annotated[float, EXPANSION]
Pressure = Annotated[float, PRESSURE]
Temperature = Annotated[float, TEMPERATURE]  # degrees Celsius
TemperatureStep = Annotated[float, TEMPERATURE_STEP]


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for the value of a key that its block lacks, so that the error can suggest one."""

    known: tuple[str, ...]


class Settings(BaseModel):
    """The base of every block in a file that users write: frozen, and strict about its keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # A command validates only a few of the blocks that it imports.
    )

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, block: Any) -> Any:
        if not isinstance(block, dict):
            return block
        known = tuple(field.alias or name for name, field in cls.model_fields.items())
        allowed = {*known, *cls.model_fields}
        return {key: block[key] if key in allowed else UnknownKey(known) for key in block}

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        """Each key is described by its docstring.

        pydantic's `use_attribute_docstrings` would search the source at every start, for 0.2 s.
        """
        described = handler(schema)
        properties = handler.resolve_ref_schema(described).get("properties", {})
        texts = {key: text for base in cls.__mro__[::-1] for key, text in _key_docstrings(base)}
        for name, field in cls.model_fields.items():
            if (key := field.alias or name) in properties and texts.get(name):
                properties[key].setdefault("description", texts[name])
        return described


@cache
def _key_docstrings(block: type) -> list[tuple[str, str]]:
    """Each key that this class itself declares, with the docstring below it or else nothing."""
    if not issubclass(block, Settings):
        return []
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(block))).body
    except (OSError, TypeError, SyntaxError):  # It has no source of its own.
        return []
    assert isinstance(definition, ast.ClassDef)
    found = []
    for statement, below in zip_longest(definition.body, definition.body[1:]):
        if isinstance(statement, ast.AnnAssign) and isinstance(statement.target, ast.Name):
            text = ast.get_docstring(ast.Module([below] if below else [], []))
            found.append((statement.target.id, text or ""))
    return found


def mm(length_m: float) -> str:
    """A length in metres as text for a message, to the micrometre: `mm(0.021)` is "21 mm"."""
    return f"{round(length_m * 1e3, 3) + 0.0:.10g} mm"


def hz(frequency_hz: float) -> str:
    """A frequency in hertz as text for a message: `hz(2.4e9)` is "2.4 GHz"."""
    for unit in ("GHz", "MHz", "kHz"):
        if abs(frequency_hz) >= FREQUENCY.units[unit]:
            return f"{frequency_hz / FREQUENCY.units[unit]:.9g} {unit}"
    return f"{frequency_hz:.9g} Hz"


def reading(quantity: str, value: float) -> str:
    """A temperature in °C, a humidity from 0 to 1 or a pressure in Pa, as text for a message."""
    unit, size, decimals = READING_UNITS[quantity]
    return f"{round(value / size, decimals) + 0.0:.10g} {unit}"


def duration(seconds: float) -> str:
    """A duration as text for a message: `duration(5400)` is "1 h 30 min"."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
