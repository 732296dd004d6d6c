"""What the sliding-network method gives."""

from dataclasses import dataclass, field

from labrig.arrays import Complex, Real
from labrig.rf.propagation import Note, Propagation


class OffsetNote(Note):
    """It doubts the stated offsets."""


@dataclass(frozen=True)
class Frame:
    """All that was solved besides γ: enough to place any other raw sweep on the line."""

    switch_terms: Complex | None
    """(2, F): the forward and reverse terms that were removed."""
    boxes: Complex
    """(4, F): see `estimator.solve_boxes`."""
    reference: Complex
    """(2, F): the left and right reflections at the reference offset."""
    sign: Real
    """(F,): ±1, such that sign · log τ = 2γl + intercept."""
    intercept: Complex


@dataclass(frozen=True)
class Line(Propagation):
    """A line's propagation constant, and what the data says of the slider and the stage."""

    kappa: Complex
    """(F,): the slider's S11·S22 / (S21·S12). A magnitude of 1 is ideal."""
    offsets: Real
    """(N,), metres, as given."""
    position_errors: Real
    """(N,), metres: true minus stated, less a common shift and scale."""
    frame: Frame | None = field(default=None, repr=False)
    """Internal: what `labrig.extraction.probe` needs."""
    suspects: tuple[int, ...] = ()
    """Indices of the offsets that seem to be mislabelled or misplaced."""
