"""The RF mathematics that the sequencer needs. It is handed in, so the sequencer holds none."""

from collections.abc import Sequence
from typing import Protocol

from labrig.store.sweep import StoredSweep

SweepPair = tuple[StoredSweep, StoredSweep]


class Sighting(Protocol):
    """Where one sweep puts the slider, in metres from home."""

    @property
    def port_1_m(self) -> float: ...

    @property
    def port_2_m(self) -> float:
        """A shift of the slider moves the positions of both ports, and a cable only its own."""

    @property
    def u_m(self) -> float:
        """The standard uncertainty of either, from the noise of the sweep."""


class KnownLine(Protocol):
    """A line that has been learnt well enough to serve as the slider's encoder."""

    @property
    def worst_u_m(self) -> float:
        """The largest `Sighting.u_m` that is to be expected."""

    @property
    def look_alike_m(self) -> float | None:
        """The shortest stall that would read like none, if there is one."""

    def locate(self, sweep: StoredSweep) -> Sighting | None:
        """None if the sweep fits no position on this line."""

    def u_distance_m(self, distance_m: float) -> float:
        """The uncertainty of a distance between two places, apart from the sweeps' noise."""


class Judge(Protocol):
    """Judges check sweeps. To stop the run, a method raises an `InstrumentError`."""

    def repeats(self, twice: SweepPair) -> list[str]:
        """Warnings about two sweeps with nothing between them."""

    def is_noisy(self, twice: SweepPair) -> bool:
        """Whether those sweeps are too noisy to learn the line from."""

    def slider(self, twice: SweepPair, leg: Sequence[StoredSweep]) -> list[str]:
        """Warnings about the slider, from sweeps along the line."""

    def learn(self, twice: SweepPair, leg: Sequence[StoredSweep]) -> KnownLine | None:
        """Learn the line from the same sweeps. None if they are too poor for that."""

    def require_return(self, twice: SweepPair, leg: Sequence[StoredSweep], same: SweepPair) -> None:
        """Judge two sweeps at the same place, from before and after the trip."""

    def change(self, across: Sequence[SweepPair], usual: Sequence[SweepPair]) -> str | None:
        """How the bench changed across a gap, or None if by no more than is usual."""
