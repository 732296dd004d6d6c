"""The frequency at which a result's headline values are given."""

from labrig.arrays import Real
from labrig.errors import bad_input
from labrig.rf.propagation import Note
from labrig.units import hz

_EDGE = 1e-3
"""A frequency this share beyond the band's end is in it: VNAs round their frequencies."""


def headline_frequency(
    frequency: Real, option_hz: float | None, stated_hz: float | None
) -> tuple[float | None, tuple[Note, ...]]:
    """That of `--at`, or else that of the recipe or kit, with a note if the band does not hold it.

    Raises `InputError` only for the option, so that a night's run always gets its result.
    """
    at_hz = option_hz or stated_hz
    lowest, highest = frequency.min(), frequency.max()
    if at_hz is None or lowest * (1 - _EDGE) <= at_hz <= highest * (1 + _EDGE):
        return at_hz, ()
    outside = f"is {hz(at_hz)}, outside the band of {hz(lowest)} to {hz(highest)}"
    if option_hz:
        raise bad_input(f"--at {outside}", "Choose a frequency that was measured")
    return None, (Note(f"`analysis.at` {outside}, so it is not used."),)
