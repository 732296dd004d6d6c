"""The `target` of a recipe."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from labrig.errors import bad_input
from labrig.units import Fraction, Number, Settings


class Target(Settings):
    """The half-widths of the 95 % intervals that nine sound points in ten should keep."""

    eps_eff: Annotated[Number, Field(gt=0)] | None = None
    loss: Annotated[Fraction, Field(gt=0)] | None = None
    """As a share of the loss, like `5 %`."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.goals:
            raise bad_input("the target is empty", "Give `eps_eff`, `loss` or both")
        return self

    @property
    def goals(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)
