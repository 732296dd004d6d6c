"""What a set of offsets will be flagged for, said before anything is measured."""

from collections.abc import Iterator

from labrig.analysis.results.verdict import describe_ranges
from labrig.arrays import Real
from labrig.extraction.planning.forecast import aliasing_step, weak_bands
from labrig.units import mm


def weaknesses(frequency: Real, eps_eff: Real, offsets: Real) -> Iterator[str]:
    """A sentence, with no full stop, on the weak bands and one on aliasing, where there are any.

    Args:
        frequency: (F,), in Hz.
        eps_eff: (F,), what the line is expected to have.
        offsets: (N,), in metres.
    """
    if bands := weak_bands(frequency, eps_eff, offsets):
        yield f"These offsets are weak at {describe_ranges(bands)}"
    if step_m := aliasing_step(frequency, eps_eff, offsets):
        yield f"These offsets share a step of {mm(step_m)}, so they alias: another β fits as well"
