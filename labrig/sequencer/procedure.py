"""What the engine leaves to a workflow: who positions the device, and how the bench is checked."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from labrig.instruments import Unsafe
from labrig.sequencer.plan import Visit
from labrig.store.sweep import StoredSweep, SweepHeader

ItsVisit = TypeVar("ItsVisit", bound=Visit)


class Procedure(ABC, Generic[ItsVisit]):
    """Carries out one type of visit, for one start of a run.

    The engine calls the methods in the order in which they stand here. Any may raise an
    `InstrumentError`, which ends the run; `halt` is then called. One that is not overridden does
    nothing.
    """

    needs_a_person: bool
    """Whether somebody makes every move or connection."""

    def take_stock(self, stored: Sequence[SweepHeader]) -> None:
        """Pick up from the measurements on the disk, given in the order they were taken."""

    def connect(self, patience_s: float | None) -> None:
        """Open whatever is used beside the VNA, and move nothing."""

    def before_waiting(self) -> None:
        """A long wait comes before the checks, so do now whatever needs the person who is here."""

    @abstractmethod
    def check_bench(self, step: int, *, resuming: bool) -> None:
        """Try the bench while the user is still there. `step` is the first to be measured.

        It is called again if the line's temperature has been changed since.
        """

    def after_warm_up(self, step: int) -> None:
        """The wait for the bench to warm up is over."""

    @abstractmethod
    def measure(self, visit: ItsVisit, step: int, overdue_at: float) -> StoredSweep:
        """Take one sweep that is fit to be stored, which the engine does next.

        If the clock has passed `overdue_at` by then, the computer slept or was held up.
        """

    def finish(self, *, measured: bool) -> None:
        """Every sweep is stored. `measured` tells whether this start of the run took any."""

    def halt(self) -> Unsafe | None:
        """Bring everything to rest. Returns a fault that showed only now, if there is one."""
        return None
