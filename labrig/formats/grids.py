"""Check that files share their frequencies.

Nothing is interpolated, because the phase of raw data turns too fast from point to point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Index, Mask, Real
from labrig.errors import InputError, Problem
from labrig.formats.entries import MAX_PROBLEMS
from labrig.units import hz

_SAME = 1e-7  # relative; as much as a frequency changes when it is saved with eight digits
_HARMLESS_ROUNDING = 1e-5  # relative; ε_eff changes by twice as much
_FEWEST_STEPS = 8  # fewer cannot show whether a sweep was meant to be even
_MOST_GRIDS_COMPARED = 20  # so that the time stays linear in a folder where every file differs

Band = tuple[float, float]
"""The lowest and the highest frequency, in Hz."""
WHOLE_BAND: Band = (0.0, np.inf)


@dataclass(frozen=True)
class Grid:
    """One file's frequencies in Hz, with its name and each point's line number for messages."""

    name: str
    frequency: Real
    lines: Sequence[int] | Index | None = None

    def line(self, point: int) -> int | None:
        return None if self.lines is None else int(self.lines[point])


def in_band(frequency: Real, band: Band) -> Mask:
    """A mask of the points in `band`, ends included. A point at 0 Hz is always left out."""
    low, high = band[0] * (1 - 1e-12), band[1] * (1 + 1e-12)
    return (frequency > 0) & (frequency >= low) & (frequency <= high)


def same_frequencies(one: Real, other: Real) -> bool:
    return one.shape == other.shape and bool(np.all(abs(one - other) <= _SAME * one))


def rounding_error(frequency: Real) -> float:
    """If these rising frequencies look like an even sweep that was rounded, by how many Hz at most.

    It is 0 if they were not rounded, or too little to matter.
    """
    steps = np.diff(frequency)
    if len(steps) < _FEWEST_STEPS:
        return 0.0
    off = abs(frequency - np.linspace(frequency[0], frequency[-1], len(frequency)))
    # Segments and missing rows change the step a few times, and rounding all along the sweep.
    changes = np.count_nonzero(abs(np.diff(steps)) > _SAME * frequency[-1])
    if changes < len(steps) / 10 + 2 or not (off > _HARMLESS_ROUNDING * frequency).any():
        return 0.0
    top = frequency[frequency >= 10 ** np.floor(np.log10(frequency[-1]))]
    last_digit = max(10.0**n for n in range(-4, 13) if n == -4 or not (top % 10.0**n).any())
    return last_digit / 2 if off.max() <= last_digit < steps.mean() else 0.0


def common_frequency(grids: Sequence[Grid]) -> Real:
    """The frequencies that all `grids` have. Raises for each that differs from the most usual."""
    kinds: list[list[Grid]] = []
    for grid in grids:
        kind = next(
            (
                k
                for k in kinds[:_MOST_GRIDS_COMPARED]
                if same_frequencies(k[0].frequency, grid.frequency)
            ),
            [],
        )
        if not kind:
            kinds.append(kind)
        kind.append(grid)
    usual = max(kinds, key=lambda kind: (len(kind), len(kind[0].frequency)))
    odd = [grid for kind in kinds if kind is not usual for grid in kind]
    if odd:
        raise InputError(*(_difference(grid, usual[0]) for grid in odd[:MAX_PROBLEMS]))
    return usual[0].frequency


def _difference(grid: Grid, usual: Grid) -> Problem:
    mine, theirs = grid.frequency, usual.frequency
    shared = min(len(mine), len(theirs))
    differs = abs(mine[:shared] - theirs[:shared]) > _SAME * theirs[:shared]
    point = int(differs.argmax()) if differs.any() else min(shared, len(mine) - 1)
    remedy = "Measure all files with one sweep"
    if not differs.any() and len(mine) < len(theirs):
        remedy = "If it was cut short, copy it again"
    low, high = max(mine[0], theirs[0]), min(mine[-1], theirs[-1])
    overlap = [f[in_band(f, (low, high))] for f in (mine, theirs)]
    if len(overlap[0]) > 1 and same_frequencies(*overlap):
        remedy += (
            f"; the two agree from {hz(low)} to {hz(high)}, so --fmin and --fmax can cut to that"
        )
    return Problem(
        f"its frequency grid ({_describe(mine)}) differs from that of {usual.name} "
        f"({_describe(theirs)})",
        remedy,
        grid.name,
        grid.line(point),
    )


def _describe(frequency: Real) -> str:
    return f"{len(frequency)} points, {hz(frequency[0])} to {hz(frequency[-1])}"
