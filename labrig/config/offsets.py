"""The `offsets` of a recipe: a list, a range, or a span for labrig to fill."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetJsonSchemaHandler,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema

from labrig.errors import bad_input
from labrig.units import LENGTH, Length, Settings

MAX_OFFSETS = 2000

_FORMS = (
    {"values"},
    {"start", "stop", "step"},
    {"span", "count"},
    {"start", "span", "count"},
    {"span"},
    {"start", "span"},
)


def _known_unit(unit: str) -> str:
    LENGTH.size(unit)
    return unit


def _with_unit(value: Any, info: ValidationInfo) -> Any:
    unit = info.data.get("unit", "m")  # absent only if the unit is bad, which is reported itself
    bare = isinstance(value, str) and re.search(r"[\d.]\s*$", value)
    return f"{value} {unit}" if unit and bare else value


_Offset = Annotated[
    Length,
    Field(ge=-100, le=100),
    BeforeValidator(_with_unit),
    WithJsonSchema({"type": ["number", "string"]}),
]


class Offsets(Settings):
    """`values`; or `start`, `stop` and `step`; or a `span`, from `start` or 0.

    labrig chooses `count` offsets in a span. Without a `count`, it adds offsets in rounds.
    """

    unit: Annotated[str, AfterValidator(_known_unit)] | None = Field(None, exclude=True)
    """For the numbers here that have none."""
    values: Annotated[tuple[_Offset, ...], Field(max_length=MAX_OFFSETS)] | None = None
    start: _Offset | None = None
    stop: _Offset | None = None
    step: _Offset | None = None
    span: _Offset | None = None
    count: Annotated[int, Field(ge=3, le=MAX_OFFSETS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_list(cls, block: Any) -> Any:
        return {"values": block} if isinstance(block, list | tuple) else block

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        return {
            "anyOf": [
                super().__get_pydantic_json_schema__(schema, handler),
                {"type": "array", "items": {"type": "string"}},
            ]
        }

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if set(self.model_dump(exclude_none=True)) not in _FORMS:
            raise bad_input(
                "these keys do not go together",
                "Give `values`; or `start`, `stop` and `step`; or `span` and `count`",
            )
        if any(size is not None and size < 1e-9 for size in (self.span, self.step)):
            raise bad_input("`span` and `step` must be above zero", "Correct it")
        if self.listed is not None and len({round(x, 7) for x in self.listed}) < 3:
            raise bad_input(
                "there are fewer than three distinct offsets",
                "The method needs three, and five or more to judge its own uncertainty",
            )
        return self

    @property
    def listed(self) -> tuple[float, ...] | None:
        """The offsets in metres, or None where labrig is to choose them."""
        if self.start is None or self.stop is None or self.step is None:
            return self.values
        if self.stop <= self.start:
            raise bad_input("`stop` is not above `start`", "Check both, and their units")
        count = math.floor((self.stop - self.start) / self.step + 1e-9) + 1
        if count > MAX_OFFSETS:
            raise bad_input(
                f"that makes {count} offsets; the most is {MAX_OFFSETS}", "Raise `step`"
            )
        return tuple(round(self.start + i * self.step, 12) for i in range(count))

    @property
    def in_rounds(self) -> bool:
        return self.span is not None and self.count is None

    @property
    def extremes(self) -> tuple[float, float]:
        if self.listed is not None:
            return min(self.listed), max(self.listed)
        start = self.start or 0.0
        return start, start + (self.span or 0.0)
