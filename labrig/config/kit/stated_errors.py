"""What a kit may state of its bench: cable movement, drift and the receivers' linearity."""

import math
from typing import Annotated

from pydantic import Field

from labrig.calibration.bench_errors import Linearity, PortChange
from labrig.units import Angle, Decibels, Frequency, Number, Settings

_NEPERS_IN_A_DB = math.log(10) / 20
# The errors are taken as small. A larger one is a slip of the unit, or a broken cable.
_Magnitude = Annotated[Decibels, Field(ge=0, le=3)]
_Phase = Annotated[Angle, Field(ge=0, le=0.5)]


class StatedLinearity(Settings):
    """Standard uncertainties of each port's receiver, for each 10 dB that its reading changes."""

    u_magnitude: _Magnitude = 0.0
    u_phase: _Phase = 0.0

    def model(self) -> Linearity:
        return Linearity(self.u_magnitude * _NEPERS_IN_A_DB, self.u_phase)


class StatedPortChange(Settings):
    """Standard uncertainties of each test port. Magnitude and phase are those of one way."""

    u_reflection: Annotated[Number, Field(ge=0, le=0.3)] = 0.0
    """Of the directivity, and again of the match, each as a complex number."""
    u_magnitude: _Magnitude = 0.0
    u_phase: _Phase = 0.0
    at: Annotated[Frequency, Field(gt=0)] | None = None
    """Where `u_phase` holds, if it grows in proportion to frequency."""

    def model(self) -> PortChange:
        nepers = self.u_magnitude * _NEPERS_IN_A_DB
        return PortChange(self.u_reflection, nepers, self.u_phase, self.at)
