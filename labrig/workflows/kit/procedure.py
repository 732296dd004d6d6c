"""How a kit is measured: a person connects each standard when asked."""

from functools import partial

from labrig.sequencer.judge import Judge
from labrig.sequencer.plan import StandardVisit
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.rig import Placement, Rig, SweepRequest
from labrig.sequencer.trip import CHECKING, coarse_sweep
from labrig.store.sweep import StoredSweep


class KitProcedure(Procedure[StandardVisit]):
    """It asks once for each visit, and not again when a sweep is retaken."""

    needs_a_person = True

    def __init__(self, rig: Rig, judge: Judge) -> None:
        self._rig = rig
        self._judge = judge
        self._connected: StandardVisit | None = None

    def check_bench(self, step: int, *, resuming: bool) -> None:
        rig, first = self._rig, self._rig.plan.visits[0]
        assert isinstance(first, StandardVisit)
        if not resuming:
            rig.events.emit("checking", CHECKING)
            request = SweepRequest(step, coarse_sweep(rig.plan.sweep), standard=first.standard)
            check = partial(rig.take, request, partial(self._connect, first))
            for warning in self._judge.repeats((check(), check())):
                rig.events.warn(warning)
        rig.recovery.gap = resuming

    def measure(self, visit: StandardVisit, step: int, overdue_at: float) -> StoredSweep:
        rig = self._rig
        if rig.recovery.gap:
            rig.recovery.gap = False
            rig.events.warn(
                "The kit's measurement was interrupted. The calibration holds only if the VNA and "
                "its cables did not change meanwhile: see its check standard or its flags."
            )
        request = SweepRequest(step, rig.plan.sweep, visit, visit.standard)
        return rig.take(request, partial(self._connect, visit))

    def _connect(self, visit: StandardVisit) -> Placement:
        if self._connected != visit:
            passes = self._rig.plan.passes
            which = f" (connection {visit.pass_index + 1} of {passes})" if passes > 1 else ""
            self._rig.instruments.context.operator.confirm(f"Connect {visit.standard}{which}.")
            self._connected = visit
        return Placement()
