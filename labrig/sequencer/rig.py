"""The instruments together: take one sound sweep at one place, whatever passes meanwhile."""

from dataclasses import dataclass, replace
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
"""The patience of somebody who is waiting at the keyboard."""


@dataclass(frozen=True)
class Instruments:
    vna: Vna
    stage: StageLink | None
    context: Context
    patience_s: float


@dataclass(frozen=True)
class _Request:
    """A sweep that is to be taken. A visit with no offset and no standard is wherever we are."""

    visit: Visit
    step: int
    role: Role
    settings: SweepSettings
    slow: bool = False
    direct: bool = False
    attempt: int = 0


class Rig:
    """Takes the sweeps of one run. The position guard sees each before the slider moves again."""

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
                instruments.stage, plan.rail, instruments.context, events, identify, self._look
            )
        self.part = 0
        self.last_check = -1
        """The file number of the latest check sweep."""
        self._connected: int | None = None
        self._request = _Request(plan.visits[0], 0, "check", plan.sweep)

    @property
    def needs_a_person(self) -> bool:
        """Whether somebody makes every move or connection."""
        stage = self.instruments.stage
        return self.slider is None or stage is None or stage.settings.manual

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

    def take(self, visit: Visit, step: int) -> StoredSweep:
        """One measurement, not yet stored."""
        return self._take(_Request(visit, step, "measurement", self.plan.sweep))

    def check(self, visit: Visit, step: int, settings: SweepSettings | None = None) -> StoredSweep:
        """Take and store a sweep that is no part of the result, before the plan's `step`."""
        return self._take(_Request(visit, step, "check", settings or self.plan.sweep))

    def check_at(
        self,
        offset_m: float | None,
        step: int,
        settings: SweepSettings | None = None,
        *,
        slow: bool = False,
        direct: bool = False,
    ) -> StoredSweep:
        """The same at any offset, or with None where the slider stands. See `Slider.go`."""
        visit = replace(self.plan.visits[0], offset_m=offset_m)
        return self._take(_Request(visit, step, "check", settings or self.plan.sweep, slow, direct))

    @property
    def _homings(self) -> int:
        return self.slider.homings if self.slider else 0

    def _take(self, request: _Request) -> StoredSweep:
        """Homing again on the way counts as a gap."""
        homings, attempts = self._homings, count()
        sweep = self.recovery.persist(
            lambda: self._attempt(replace(request, attempt=next(attempts)))
        )
        self.recovery.gap |= self._homings != homings
        return sweep

    def _attempt(self, request: _Request) -> StoredSweep:
        self._request = request
        self._announce(request)
        return self._sweep(request, self._place(request))

    def _look(self, position_m: float) -> None:
        """On the way to the sweep that is asked for, the guard needs one from here."""
        visit = replace(self._request.visit, offset_m=None)
        here = replace(self._request, visit=visit, role="check")
        self._announce(here)
        self._sweep(here, position_m)
        self._announce(self._request)

    def _announce(self, request: _Request) -> None:
        self.events.emit(
            "sweeping",
            level="debug",
            step=request.step,
            attempt=request.attempt,
            role=request.role,
            standard=request.visit.standard,
        )

    def _place(self, request: _Request) -> float | None:
        visit = request.visit
        if self.slider and visit.offset_m is not None:
            return self.slider.go(visit.offset_m, slow=request.slow, direct=request.direct)
        if self.slider:
            return self.slider.stay()
        if self._connected != visit.index:
            passes = self.plan.passes
            which = f" (connection {visit.pass_index + 1} of {passes})" if passes > 1 else ""
            self.instruments.context.operator.confirm(f"Connect {visit.standard}{which}.")
            self._connected = visit.index
        return None

    def _sweep(self, request: _Request, position_m: float | None) -> StoredSweep:
        raw = self.analyser.sweep(request.settings)
        time = self.clock.now()
        if self.slider:
            self.slider.confirm_rest()
        rail, visit, planned = self.plan.rail, request.visit, request.role == "measurement"
        measured_m = rail.offset(position_m) if rail and position_m is not None else None
        sweep = StoredSweep(
            run_id=self.writer.run.metadata.id,
            role=request.role,
            step=request.step,
            visit=visit.index if planned else None,
            pass_index=visit.pass_index if planned else None,
            offset_m=measured_m if visit.offset_m is None else visit.offset_m,
            standard=visit.standard,
            position_m=position_m,
            measured_offset_m=measured_m,
            homings=self._homings,
            part=self.part,
            attempt=request.attempt,
            time=time,
            kind=raw.kind,
            simulated=self.writer.run.simulated,
            frequency=raw.frequency,
            a=raw.a,
            b=raw.b,
        )
        if self.slider:
            self.slider.guard.check(sweep)
        if not planned:
            self.last_check = self.writer.add_sweep(sweep)
        return sweep
