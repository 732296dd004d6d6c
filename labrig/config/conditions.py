"""`conditions` in a recipe or a kit: who measured, and in what air."""

import math
from typing import Annotated

from pydantic import Field

from labrig.config.text import Label
from labrig.models.air import ZERO_CELSIUS, air_permittivity
from labrig.units import Fraction, Pressure, Settings, Temperature, TemperatureStep

_USUAL = {"temperature": 23.0, "humidity": 0.5, "pressure": 101325.0}
"""What the air is taken to be where nothing is stated."""
_AIR_TEMPERATURES = (-100.0, 100.0)
"""In °C. Outside these, a stated temperature is that of a cryostat or an oven, not of room air."""


class Conditions(Settings):
    """Recorded with the run and shown in the report. They give the air's permittivity.

    A key that starts with `u_` is a standard uncertainty.
    """

    operator: Label | None = None
    temperature: Temperature | None = None
    humidity: Annotated[Fraction, Field(ge=0, le=1)] | None = None
    pressure: Annotated[Pressure, Field(ge=0, le=1e6)] | None = None
    """At the bench. A weather report gives that at sea level, which is higher."""
    u_temperature: Annotated[TemperatureStep, Field(ge=0, le=100)] | None = None
    u_humidity: Annotated[Fraction, Field(ge=0, le=1)] | None = None
    u_pressure: Annotated[Pressure, Field(ge=0, le=1e6)] | None = None

    @property
    def air(self) -> float:
        """The air's relative permittivity. What is not stated is that of a lab at sea level."""
        return _permittivity(self._state())

    @property
    def u_air(self) -> float:
        """The standard uncertainty of `air`, from the stated uncertainties."""
        state = self._state()
        moved = (state | {key: state[key] + (getattr(self, f"u_{key}") or 0)} for key in state)
        return math.hypot(*(_permittivity(each) - self.air for each in moved))

    @property
    def unstated(self) -> tuple[str, ...]:
        """Those of temperature, humidity and pressure for which `air` takes the usual value."""
        return tuple(key for key in _USUAL if getattr(self, key) is None)

    def about(self) -> dict[str, str]:
        """What is stated, as text for a result."""
        about = {
            "operator": self.operator,
            "temperature": None if self.temperature is None else f"{self.temperature:g} °C",
            "humidity": None if self.humidity is None else f"{100 * self.humidity:g} %",
            "pressure": None if self.pressure is None else f"{self.pressure / 100:g} hPa",
        }
        return {key: text for key, text in about.items() if text}

    def _state(self) -> dict[str, float]:
        return _USUAL | {key: getattr(self, key) for key in _USUAL if key not in self.unstated}


def _permittivity(state: dict[str, float]) -> float:
    lowest, highest = _AIR_TEMPERATURES
    celsius = min(max(state["temperature"], lowest), highest)
    return air_permittivity(celsius + ZERO_CELSIUS, state["humidity"], state["pressure"])
