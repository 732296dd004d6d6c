"""Switch-term files. At least four conventions are in use, so the user names the one that holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.formats.grids import WHOLE_BAND, Band, Grid, common_frequency
from labrig.formats.measurement import NOT_MEASURED, read_measurement
from labrig.rf.propagation import Note

SLOTS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
_NEGLIGIBLE = 1e-3
"""Smaller terms only stand in for none, and may well be the same in both directions."""


@dataclass(frozen=True)
class SwitchTerms:
    grid: Grid
    forward: Complex
    """(F,): a2/b2 while port 1 is driven."""
    reverse: Complex
    """(F,): a1/b1 while port 2 is driven."""
    notes: tuple[Note, ...]
    files: tuple[Path, ...]
    convention: str
    """Where each term came from, in words."""

    @property
    def frequency(self) -> Real:
        return self.grid.frequency


def read_switch_terms(
    file: Path, forward: str, reverse: str, band: Band = WHOLE_BAND
) -> SwitchTerms:
    """Read both switch terms from one two-port file.

    Args:
        file: In any format that labrig reads. Repeats are averaged.
        forward: The slot that holds a2/b2 with port 1 driven, such as `S21`.
        reverse: The slot that holds a1/b1 with port 2 driven.
        band: The frequencies to keep, in Hz.

    Raises:
        InputError: A named slot is empty, or the values cannot be switch terms.

    Example:
        terms = read_switch_terms(Path("switch.s2p"), "S21", "S12")
    """
    slots = forward.upper(), reverse.upper()
    if slots[0] == slots[1] or not set(slots) <= SLOTS.keys():
        raise bad_input(
            f"{forward[:40]!r} and {reverse[:40]!r} are not two slots of a two-port file",
            "Name two of S11, S21, S12 and S22: that of the forward term, then that of the reverse",
            file,
        )
    measurement = read_measurement(file, 2, band)
    if measurement.from_waves:
        raise bad_input("the file holds waves, not switch terms", "Give their ratios", file)
    s = measurement.s.mean(axis=0)
    terms = {slot: s[:, row, column] for slot, (row, column) in SLOTS.items()}
    filled = [slot for slot, term in terms.items() if (abs(term) > NOT_MEASURED).any()]
    if empty := [slot for slot in slots if slot not in filled]:
        raise bad_input(
            f"its {empty[0]} slot is empty, so it follows another convention",
            f"The slots that hold values are: {', '.join(filled) or 'none'}",
            file,
            measurement.grid.line(0),
        )
    convention = f"forward from the {slots[0]} slot of {file}, reverse from its {slots[1]} slot"
    one, other = (terms[slot] for slot in slots)
    return _checked(
        SwitchTerms(measurement.grid, one, other, measurement.notes, (file,), convention)
    )


def read_switch_term_pair(forward: Path, reverse: Path, band: Band = WHOLE_BAND) -> SwitchTerms:
    """As `read_switch_terms`, with each term in a one-port file of its own."""
    one, other = (read_measurement(path, 1, band) for path in (forward, reverse))
    common_frequency([one.grid, other.grid])
    terms = one.s.mean(axis=0)[:, 0, 0], other.s.mean(axis=0)[:, 0, 0]
    notes, convention = one.notes + other.notes, f"forward from {forward}, reverse from {reverse}"
    return _checked(SwitchTerms(one.grid, *terms, notes, (forward, reverse), convention))


def _checked(terms: SwitchTerms) -> SwitchTerms:
    grid, forward, reverse = terms.grid, terms.forward, terms.reverse
    if np.array_equal(forward, reverse) and (abs(forward) > _NEGLIGIBLE).any():
        raise bad_input("the forward and reverse terms are the same", "Give both", grid.name)
    if np.mean(abs(forward * reverse) > 1) > 0.5:
        raise bad_input(
            "the terms are larger than 1, so they are upside down or not switch terms",
            "The forward term is a2/b2 with port 1 driven, the reverse a1/b1 with port 2 driven",
            grid.name,
            grid.line(0),
        )
    return terms
