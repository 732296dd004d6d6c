"""Sweeps with the slider at an offset. The position guard sees each before the next move."""

from collections.abc import Callable
from functools import partial

from labrig.instruments import SweepSettings
from labrig.sequencer.identity import require_same
from labrig.sequencer.plan import OffsetVisit
from labrig.sequencer.rig import Placement, Rig, SweepRequest
from labrig.sequencer.slider import Slider
from labrig.store.sweep import StoredSweep


class SliderRig:
    """A rig together with its slider. A homing on the way to a sweep counts as a gap."""

    def __init__(self, rig: Rig) -> None:
        stage, rail = rig.instruments.stage, rig.plan.rail
        assert stage is not None and rail is not None
        identify = partial(require_same, "stage", writer=rig.writer, events=rig.events)
        self.rig = rig
        self.slider = Slider(stage, rail, rig.instruments.context, rig.events, identify, self._look)
        self.is_manual = stage.settings.manual

    def measure(self, visit: OffsetVisit, step: int) -> StoredSweep:
        """One measurement, not yet stored."""
        request = SweepRequest(step, self.rig.plan.sweep, visit)
        return self._take(request, visit.offset_m, partial(self.slider.go, visit.offset_m))

    def check(
        self,
        offset_m: float | None,
        step: int,
        settings: SweepSettings | None = None,
        *,
        slow: bool = False,
        direct: bool = False,
    ) -> StoredSweep:
        """Take and store a sweep that is no part of the result.

        Args:
            offset_m: Where to take it. None is wherever the slider stands.
            step: The step of the plan that it comes before.
            settings: By default, the plan's.
            slow: Move at half speed.
            direct: Leave out the run-up.
        """
        move: Callable[[], float] = self.slider.stay
        if offset_m is not None:
            move = partial(self.slider.go, offset_m, slow=slow, direct=direct)
        return self._take(SweepRequest(step, settings or self.rig.plan.sweep), offset_m, move)

    def _take(
        self, request: SweepRequest, offset_m: float | None, move: Callable[[], float]
    ) -> StoredSweep:
        homings = self.slider.homings
        sweep = self.rig.take(request, lambda: self._placement(move(), offset_m), self._confirm)
        self.rig.recovery.gap |= self.slider.homings != homings
        return sweep

    def _look(self, position_m: float) -> None:
        self.rig.check_on_the_way(self._placement(position_m, None), self._confirm)

    def _placement(self, position_m: float, planned_m: float | None) -> Placement:
        measured_m = self.slider.rail.offset(position_m)
        offset_m = measured_m if planned_m is None else planned_m
        return Placement(offset_m, position_m, measured_m, self.slider.homings)

    def _confirm(self, sweep: StoredSweep) -> None:
        self.slider.confirm_rest()
        self.slider.guard.check(sweep)
