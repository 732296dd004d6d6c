"""The instruments together: take one sound sweep at one place, whatever passes meanwhile."""

from dataclasses import dataclass
from functools import partial
from itertools import count

from labrig.instruments import Context, SweepSettings, Vna
from labrig.sequencer.analyser import Analyser
from labrig.sequencer.events import Events
from labrig.sequencer.identity import require_same
from labrig.sequencer.plan import Plan, Visit
from labrig.sequencer.recovery import Recovery
from labrig.sequencer.slider import Slider, StageLink
from labrig.store.sweep import Role, StoredSweep
from labrig.store.writer import RunWriter

_BRIEFLY_S = 3.0


@dataclass(frozen=True)
class Instruments:
    vna: Vna
    stage: StageLink | None
    context: Context
    patience_s: float


class Rig:
    def __init__(
        self, instruments: Instruments, plan: Plan, writer: RunWriter, events: Events
    ) -> None:
        self.instruments = instruments
        self.plan = plan
        self.writer = writer
        self.events = events
        self.clock = instruments.context.clock
        self.recovery = Recovery(self.clock, events, instruments.patience_s)
        self.analyser = Analyser(instruments.vna, plan.sweep, writer, self.clock, events)
        self.slider: Slider | None = None
        if instruments.stage is not None and plan.rail is not None:
            identify = partial(require_same, "stage", writer=writer, events=events)
            self.slider = Slider(
                instruments.stage, plan.rail, instruments.context, events, identify
            )
        self.part = 0
        self._connected: int | None = None

    @property
    def needs_a_person(self) -> bool:
        """Whether somebody makes every move or connection."""
        stage = self.instruments.stage
        return stage is None or stage.settings.manual

    def connect(self, *, patient: bool) -> float:
        """Find whatever either instrument refuses, before anything moves. Returns the sweep time.

        Somebody who has just typed a wrong address should not have to wait out the patience.
        """
        patience = None if patient else _BRIEFLY_S
        if self.slider:
            self.recovery.persist(self.slider.connect, patience)
        set_up = partial(self.analyser.set_up, self.plan.sweep)
        return self.recovery.persist(set_up, patience).sweep_time_s

    def give_back(self, *, patient: bool) -> None:
        """Restore the VNA. A run that has already given up does not wait for it again."""
        self.recovery.persist(self.analyser.give_back, None if patient else _BRIEFLY_S)

    def take(
        self,
        visit: Visit,
        step: int,
        role: Role = "measurement",
        settings: SweepSettings | None = None,
        *,
        slow: bool = False,
    ) -> StoredSweep:
        """One sweep, not yet stored. Homing again on the way counts as a gap."""
        homings = self._homings
        attempts = count()
        sweep = self.recovery.persist(
            lambda: self._attempt(
                visit, step, role, settings or self.plan.sweep, slow, next(attempts)
            )
        )
        self.recovery.gap |= self._homings != homings
        return sweep

    def check(
        self, visit: Visit, step: int, settings: SweepSettings | None = None, *, slow: bool = False
    ) -> StoredSweep:
        """Take and store a sweep that is no part of the result."""
        sweep = self.take(visit, step, "check", settings, slow=slow)
        self.writer.add_sweep(sweep)
        return sweep

    @property
    def _homings(self) -> int:
        return self.slider.homings if self.slider else 0

    def _attempt(
        self, visit: Visit, step: int, role: Role, settings: SweepSettings, slow: bool, attempt: int
    ) -> StoredSweep:
        self.events.emit(
            "sweeping",
            level="debug",
            step=step,
            attempt=attempt,
            role=role,
            standard=visit.standard,
        )
        position = self._place(visit, slow)
        sweep = self.analyser.sweep(settings)
        time = self.clock.now()
        if self.slider:
            self.slider.confirm_rest()
        rail, planned = self.plan.rail, role == "measurement"
        return StoredSweep(
            run_id=self.writer.run.manifest["id"],
            role=role,
            step=step,
            visit=visit.index if planned else None,
            pass_index=visit.pass_index if planned else None,
            offset_m=visit.offset_m,
            standard=visit.standard,
            position_m=position,
            measured_offset_m=rail.offset(position) if rail and position is not None else None,
            homings=self._homings,
            part=self.part,
            attempt=attempt,
            time=time,
            kind=sweep.kind,
            simulated=self.writer.run.simulated,
            frequency=sweep.frequency,
            a=sweep.a,
            b=sweep.b,
        )

    def _place(self, visit: Visit, slow: bool) -> float | None:
        if self.slider and visit.offset_m is not None:
            return self.slider.go(visit.offset_m, slow=slow)
        if self._connected != visit.index:
            passes = self.plan.passes
            which = f" (connection {visit.pass_index + 1} of {passes})" if passes > 1 else ""
            self.instruments.context.operator.confirm(f"Connect {visit.standard}{which}.")
            self._connected = visit.index
        return None
