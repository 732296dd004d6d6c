"""What the sliding-network method gives."""

from dataclasses import dataclass, field

from labrig.arrays import Complex, Real
from labrig.extraction.slide import Estimator
from labrig.rf.propagation import Note, Propagation


class OffsetNote(Note):
    """A note that doubts the stated offsets. A run drops it where a stall explains the errors."""


class FallBackNote(Note):
    """A note that says why the whole-band fit, which was asked for, was not used."""


@dataclass(frozen=True)
class Frame:
    """All that was solved besides γ. With it, any other raw sweep gives the slider's position."""

    switch_terms: Complex | None
    """(2, F): the forward and reverse terms that were removed."""
    boxes: Complex
    """(4, F): see `estimator.solve_boxes`."""
    reference: Complex
    """(2, F): the left and right reflections at the reference offset."""
    sign: Real
    """(F,): ±1, such that sign · log τ = 2γl + intercept."""
    intercept: Complex
    """(F,)."""


@dataclass(frozen=True)
class Line(Propagation):
    """A line's propagation constant, and what the data says of the slider and the stage.

    `labrig.extract` returns one, with the F frequencies and the N offsets in the caller's order.
    It is also the `line` of a `Result`. A kit's `line` is the same, but has no `kappa`, `offsets`,
    `position_errors`, `suspects` or `estimator`.

    Read `gamma`, `eps_eff` or `loss_db_per_cm` where `ok` is True. `budget` gives their 95 %
    intervals.

    Example:
        >>> line = labrig.extract(frequency, s, offsets)
        >>> line.eps_eff.real[line.ok]
        >>> line.band_average("loss_db_per_cm", 8e9, 12e9).u95
        >>> [note.text for note in line.notes if note.warning]
    """

    kappa: Complex
    """(F,): the slider's S11·S22 / (S21·S12). A magnitude of 1 is ideal."""
    offsets: Real
    """(N,): the offsets in metres, as they were given."""
    position_errors: Real
    """(N,): each true offset minus the stated one, in metres, less a common shift and scale."""
    frame: Frame | None = field(default=None, repr=False)
    """Internal: the error boxes and the rest of the solution."""
    suspects: tuple[int, ...] = ()
    """The indices of the offsets that seem to be mislabelled or misplaced."""
    estimator: Estimator = "paper"
    """The one that gave γ: "paper" or "band". It is "paper" if the whole-band fit fell back."""
