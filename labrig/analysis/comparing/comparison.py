"""All that `labrig compare` finds, for the page, the files and the console alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labrig.analysis.comparing.agreement import Agreement
from labrig.analysis.comparing.members import Member
from labrig.analysis.comparing.studies import Repeated, Trend
from labrig.analysis.comparing.table import ComparedValue
from labrig.arrays import Mask, Real
from labrig.rf.propagation import LineQuantity, Note

MOST_WITH_BANDS = 16
"""A legend of more results would cover its plot. More are drawn as thin curves of fewer points."""


@dataclass(frozen=True)
class Spectrum:
    """A quantity against frequency, kept only for drawing. Arrays are (F,)."""

    frequency: Real
    value: Real
    u95: Real | None = None
    ok: Mask | None = None


@dataclass(frozen=True)
class Comparison:
    members: Sequence[Member]
    """With names that tell them apart. The first is the reference."""
    curves: Mapping[LineQuantity, Sequence[Spectrum]]
    """Of each result."""
    differences: Mapping[LineQuantity, Sequence[Spectrum]]
    """Of each result but the first, as are the `agreements`."""
    agreements: Sequence[Agreement]
    entries: Sequence[ComparedValue]
    against: str | None
    """One of `CONDITIONS`, if trends were asked for."""
    trends: Sequence[Trend]
    repeated: Sequence[Repeated]
    """It is empty unless the results are of one device under the same conditions."""
    averaged_over: Real
    """The frequencies of the band's means."""
    notes: Sequence[Note]

    @property
    def simulated(self) -> bool:
        return all(member.simulated for member in self.members)
