"""A kit's inputs as users write them: a bare value, or a value with its uncertainty."""

from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import Field, GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema

from labrig.config.text import Label
from labrig.errors import bad_input
from labrig.models.pooling import linear_pool, rms_deviation
from labrig.uncertainty.inputs import LIMIT_OVER_U, Distribution, Input
from labrig.units import (
    Capacitance,
    Expansion,
    Length,
    Number,
    Settings,
    Temperature,
    TemperatureStep,
)

StatedUnit = TypeVar("StatedUnit", bound=float)
DeviationUnit = TypeVar("DeviationUnit", bound=float)


class Uncertain(Settings, Generic[StatedUnit, DeviationUnit]):
    """Write the value alone if it is exact, or add one of `u`, `limit` and `readings`."""

    value: StatedUnit | None = None
    u: Annotated[DeviationUnit, Field(ge=0)] | None = None
    """The standard uncertainty. With `readings` and no `value`, that of each reading."""
    limit: Annotated[DeviationUnit, Field(ge=0)] | None = None
    """The most by which it can differ from `value`."""
    distribution: Distribution | None = None
    """By default normal, and with `limit` rectangular."""
    readings: Annotated[tuple[StatedUnit, ...], Field(min_length=2)] | None = None
    """With `value`, their RMS distance from it is the uncertainty. Without, they are pooled."""
    name: Label | None = None
    """Inputs of one name are one mechanism."""

    @model_validator(mode="before")
    @classmethod
    def _take_a_bare_value(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _one_kind_of_uncertainty(self) -> Self:
        if self.value is None and self.readings is None:
            raise bad_input("`value` is missing", "Add it, or give `readings`")
        pooled_u = self.u if self.value is not None else None
        if sum(given is not None for given in (pooled_u, self.limit, self.readings)) > 1 or (
            self.u is not None and self.limit is not None
        ):
            raise bad_input("the uncertainty is given twice", "Keep one of u, limit and readings")
        if self.limit is not None and self.distribution == "normal":
            raise bad_input("a normal distribution has no limit", "Give its `u`")
        return self

    @property
    def nominal(self) -> float:
        return linear_pool(self.readings or (), 0)[0] if self.value is None else self.value

    @property
    def exact(self) -> bool:
        """Whether no uncertainty is stated, not even one of zero."""
        return self.u is None and self.limit is None and self.readings is None

    def input(self, name: str, group: str = "", unit: str = "m") -> Input:
        """This value as an input of a budget, with its standard uncertainty.

        `group` is the line of the budget that it shares with others. A `name` that the user gave
        takes the place of both `name` and `group`.
        """
        distribution = self.distribution or ("normal" if self.limit is None else "rectangular")
        u: float = self.u or 0.0
        if self.limit is not None:
            u = self.limit / LIMIT_OVER_U[distribution]
        elif self.readings and self.value is None:
            u = linear_pool(self.readings, u)[1]
        elif self.readings:
            u = rms_deviation(self.readings, self.nominal)
        if self.name:
            name, group = self.name, ""
        return Input(name, self.nominal, u, distribution, unit, group)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        described = super().__get_pydantic_json_schema__(schema, handler)
        handler.resolve_ref_schema(described)["type"] = ["object", "string"]
        return described


class UncertainLength(Uncertain[Length, Length]):
    """A length, like `1.553 mm` or `{value: 1.553 mm, u: 0.5 um}`."""


class UncertainTemperature(Uncertain[Temperature, TemperatureStep]):
    """A temperature, like `23 degC` or `{value: 23 degC, limit: 2 K}`."""


class UncertainExpansion(Uncertain[Expansion, Expansion]):
    """An expansion coefficient, like `19 ppm/K` or `{value: 19 ppm/K, u: 1 ppm/K}`."""


class UncertainCapacitance(Uncertain[Capacitance, Capacitance]):
    """A capacitance per length, like `110 pF/m` or `{value: 110 pF/m, u: 1 pF/m}`."""


class UncertainNumber(Uncertain[Number, Number]):
    """A number, like `0.002` or `{value: 0.002, u: 0.0005}`."""
