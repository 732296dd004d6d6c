"""Rectangular waveguide."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.base import FillableGeometry
from labrig.config.line.parts import (
    LineInputs,
    Size,
    Tolerance,
    must_fit,
)
from labrig.errors import bad_input
from labrig.models.estimates import half_wave_hz
from labrig.models.media import AIR, surface_impedance
from labrig.models.sizes import standard_size
from labrig.models.waveguide import Guide
from labrig.rf.propagation import C0

_LEAST_BETA_RATIO = 0.2
"""β over π/a at 2 % above cutoff: √(1.02² − 1). Any nearer, the formula for the loss fails."""


class Waveguide(FillableGeometry):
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
        must_fit("height", height, "width", width)
        must_fit("corner_radius", self.corner_radius, "half height", height / 2)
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
        if self.filling and self.filling.permittivity:
            return self.filling.permittivity
        return AIR if self.model == "physical" else 1.0

    @property
    def cutoff_hz(self) -> float:
        return C0 / (2 * self.aperture[0] * self.permittivity**0.5)

    @property
    def least_beta(self) -> float:
        return _LEAST_BETA_RATIO * np.pi / self.aperture[0]

    @property
    def shim_guide(self) -> Self | None:
        return None if self.filling else self

    @property
    def conductivity_label(self) -> str:
        return "Wall conductivity"

    def eps_eff(self, frequency: Real) -> Real:
        """It is negative below cutoff."""
        return self.permittivity * (1 - (self.cutoff_hz / np.asarray(frequency)) ** 2)

    def rough_permittivity(self, frequency: Real, eps_eff: Real) -> float:
        return float(np.median(eps_eff + (C0 / (2 * self.aperture[0] * frequency)) ** 2))

    @property
    def model_errors(self) -> LineInputs:
        """The corners' loss is of the first order in their radius, and so errs as their area."""
        corners = Guide(*self.aperture, corner_radius=self.corner_radius).corner_area
        return {"model_metal": float(corners) / 2} if self.model == "physical" else {}

    def second_mode_hz(self, permittivity: float) -> float:
        """The cutoff of TE20 or of TE01."""
        width, height = self.aperture
        return half_wave_hz(max(width / 2, height), permittivity)

    def gamma(self, frequency: Real, inputs: LineInputs) -> Complex:
        guide = Guide(
            inputs["width"],
            inputs["height"],
            corner_radius=inputs["corner_radius"],
            model=self.model,
        )
        if self.model == "tn2109":
            inputs = {**inputs, "air": 1.0}
        wall = inputs["model_metal"] * surface_impedance(frequency, inputs["conductivity"])
        filling = self.medium(frequency, inputs)
        return guide.gamma_with(frequency, filling, wall)

    def _keys(self) -> dict[str, Any]:
        width, height = self.aperture
        return super()._keys() | {"width": width, "height": height}
