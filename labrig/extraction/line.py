"""What the sliding-network method gives."""

from dataclasses import dataclass

from labrig.arrays import Complex, Real
from labrig.rf.propagation import Propagation


@dataclass(frozen=True)
class Line(Propagation):
    """A line's propagation constant, and what the data says of the slider and the stage."""

    kappa: Complex
    """(F,): the slider's S11·S22 / (S21·S12). A magnitude of 1 is ideal."""
    offsets: Real
    """(N,), metres, as given."""
    position_errors: Real
    """(N,), metres: true minus stated, less a common shift and scale."""
