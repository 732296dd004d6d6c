"""What the workflows share in which a person connects each standard or device when asked."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from labrig.analysis.bench_checks import BenchJudge
from labrig.arrays import Complex, Real
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.simulation import Simulation
from labrig.instruments import SweepSettings
from labrig.sequencer.judge import Judge
from labrig.sequencer.plan import Plan, StandardVisit, connect
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.rig import Placement, Rig, SweepRequest
from labrig.sequencer.trip import CHECKING, coarse_sweep
from labrig.store.sweep import StoredSweep
from labrig.workflows.base import AnySource, Planned, SimulatedSetup, Workflow
from labrig.workflows.rehearsal import with_described_line


class HandProcedure(Procedure[StandardVisit]):
    """It asks once for each visit, and not again when a sweep is retaken."""

    needs_a_person = True
    after_a_gap = (
        "The kit's measurement was interrupted. The calibration holds only if the VNA and "
        "its cables did not change meanwhile: see its check standard or its flags."
    )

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
            rig.events.warn(self.after_a_gap)
        request = SweepRequest(step, rig.plan.sweep, visit, visit.standard)
        return rig.take(request, partial(self._connect, visit))

    def _connect(self, visit: StandardVisit) -> Placement:
        if self._connected != visit:
            passes = self._rig.plan.passes
            which = f" (connection {visit.pass_index + 1} of {passes})" if passes > 1 else ""
            request = f"Connect {self.what_to_connect(visit)}{which}."
            self._rig.instruments.context.operator.confirm(request)
            self._connected = visit
        return Placement()

    def what_to_connect(self, visit: StandardVisit) -> str:
        return visit.standard


class HandWorkflow(Workflow[AnySource]):
    """It measures with a kit's sweep, as often as the kit says, and leaves any stage alone."""

    @property
    @abstractmethod
    def kit(self) -> Kit: ...

    @property
    @abstractmethod
    def connected(self) -> Sequence[str]:
        """The names of what is measured, in order. Each is one of `kit.standards()`."""

    def plan(
        self, sweep: SweepSettings, bench: Bench, path: Path, now: float, wait_s: float
    ) -> Planned:
        kit = self.kit
        assert kit.sweep is not None
        return Planned(Plan(sweep, connect(self.connected, kit.sweep.averages, kit.connections)))

    def describe_order(self, plan: Plan) -> str:
        return ", ".join(self.connected)

    def bench_in_use(self, bench: Bench) -> Bench:
        return bench.model_copy(update={"stage": None})

    def needs_a_person(self, bench: Bench) -> bool:
        return True

    def procedure(self, rig: Rig) -> HandProcedure:
        return HandProcedure(rig, BenchJudge())

    def simulation(self) -> Simulation:
        kit = self.kit
        return with_described_line(kit.simulation, kit.sweep, kit.line, air=kit.air.air)

    def simulated_setup(self, plan: Plan, line_gamma: Callable[[Real], Complex]) -> SimulatedSetup:
        from labrig.analysis.kit import modelled_networks

        @cache
        def networks(grid: tuple[float, ...]) -> dict[str, Complex]:
            frequency = np.array(grid)
            return modelled_networks(self.kit, frequency, line_gamma(frequency))

        return SimulatedSetup(standard=lambda name, frequency: networks(tuple(frequency))[name])
