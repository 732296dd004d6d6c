"""Lines with a round inner conductor: coaxial line and slab line."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.base import (
    ConductivityTolerance,
    FillableGeometry,
    LineInputs,
    MetalConductivity,
    Size,
    Tolerance,
    must_fit,
)
from labrig.models import tem
from labrig.models.media import surface_impedance


class _RoundConductor(FillableGeometry):
    inner_diameter: Size
    outer_conductivity: MetalConductivity | None = None
    """If the outer conductor is of another, known metal. `conductivity` is then the inner's."""
    u_inner_diameter: Tolerance | None = None
    u_outer_conductivity: ConductivityTolerance | None = None

    @property
    def conductivity_label(self) -> str:
        if self.outer_conductivity:
            return "Inner-conductor conductivity"
        return super().conductivity_label

    def _outer_metal(self, frequency: Real, inputs: LineInputs, inner: Complex) -> Complex:
        """The outer conductor's surface impedance, given that of the inner one."""
        if "outer_conductivity" in inputs:
            return surface_impedance(frequency, inputs["outer_conductivity"])
        return inner


class Coax(_RoundConductor):
    """A coaxial line."""

    kind: Literal["coax"]
    outer_diameter: Size
    """The inside of the outer conductor."""
    u_outer_diameter: Tolerance | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        must_fit("inner_diameter", self.inner_diameter, "outer_diameter", self.outer_diameter)
        return self

    def gamma(
        self, frequency: Real, inputs: LineInputs, permittivity: Complex, metal: Complex
    ) -> Complex:
        inner_diameter, outer_diameter = inputs["inner_diameter"], inputs["outer_diameter"]
        outer_conductivity = inputs.get("outer_conductivity", inputs["conductivity"])
        # A convex surface crowds the current beneath it, and a concave one spreads it.
        inner = metal + 1 / (inputs["conductivity"] * inner_diameter)
        outer = self._outer_metal(frequency, inputs, metal)
        outer = outer - 1 / (outer_conductivity * outer_diameter)
        impedance = tem.coax(inner_diameter, outer_diameter)
        return tem.tem_gamma(frequency, impedance, permittivity, inner, outer)


class Slab(_RoundConductor):
    """A round conductor midway between two plates."""

    kind: Literal["slab"]
    spacing: Size
    """From plate to plate."""
    u_spacing: Tolerance | None = None

    is_approximate: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        must_fit("inner_diameter", self.inner_diameter, "spacing", self.spacing)
        return self

    def gamma(
        self, frequency: Real, inputs: LineInputs, permittivity: Complex, metal: Complex
    ) -> Complex:
        impedance = tem.slab(inputs["inner_diameter"], inputs["spacing"])
        outer = self._outer_metal(frequency, inputs, metal)
        return tem.tem_gamma(frequency, impedance, permittivity, metal, outer)
