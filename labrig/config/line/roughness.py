"""`roughness` in a printed line's description."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.parts import LineInputs, NotNegative, Tolerance, UncertainKeys
from labrig.errors import bad_input
from labrig.models.roughness import (
    CANNONBALL_RADIUS,
    CANNONBALL_RATIO,
    RoughnessModel,
    rough_surface_impedance,
)
from labrig.units import LENGTH, Length


class Roughness(UncertainKeys):
    """The roughness of every face of the metal. A size that is left out is fitted."""

    model: RoughnessModel | None = None
    """Without one, Hammerstad's is used, and the spread between the models enters the budget."""
    rms: Tolerance | None = None
    """The RMS height, Rq."""
    radius: Tolerance | None = None
    """Of Huray's spheres."""
    surface_ratio: Annotated[NotNegative, Field(le=100)] | None = None
    """The area of Huray's spheres over that of the flat metal."""
    u_rms: Tolerance | None = None
    u_radius: Tolerance | None = None
    u_surface_ratio: NotNegative | None = None

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        if self.radius is None and self.surface_ratio is None:
            return self
        if self.model != "huray":
            cause = "radius and surface_ratio belong to Huray's model"
            raise bad_input(cause, "Write model: huray, or state rms in their place")
        if self.rms is not None:
            cause = "Huray's model takes either rms, or radius and surface_ratio"
            raise bad_input(cause, "Remove one of the two")
        return self

    @property
    def size_is_radius(self) -> bool:
        """Whether the input `roughness` is the radius of Huray's spheres, not the RMS height."""
        return self.model == "huray" and self.rms is None

    @property
    def size(self) -> float | None:
        return self.radius if self.size_is_radius else self.rms

    @property
    def open_input(self) -> str | None:
        """The input that is left to be fitted, if any."""
        if self.size is None:
            return "roughness"
        return "surface_ratio" if self.size_is_radius and self.surface_ratio is None else None

    def keys(self, u_roughness: float | None) -> dict[str, Any]:
        """Its inputs with their uncertainties. `u_roughness` is the line's key of that name."""
        u_size = self.u_radius if self.size_is_radius else self.u_rms
        return {
            "roughness": self.size,
            "u_roughness": u_roughness if u_size is None else u_size,
            "surface_ratio": self.surface_ratio,
            "u_surface_ratio": self.u_surface_ratio,
        }

    def model_parameters(self, inputs: LineInputs) -> tuple[RoughnessModel, float, float]:
        """The model, its size and its surface ratio. An RMS height makes Huray's a cannonball."""
        size = abs(inputs["roughness"])
        if self.model == "huray" and not self.size_is_radius:
            size *= CANNONBALL_RADIUS
        return self.model or "hammerstad", size, inputs.get("surface_ratio", CANNONBALL_RATIO)

    def surface_impedance(self, frequency: Real, inputs: LineInputs) -> Complex:
        parameters = self.model_parameters(inputs)
        return rough_surface_impedance(frequency, inputs["conductivity"], *parameters)


class CannonballStack(Roughness):
    """Huray's model by its RMS height, also where that is fitted, to compare with the others."""

    model: RoughnessModel | None = "huray"

    @property
    def size_is_radius(self) -> bool:
        return False


def _height_alone(given: Any) -> Any:
    """`roughness: 0.5 um` is its RMS height. Runs of labrig 0.1 stored 0.0 for none stated."""
    if isinstance(given, str):
        return {"rms": LENGTH.parse(given)}
    if isinstance(given, int | float):
        return {"rms": given} if given else None
    return given


StatedRoughness = Annotated[
    Roughness | None,
    BeforeValidator(_height_alone, json_schema_input_type=Length | Roughness | None),
]
