"""A comparison's first pass over its results: what they are, and where each is sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labrig.activity import counted
from labrig.analysis.comparing.members import Member, member_of, named_apart
from labrig.analysis.comparing.sampling import SampledLine
from labrig.analysis.results.loading import read_result
from labrig.arrays import Mask, Real
from labrig.errors import bad_input
from labrig.rf.bands import spread_points
from labrig.units import hz

_LEAST_SHARE = 0.5
"""A result that is sound at less than this share of the usual points is left out of the band's
means. Otherwise one spoilt run would take those points from all the others."""


@dataclass(frozen=True)
class Survey:
    members: Sequence[Member]
    grid: Real
    """(G,): the first result's frequencies, rising."""
    chosen: Real
    """The frequencies for the tables."""
    packed_ok: Sequence[np.ndarray]
    """For each result, where on the grid it is sound, at a bit a point."""

    def common_points(self, among: Sequence[int]) -> tuple[list[int], Mask]:
        """Which of these results can be averaged over one band, and the points of that band.

        Every mean is over the same points, or a line's dispersion would pass for a change.
        """
        counts = sum((self._ok(at).astype(int) for at in among), np.zeros(len(self.grid), int))
        usual = 2 * counts > counts.max()
        kept = [at for at in among if usual.any() and self._ok(at)[usual].mean() >= _LEAST_SHARE]
        for at in kept:
            usual &= self._ok(at)
        return kept, usual

    def _ok(self, at: int) -> Mask:
        return np.unpackbits(self.packed_ok[at], count=len(self.grid)).astype(bool)


def survey(files: Sequence[Path], wanted: Sequence[float]) -> Survey:
    """Read each result in turn. Without `wanted` frequencies, six are chosen where most are sound.

    Raises:
        InputError: A result cannot be read, or none covers one of the `wanted` frequencies.
    """
    grid, chosen = np.unique(read_result(files[0]).line.frequency), np.unique(wanted)
    members, packed, edges = [], [], []
    sound, covered = np.zeros(len(grid), dtype=int), np.zeros(len(chosen), dtype=bool)
    for result in map(read_result, counted("Reading the results", files)):
        ok = SampledLine(result.line, grid).ok
        sound += ok
        covered |= SampledLine(result.line, chosen).inside
        members.append(member_of(result))
        packed.append(np.packbits(ok))
        edges += [result.line.frequency.min(), result.line.frequency.max()]
    if not covered.all():
        raise bad_input(
            f"no result covers {hz(chosen[~covered][0])}",
            f"Give --at within their bands, which lie from {hz(min(edges))} to {hz(max(edges))}",
        )
    if not chosen.size:
        chosen = grid[spread_points(grid, sound == sound.max())]
    return Survey(named_apart(members), grid, chosen, packed)
