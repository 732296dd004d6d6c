"""The instruments of one run, and the taking of one sound sweep, whatever passes meanwhile."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from labrig.instruments import Clock, Context, SweepSettings, Vna
from labrig.sequencer.events import Events
from labrig.sequencer.plan import Plan, Visit
from labrig.sequencer.recovery import Recovery
from labrig.sequencer.slider import StageLink
from labrig.sequencer.surroundings import Surroundings, Turn
from labrig.sequencer.vna_control import VnaControl
from labrig.store.sweep import Role, StoredSweep
from labrig.store.writer import RunWriter

BRIEFLY_S = 3.0
"""The patience of somebody who is waiting at the keyboard."""


@dataclass(frozen=True)
class Instruments:
    vna: Vna
    stage: StageLink | None
    context: Context
    patience_s: float
    turn: Turn = field(default_factory=Turn)


@dataclass(frozen=True)
class SweepRequest:
    """A sweep that is to be taken: the measurement of a plan's step, or a check before it."""

    step: int
    settings: SweepSettings
    visit: Visit | None = None
    """None for a check."""
    standard: str | None = None
    attempt: int = 0

    @property
    def role(self) -> Role:
        return "measurement" if self.visit else "check"


@dataclass(frozen=True)
class Placement:
    """Where the slider stood for a sweep. The fields are those of `SweepHeader`."""

    offset_m: float | None = None
    position_m: float | None = None
    measured_offset_m: float | None = None
    homings: int = 0


class Rig:
    """Takes the sweeps of one start of a run. It stores the checks, but not the measurements."""

    def __init__(
        self, instruments: Instruments, plan: Plan, writer: RunWriter, events: Events
    ) -> None:
        self.instruments = instruments
        self.plan = plan
        self.writer = writer
        self.events = events
        self.surroundings = Surroundings(instruments.turn, writer.run, instruments.context, events)
        self.clock: Clock = self.surroundings
        self.recovery = Recovery(self.clock, events, instruments.patience_s)
        self.vna = VnaControl(instruments.vna, plan.sweep, writer, self.clock, events)
        self.part = 0
        """Rises when the bench is found changed. Each sweep is stamped with it."""
        self.last_check = -1
        """The file number of the latest check sweep."""
        self._request = SweepRequest(0, plan.sweep)

    def set_up_vna(self, patience_s: float | None) -> float:
        """Find whatever the VNA refuses. Returns the seconds that it says a sweep takes."""
        set_up = partial(self.vna.set_up, self.plan.sweep)
        return self.recovery.persist(set_up, patience_s).sweep_time_s

    def give_back(self, *, patient: bool) -> None:
        """Restore the VNA. A run that has already given up does not wait for it again."""
        self.recovery.persist(self.vna.give_back, None if patient else BRIEFLY_S)

    def take(
        self,
        request: SweepRequest,
        place: Callable[[], Placement],
        confirm: Callable[[StoredSweep], None] = lambda sweep: None,
    ) -> StoredSweep:
        """Place the device, sweep, and confirm the sweep; all three again after a lost link.

        They are also repeated if the temperature had left its set point.
        """
        attempts = count()

        def attempt() -> StoredSweep:
            self._request = replace(request, attempt=next(attempts))
            self._announce(self._request)
            return self._sweep(self._request, place(), confirm)

        self.surroundings.require_sound()
        sweep = self.recovery.persist(attempt)
        while self.surroundings.settle_again():
            sweep = self.recovery.persist(attempt)
        return sweep

    def check_on_the_way(self, here: Placement, confirm: Callable[[StoredSweep], None]) -> None:
        """From within the `place` of `take`: one more check sweep, with the settings in force."""
        check = replace(self._request, visit=None)
        self._announce(check)
        self._sweep(check, here, confirm)
        self._announce(self._request)

    def _announce(self, request: SweepRequest) -> None:
        self.events.emit(
            "sweeping",
            level="debug",
            step=request.step,
            attempt=request.attempt,
            role=request.role,
            standard=request.standard,
        )

    def _sweep(
        self, request: SweepRequest, placement: Placement, confirm: Callable[[StoredSweep], None]
    ) -> StoredSweep:
        raw, visit = self.vna.sweep(request.settings), request.visit
        sweep = StoredSweep(
            run_id=self.writer.run.metadata.id,
            role=request.role,
            step=request.step,
            visit=visit.index if visit else None,
            pass_index=visit.pass_index if visit else None,
            standard=request.standard,
            part=self.part,
            attempt=request.attempt,
            time=self.clock.now(),
            kind=raw.kind,
            simulated=self.writer.run.simulated,
            readings=self.surroundings.read(),
            frequency=raw.frequency,
            a=raw.a,
            b=raw.b,
            **vars(placement),
        )
        confirm(sweep)
        if visit is None:
            self.last_check = self.writer.add_sweep(sweep)
        return sweep
