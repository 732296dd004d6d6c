"""What a line is made of: `dut.line` in a recipe, and `line` in a kit.

State the loss that is known, the metal's or the dielectric's, and the other is measured. A key
that starts with `u_` is a standard uncertainty.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from labrig.arrays import Real
from labrig.errors import bad_input
from labrig.models.media import AIR
from labrig.models.sizes import standard_size
from labrig.models.tem import microstrip_gamma
from labrig.rf.propagation import C0, eps_eff_from_gamma
from labrig.units import Conductivity, Length, Number, Settings, mm

Size = Annotated[Length, Field(ge=1e-8, le=10)]
Tolerance = Annotated[Length, Field(ge=0)]
Metal = Annotated[Conductivity, Field(gt=0)]
MetalTolerance = Annotated[Conductivity, Field(ge=0)]


class _Uncertain(Settings):
    @model_validator(mode="after")
    def _refuse_an_uncertainty_of_nothing(self) -> Self:
        for key in ("conductivity", "outer_conductivity", "loss_tangent"):
            if getattr(self, f"u_{key}", None) is not None and getattr(self, key) is None:
                raise bad_input(f"u_{key} is stated without {key}", "State both or neither")
        return self


class Dielectric(_Uncertain):
    """A filling or a substrate. Its permittivity is always measured."""

    permittivity: Annotated[Number, Field(ge=1)] | None = None
    """A rough value, for planning and as an estimate."""
    loss_tangent: Annotated[Number, Field(ge=0)] | None = None
    """If known. The rest of the loss then gives the metal's conductivity."""
    u_loss_tangent: Annotated[Number, Field(ge=0)] | None = None


class _Line(_Uncertain):
    conductivity: Metal | None = None
    """If known. The rest of the loss then gives the loss tangent. In air it is only nominal."""
    u_conductivity: MetalTolerance | None = None

    @property
    def dielectric(self) -> Dielectric | None:
        """None for air."""
        return None

    @property
    def cutoff_hz(self) -> float:
        return 0.0

    def eps_eff(self, frequency: Real) -> Real | None:
        """The effective permittivity to expect, or None if the description cannot say."""
        permittivity = AIR if self.dielectric is None else self.dielectric.permittivity
        return None if permittivity is None else np.full(np.shape(frequency), permittivity)

    @model_validator(mode="after")
    def _leave_one_loss_open(self) -> Self:
        if self.conductivity and self.dielectric and self.dielectric.loss_tangent is not None:
            raise bad_input(
                "both conductivity and loss_tangent are stated, so no loss is left to measure",
                "Remove the one that you want measured",
            )
        return self


class _Hollow(_Line):
    filling: Dielectric | None = None
    """Leave it out for air."""

    @property
    def dielectric(self) -> Dielectric | None:
        return self.filling


class Waveguide(_Hollow):
    """A rectangular guide in its TE10 mode."""

    kind: Literal["waveguide"]
    size: str | None = None
    """A standard size, such as WR-90. Otherwise give width and height."""
    width: Size | None = None
    height: Size | None = None
    corner_radius: Tolerance = 0.0
    model: Literal["physical", "tn2109"] = "physical"
    """tn2109 is NIST's model as printed: vacuum, and corners that only reflect."""
    u_width: Tolerance | None = None
    u_height: Tolerance | None = None
    u_corner_radius: Tolerance | None = None

    @field_validator("size")
    @classmethod
    def _know_the_size(cls, size: str | None) -> str | None:
        if size is not None:
            standard_size(size)
        return size

    @model_validator(mode="after")
    def _check_aperture(self) -> Self:
        if (self.width, self.height).count(None) != (0 if self.size is None else 2):
            raise bad_input(
                "a waveguide needs either its size or both its width and height",
                "Write size: WR-90, or width: 22.86 mm and height: 10.16 mm",
            )
        width, height = self.aperture
        _must_fit("height", height, "width", width)
        _must_fit("corner_radius", self.corner_radius, "half height", height / 2)
        if self.filling and self.filling.permittivity is None:
            raise bad_input(
                "the cutoff of a filled waveguide depends on its filling",
                "Give the filling a rough permittivity",
            )
        return self

    @property
    def aperture(self) -> tuple[float, float]:
        """Width and height, however they were given."""
        if self.width is None or self.height is None:
            return standard_size(self.size or "")
        return self.width, self.height

    @property
    def permittivity(self) -> float:
        """The nominal permittivity inside."""
        if self.filling and self.filling.permittivity:
            return self.filling.permittivity
        return AIR if self.model == "physical" else 1.0

    @property
    def cutoff_hz(self) -> float:
        return C0 / (2 * self.aperture[0] * self.permittivity**0.5)

    def eps_eff(self, frequency: Real) -> Real:
        """Negative below cutoff."""
        return self.permittivity * (1 - (self.cutoff_hz / np.asarray(frequency)) ** 2)


class _RoundConductor(_Hollow):
    inner_diameter: Size
    outer_conductivity: Metal | None = None
    """If the outer conductor is of another, known metal. `conductivity` is then the inner's."""
    u_inner_diameter: Tolerance | None = None
    u_outer_conductivity: MetalTolerance | None = None


class Coax(_RoundConductor):
    """A coaxial line."""

    kind: Literal["coax"]
    outer_diameter: Size
    """The inside of the outer conductor."""
    u_outer_diameter: Tolerance | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        _must_fit("inner_diameter", self.inner_diameter, "outer_diameter", self.outer_diameter)
        return self


class Slab(_RoundConductor):
    """A round conductor midway between two plates."""

    kind: Literal["slab"]
    spacing: Size
    """From plate to plate."""
    u_spacing: Tolerance | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        _must_fit("inner_diameter", self.inner_diameter, "spacing", self.spacing)
        return self


class _Printed(_Line):
    width: Size
    thickness: Size
    """Of the strip's metal."""
    roughness: Tolerance = 0.0
    """Of the metal, RMS."""
    substrate: Dielectric = Dielectric()
    u_width: Tolerance | None = None
    u_thickness: Tolerance | None = None
    u_roughness: Tolerance | None = None

    @property
    def dielectric(self) -> Dielectric:
        return self.substrate


class Microstrip(_Printed):
    """A bare strip on a substrate over a ground plane."""

    kind: Literal["microstrip"]
    height: Size
    """Of the substrate."""
    u_height: Tolerance | None = None

    def eps_eff(self, frequency: Real) -> Real | None:
        if self.substrate.permittivity is None:
            return None
        band = np.ravel(frequency).astype(float)
        substrate = np.full(band.shape, max(self.substrate.permittivity, AIR), dtype=complex)
        gamma = microstrip_gamma(
            band, self.width, self.thickness, self.height, substrate, np.zeros_like(substrate)
        )
        return eps_eff_from_gamma(band, gamma).real.reshape(np.shape(frequency))


class Stripline(_Printed):
    """A strip midway between two ground planes."""

    kind: Literal["stripline"]
    spacing: Size
    """From plane to plane."""
    u_spacing: Tolerance | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        _must_fit("thickness", self.thickness, "spacing", self.spacing)
        return self


LineDescription = Annotated[
    Waveguide | Coax | Slab | Microstrip | Stripline, Field(discriminator="kind")
]


def _must_fit(name: str, size: float, room_name: str, room: float) -> None:
    if size >= room:
        raise bad_input(
            f"the {name} of {mm(size)} is not less than the {room_name} of {mm(room)}",
            "Check both values and their units",
        )
