"""Lines on a circuit board: microstrip and stripline."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.base import (
    Dielectric,
    Geometry,
    LineInputs,
    Size,
    Tolerance,
    must_fit,
)
from labrig.models import tem
from labrig.models.media import AIR
from labrig.rf.propagation import eps_eff_from_gamma


class _Printed(Geometry):
    width: Size
    thickness: Size
    """Of the strip's metal."""
    roughness: Tolerance = 0.0
    """Of the metal, RMS."""
    substrate: Dielectric = Dielectric()
    u_width: Tolerance | None = None
    u_thickness: Tolerance | None = None
    u_roughness: Tolerance | None = None

    permittivity_label: ClassVar[str] = "Dk"
    loss_tangent_label: ClassVar[str] = "Df"
    is_approximate: ClassVar[bool] = True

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
        gamma = tem.microstrip_gamma(
            band, self.width, self.thickness, self.height, substrate, np.zeros_like(substrate)
        )
        return eps_eff_from_gamma(band, gamma).real.reshape(np.shape(frequency))

    def gamma(
        self, frequency: Real, inputs: LineInputs, permittivity: Complex, metal: Complex
    ) -> Complex:
        shape = inputs["width"], inputs["thickness"], inputs["height"]
        return tem.microstrip_gamma(frequency, *shape, permittivity, metal)


class Stripline(_Printed):
    """A strip midway between two ground planes."""

    kind: Literal["stripline"]
    spacing: Size
    """From plane to plane."""
    u_spacing: Tolerance | None = None

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        must_fit("thickness", self.thickness, "spacing", self.spacing)
        return self

    def gamma(
        self, frequency: Real, inputs: LineInputs, permittivity: Complex, metal: Complex
    ) -> Complex:
        impedance = tem.stripline(inputs["width"], inputs["thickness"], inputs["spacing"])
        return tem.tem_gamma(frequency, impedance, permittivity, metal, metal)
