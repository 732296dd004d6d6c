"""Lines with a round inner conductor: coaxial line and slab line."""

import math
from abc import abstractmethod
from typing import Any, Literal, Self

from pydantic import model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.base import FillableGeometry
from labrig.config.line.parts import (
    ConductivityTolerance,
    Layer,
    LineInputs,
    MetalConductivity,
    Size,
    Tolerance,
    must_fit,
)
from labrig.errors import bad_input
from labrig.models import tem
from labrig.models.estimates import half_wave_hz
from labrig.models.media import surface_impedance, wavenumber

_SLAB_ERRORS = {"model_metal": 0.003, "model_impedance": 0.001}
"""Of Wheeler's formula. Its loss is within 0.3 % of a field solver's for a 50 ohm line."""
_COATED_SLAB_ERROR = 3e-5
"""In ε_eff. It is the departure from a field solver with 15 µm of anodising on the plates."""
_THIN_COATING = 0.1
"""The largest share of the gap that a coating may fill. Its model is of the first order in that."""


class Coating(Layer):
    """A dielectric on one conductor, such as anodising. Without a thickness, that is fitted."""

    conductor: Literal["outer", "inner"] = "outer"
    """Which one it is on. A slab line's outer conductor is its plates."""


class _RoundConductor(FillableGeometry):
    inner_diameter: Size
    outer_conductivity: MetalConductivity | None = None
    """If the outer conductor is of another, known metal. `conductivity` is then the inner's."""
    coating: Coating | None = None
    """The dimensions are those of the bare metal, and the coating lies in the gap."""
    u_inner_diameter: Tolerance | None = None
    u_outer_conductivity: ConductivityTolerance | None = None

    @property
    @abstractmethod
    def _bore(self) -> tuple[str, float]:
        """The key and the size of the room inside the outer conductor."""

    @abstractmethod
    def _impedance(self, inputs: LineInputs) -> tem.Impedance: ...

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        must_fit("inner_diameter", self.inner_diameter, *self._bore)
        if self.coating and self.coating.thickness:
            room = _THIN_COATING * (self._bore[1] - self.inner_diameter) / 2
            must_fit("coating's thickness", self.coating.thickness, "tenth of the gap", room)
        elif self.coating and self.filling:
            raise bad_input(
                "the phase constant cannot give both the filling's permittivity and the coating",
                "State the coating's thickness",
            )
        return self

    @property
    def conductivity_label(self) -> str:
        if self.outer_conductivity:
            return "Inner-conductor conductivity"
        return super().conductivity_label

    @property
    def open_from_beta(self) -> tuple[str, ...]:
        if self.coating and self.coating.thickness is None:
            return ("coating_thickness",)
        return super().open_from_beta

    def inputs(self, frequency: Real) -> dict[str, float]:
        return {"coating_thickness": 0.0} | super().inputs(frequency)

    def gamma(self, frequency: Real, inputs: LineInputs) -> Complex:
        permittivity = self._permittivity(frequency, inputs)
        metals = (inputs["model_metal"] * each for each in self._metals(frequency, inputs))
        return tem.tem_gamma(frequency, self._impedance(inputs), permittivity, *metals)

    def admittance(self, frequency: Real, inputs: LineInputs) -> Complex:
        in_vacuum = inputs["model_impedance"] * self._impedance(inputs)(0, 0)
        return self._permittivity(frequency, inputs) * wavenumber(frequency) * (1j / in_vacuum)

    def _permittivity(self, frequency: Real, inputs: LineInputs) -> Complex:
        """That which alone would give the capacitance of the filling and the coating."""
        medium = inputs["model_eps_eff"] * self.medium(frequency, inputs)
        if self.coating is None:
            return medium
        layer = self.coating.permittivity_at(frequency, inputs, "coating")
        advance = inputs["coating_thickness"] * (1 - medium / layer)
        on_inner = self.coating.conductor == "inner"
        return medium * tem.coated(
            self._impedance(inputs), advance * on_inner, advance * (not on_inner)
        )

    def _metals(self, frequency: Real, inputs: LineInputs) -> tuple[Complex, Complex]:
        """The surface impedances of the inner and of the outer conductor."""
        inner = inputs["conductivity"]
        outer = inputs.get("outer_conductivity", inner)
        # A convex surface crowds the current beneath it, and a concave one spreads it.
        return (
            surface_impedance(frequency, inner) + 1 / (inner * inputs["inner_diameter"]),
            surface_impedance(frequency, outer)
            - 1 / (outer * inputs.get("outer_diameter", math.inf)),
        )

    def _keys(self) -> dict[str, Any]:
        return super()._keys() | (self.coating.keys_as("coating") if self.coating else {})


class Coax(_RoundConductor):
    """A coaxial line."""

    kind: Literal["coax"]
    outer_diameter: Size
    """The inside of the outer conductor."""
    u_outer_diameter: Tolerance | None = None

    @property
    def _bore(self) -> tuple[str, float]:
        return "outer_diameter", self.outer_diameter

    def _impedance(self, inputs: LineInputs) -> tem.Impedance:
        return tem.coax(inputs["inner_diameter"], inputs["outer_diameter"])

    def second_mode_hz(self, permittivity: float) -> float:
        """TE11, which has one wavelength around the mean circumference."""
        return half_wave_hz(math.pi * (self.inner_diameter + self.outer_diameter) / 4, permittivity)


class Slab(_RoundConductor):
    """A round conductor midway between two plates."""

    kind: Literal["slab"]
    spacing: Size
    """From plate to plate."""
    u_spacing: Tolerance | None = None

    @property
    def _bore(self) -> tuple[str, float]:
        return "spacing", self.spacing

    @property
    def model_errors(self) -> LineInputs:
        return _SLAB_ERRORS | ({"model_eps_eff": _COATED_SLAB_ERROR} if self.coating else {})

    def _impedance(self, inputs: LineInputs) -> tem.Impedance:
        return tem.slab(inputs["inner_diameter"], inputs["spacing"])

    def second_mode_hz(self, permittivity: float) -> float:
        """A half wave between the plates, or TE11 of the coaxial line that just fits in them."""
        around = math.pi * (self.inner_diameter + self.spacing) / 4
        return half_wave_hz(max(self.spacing, around), permittivity)
