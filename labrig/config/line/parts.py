"""The parts that descriptions of lines are made of, and the inputs that they give a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.models.media import DjordjevicSarkar
from labrig.units import Conductivity, Frequency, Length, Number, Settings, mm

Size = Annotated[Length, Field(ge=1e-8, le=10)]
Tolerance = Annotated[Length, Field(ge=0)]
MetalConductivity = Annotated[Conductivity, Field(gt=0)]
ConductivityTolerance = Annotated[Conductivity, Field(ge=0)]
Permittivity = Annotated[Number, Field(ge=1)]
NotNegative = Annotated[Number, Field(ge=0)]

LineInputs = Mapping[str, float]
"""A line's numbers by their keys, in SI units, as a fit or a sensitivity analysis has set them.

Beside the description's own keys there are `air`, the air's permittivity; `reference_hz`, at which
the permittivities hold unless they name a frequency; and the factors of `MODEL_FACTORS`.
"""

MODEL_FACTORS = ("model_eps_eff", "model_metal", "model_dispersion", "model_impedance")
"""Inputs of value 1 that scale ε_eff, the metal's part of γ, the dispersion and the impedance.
Their uncertainties are the model's own error."""


@dataclass(frozen=True)
class StatedInputs:
    """What a line's description takes as known."""

    values: LineInputs
    uncertainties: LineInputs
    """The standard uncertainties of those values that have one."""


class UncertainKeys(Settings):
    """A block in which a key with a twin named `u_...` is an input of the line's model."""

    @model_validator(mode="after")
    def _uncertainty_needs_its_value(self) -> Self:
        for key in type(self).model_fields:
            # A waveguide's size gives it a width and a height, and roughness defaults to none.
            implied = key in ("width", "height", "roughness")
            absent = getattr(self, key) is None and not implied
            if absent and getattr(self, f"u_{key}", None) is not None:
                raise bad_input(f"u_{key} is stated without {key}", "State both or neither")
        return self


class Dielectric(UncertainKeys):
    """A filling or a substrate. Its permittivity is always measured."""

    permittivity: Permittivity | None = None
    """A rough value, for planning and as an estimate."""
    loss_tangent: NotNegative | None = None
    """If known. The rest of the loss is then the metal's."""
    u_loss_tangent: NotNegative | None = None
    frequency: Annotated[Frequency, Field(ge=1e3)] | None = None
    """At which these values hold, as on a data sheet. By default it is within the band."""


class Layer(UncertainKeys):
    """A thin dielectric on the metal, whose properties are known."""

    thickness: Size | None = None
    permittivity: Permittivity
    loss_tangent: Annotated[NotNegative, Field(le=1)] = 0.0
    frequency: Annotated[Frequency, Field(ge=1e3)] | None = None
    """At which these values hold, as on a data sheet. By default it is within the band."""
    u_thickness: Tolerance | None = None
    u_permittivity: NotNegative | None = None
    u_loss_tangent: NotNegative | None = None

    def keys_as(self, name: str) -> dict[str, Any]:
        """Its keys with their values, named like `mask_thickness` and `u_mask_thickness`."""
        return {
            f"{u}{name}_{key}": getattr(self, f"{u}{key}")
            for key in ("thickness", "permittivity", "loss_tangent")
            for u in ("", "u_")
        }

    def permittivity_at(self, frequency: Real, inputs: LineInputs, name: str) -> Complex:
        values = inputs[f"{name}_permittivity"], inputs[f"{name}_loss_tangent"]
        law = DjordjevicSarkar.through(*values, self.frequency or inputs["reference_hz"])
        return law.permittivity(frequency)


def must_fit(name: str, size: float, room_name: str, room: float) -> None:
    """Raise `InputError` unless the dimension `size` is less than `room`. Both are in metres."""
    if size >= room:
        raise bad_input(
            f"the {name} of {mm(size)} is not less than the {room_name} of {mm(room)}",
            "Check both values and their units",
        )
