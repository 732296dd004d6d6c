"""`series` in a recipe: a night of runs over temperatures, over powers, or in time."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from labrig.config.bench import Bench
from labrig.config.loader import Document
from labrig.errors import bad_input
from labrig.instruments.controller import ABSOLUTE_ZERO, celsius
from labrig.units import Duration, Power, Settings, Temperature, TemperatureStep

MOST_RUNS = 200
"""As many results as a comparison is built for."""
_WEEK_S = 7 * 86400


class Stable(Settings):
    """When a temperature counts as reached."""

    model_config = ConfigDict(populate_by_name=True)

    within: Annotated[TemperatureStep, Field(gt=0, le=50)] = 0.5
    """How near its set point the sensor must read."""
    duration: Annotated[Duration, Field(ge=0, le=_WEEK_S)] = Field(default=300.0, alias="for")
    """For how long, without a break."""
    timeout: Annotated[Duration, Field(gt=0, le=_WEEK_S)] = 7200.0
    """The night stops unless that stretch begins within this time."""


class Series(Settings):
    """It has one of `temperature`, `power` and `repeat`."""

    temperature: (
        Annotated[
            tuple[Annotated[Temperature, Field(gt=ABSOLUTE_ZERO)], ...],
            Field(min_length=1, max_length=MOST_RUNS),
        ]
        | None
    ) = None
    """The set points, in the order of the runs."""
    stable: Stable | None = None
    power: Annotated[tuple[Power, ...], Field(min_length=1, max_length=MOST_RUNS)] | None = None
    """They take the place of `sweep.power`."""
    repeat: Annotated[int, Field(ge=1, le=MOST_RUNS)] | None = None
    """How many runs there are."""
    every: Annotated[Duration, Field(ge=0, le=5 * _WEEK_S)] | None = None
    """From the start of one repeat to the start of the next. By default there is no pause."""

    @model_validator(mode="after")
    def _varies_one_thing(self) -> Self:
        if sum(each is not None for each in (self.temperature, self.power, self.repeat)) != 1:
            raise bad_input(
                "it needs exactly one of `temperature`, `power` and `repeat`",
                "To vary two things, give `labrig run` a recipe for each value of the second",
            )
        if self.stable and not self.temperature:
            raise bad_input("`stable` goes only with `temperature`", "Remove it")
        if self.every is not None and not self.repeat:
            raise bad_input("`every` goes only with `repeat`", "Remove it")
        return self

    @property
    def against(self) -> Literal["temperature", "power", "time"]:
        return "temperature" if self.temperature else "power" if self.power else "time"

    @property
    def count(self) -> int:
        return self.repeat or len(self.temperature or self.power or ())


def check_series(recipe: Document, bench: Bench) -> None:
    """Note each value of the recipe's series that its bench forbids."""
    series: Series | None = recipe.part(("series",), Series)
    if series is None:
        return
    controller, vna = bench.controller, bench.vna
    guard = bench.sensors.get(controller.sensor or "") if controller else None
    guard = guard if guard and guard.quantity == "temperature" else None
    for index, temperature in enumerate(series.temperature or ()):
        if controller and not controller.allows(temperature):
            recipe.refuse(
                ("series", "temperature", index),
                f"{celsius(temperature)} is outside the controller's `limits`, "
                f"{controller.limits_in_words}",
                "Correct it",
            )
        elif guard and not guard.sensible_range[0] < temperature < guard.sensible_range[1]:
            recipe.refuse(
                ("series", "temperature", index),
                f"{celsius(temperature)} is not within the `range` of the controller's sensor, "
                f"{' to '.join(map(celsius, guard.sensible_range))}, so nothing would watch it",
                "Correct it, or give that sensor a wider `range` in the bench",
            )
    if series.power and not vna.set_power:
        cause = "the bench forbids labrig to set the power, so it cannot be varied"
        recipe.refuse(("series", "power"), cause, "Remove the bench's `set_power: false`")
    for index, power in enumerate(series.power or ()):
        if vna.max_power is not None and power > vna.max_power:
            recipe.refuse(
                ("series", "power", index),
                f"a power of {power:g} dBm is above the bench's `max_power` of "
                f"{vna.max_power:g} dBm",
                "Lower it",
            )
    if series.every and "finish_by" in recipe.data:
        recipe.refuse(
            ("finish_by",),
            "`finish_by` and `series.every` both say when the runs take place",
            "Remove one. Without `every`, the repeats share the time until `finish_by`",
        )
