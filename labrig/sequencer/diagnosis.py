"""Tries all that a run would ask of each instrument, and says how each step went."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

from labrig.config.rail import Rail
from labrig.instruments import (
    AppliedSweep,
    Identity,
    InstrumentError,
    Operator,
    PositionLost,
    Refused,
    Segment,
    Stage,
    StageInfo,
    StageSettings,
    Sweep,
    SweepSettings,
    Vna,
    VnaSettings,
)
from labrig.sequencer.analyser import vet
from labrig.sequencer.attended import bring_to_rest, give_back, where_kept
from labrig.sequencer.jogging import ask_where, checked_move, home_when_clear
from labrig.units import hz, mm

FIRST_STEP_M = 1e-3
_TRIAL_BAND = Segment(1e9, 1.4e9, 21)
_TRIAL_POWER_DBM = -10.0
_KINDS = {
    "waves": "all waves",
    "ratios": "all waves as ratios",
    "raw_s": "raw S-parameters, whose switch terms are recovered from the slide",
}


@dataclass(frozen=True)
class Finding:
    outcome: Literal["passed", "FAILED", "skipped", "warning"]
    step: str
    detail: str


class _NotTried(Exception):
    """A step that this bench has no use for, and why."""


class _Steps:
    """One instrument's steps. Each builds on the last, so a failure skips those that follow."""

    def __init__(self, device: str, report: Callable[[Finding], None]) -> None:
        self._device = device
        self._report = report
        self._warnings: list[str] = []
        self._failed = False

    def _try(self, name: str, action: Callable[[], str], *, anyway: bool = False) -> None:
        step = f"{self._device}: {name}"
        try:
            if self._failed and not anyway:
                raise _NotTried("An earlier step failed.")
            finding = Finding("passed", step, action())
        except _NotTried as reason:
            finding = Finding("skipped", step, str(reason))
        except InstrumentError as error:
            finding = Finding("FAILED", step, str(error))
        except Exception as error:
            detail = f"The driver broke with {error!r}. Send its author the transcript."
            finding = Finding("FAILED", step, detail)
        self._failed |= finding.outcome == "FAILED"
        self._report(finding)
        while self._warnings:
            self._report(Finding("warning", step, self._warnings.pop(0)))


def _in_full(identity: Identity) -> str:
    return f"{identity}, firmware {identity.firmware}" if identity.firmware else str(identity)


def trial_sweep(settings: VnaSettings) -> SweepSettings | None:
    """A weak sweep that any plain VNA can make. With extenders no band can be guessed."""
    if not settings.set_power:
        return None
    most = _TRIAL_POWER_DBM if settings.max_power is None else settings.max_power
    return SweepSettings((_TRIAL_BAND,), 1e3, min(_TRIAL_POWER_DBM, most))


class VnaDiagnosis(_Steps):
    """`judge` looks at two sweeps in a row: it returns warnings, or raises."""

    _applied: AppliedSweep
    _first: Sweep

    def __init__(
        self,
        vna: Vna,
        sweep: SweepSettings | None,
        judge: Callable[[Sweep, Sweep], list[str]],
        report: Callable[[Finding], None],
    ) -> None:
        super().__init__("VNA", report)
        self._vna = vna
        self._wanted = sweep
        self._judge = judge
        self._saved: Mapping[str, Any] | None = None

    def run(self) -> None:
        with closing(self._vna):
            try:
                self._try("connect", self._connect)
                self._try("keep its setup", self._save)
                self._try("set up a sweep", self._configure)
                self._try("sweep", self._sweep)
                self._try("reconnect and sweep again", self._sweep_again)
            finally:
                self._try("give its setup back", self._give_back, anyway=True)

    def _connect(self) -> str:
        return f"{_in_full(self._vna.open())}."

    def _save(self) -> str:
        self._saved = self._vna.save_setup()
        return where_kept(self._saved)

    def _configure(self) -> str:
        try:
            self._applied = applied = self._vna.configure(self._settings)
        except Refused as error:
            if self._settings.segments != (_TRIAL_BAND,):
                raise
            raise Refused(f"{error} Give --recipe if the trial sweep does not suit it.") from error
        self._warnings += applied.warnings
        frequency = applied.frequency
        power = "" if applied.power_dbm is None else f", {applied.power_dbm:g} dBm"
        return (
            f"{len(frequency)} points from {hz(frequency[0])} to {hz(frequency[-1])}, "
            f"IF bandwidth {hz(applied.if_bandwidth_hz)}{power}."
        )

    def _sweep(self) -> str:
        _ = self._settings
        self._first = self._vna.sweep()
        vet(self._first, self._applied, None)
        return f"It gives {_KINDS[self._first.kind]}."

    def _sweep_again(self) -> str:
        settings = self._settings
        self._vna.close()
        self._vna.open()
        self._vna.configure(settings)
        second = self._vna.sweep()
        vet(second, self._applied, self._first)
        self._warnings += self._judge(self._first, second)
        return ""

    def _give_back(self) -> str:
        if self._saved is None:
            raise _NotTried("Nothing was changed.")
        give_back(self._vna, self._saved)
        return ""

    @property
    def _settings(self) -> SweepSettings:
        if self._wanted is None:
            raise _NotTried("With `set_power: false` the band is unknown. Give --recipe.")
        return self._wanted


def reaching_home(settings: StageSettings) -> StageSettings:
    """The settings with the way from home to the limits allowed, for the first step on it."""
    low, high = settings.limits
    if settings.homing == "never":
        return settings
    return settings.model_copy(update={"limits": (min(low, 0.0), max(high, 0.0))})


class StageDiagnosis(_Steps):
    """Without a `rail` nothing moves. With one, a person agrees to each new kind of motion."""

    _info: StageInfo

    def __init__(
        self,
        stage: Stage,
        settings: StageSettings,
        rail: Rail | None,
        operator: Operator,
        report: Callable[[Finding], None],
    ) -> None:
        super().__init__("stage", report)
        self._stage = stage
        self._settings = settings
        self._allowed = rail
        self._operator = operator
        self._opened = self._stepped = self._count_is_made_up = False

    def run(self) -> None:
        with closing(self._stage):
            try:
                self._try("connect and check its settings", self._connect)
                self._try("read its state", self._read)
                self._try("small step", self._step_blind)
                self._try("home", self._home)
                self._try("go to the origin", self._go_to_origin)
            finally:
                self._try("stop", self._stop, anyway=True)

    def _connect(self) -> str:
        self._info = info = self._stage.open()
        self._opened = True
        self._warnings += info.warnings
        return f"{_in_full(info.identity)}, good to {info.resolution_m * 1e6:.4g} µm."

    def _read(self) -> str:
        if self._settings.manual:
            raise _NotTried("A person moves this stage.")
        try:
            return f"It is at rest at {mm(self._stage.position())}."
        except PositionLost:
            return "It is at rest, and its position is not known yet."

    def _step_blind(self) -> str:
        """Before homing, which is a long move, so that a wrong direction or scale shows first."""
        rail = self._rail
        middle_m = (rail.low_m + rail.high_m) / 2  # any count will do for a step there and back
        start_m = middle_m if self._can_home else ask_where(self._operator, rail)
        self._operator.confirm(
            "Check that the slider has several millimetres free on both sides. "
            f"If the controller allows it, it will move slowly by {mm(FIRST_STEP_M)}, and back."
        )
        try:
            self._stage.declare_position(start_m)
        except Refused as error:
            if self._can_home:
                raise _NotTried(f"It has to follow the homing. {error}") from None
            raise
        self._count_is_made_up = self._can_home
        detail = self._step_from(start_m)
        self._move(start_m, slow=True)
        return detail

    def _home(self) -> str:
        _ = self._rail
        if not self._can_home:
            raise _NotTried("This stage does not home.")
        if self._stepped:
            home_when_clear(self._stage, self._operator)
        else:
            self._operator.confirm(
                "Homing will be the first move, and a long one, in a direction that is untested. "
                f"A step of {mm(FIRST_STEP_M)} from home follows it. "
                "Take the slider off the carriage, and keep a hand on the power switch."
            )
            self._stage.home()
        self._count_is_made_up = False
        return "" if self._stepped else self._step_from(self._stage.position())

    def _step_from(self, start_m: float) -> str:
        rail = self._rail
        upwards = start_m <= (rail.low_m + rail.high_m) / 2
        size_m = min(FIRST_STEP_M, (rail.high_m - rail.low_m) / 2)
        self._move(start_m + (size_m if upwards else -size_m), slow=True)
        way = f"{mm(size_m)} towards the {'high' if upwards else 'low'} end"
        try:
            self._operator.confirm(f"Check that the carriage has moved {way}; home is the low end.")
        except Refused as error:
            raise Refused(
                f"{error} If it did not, check the motor's power and wiring, and the controller's "
                "direction and steps per millimetre."
            ) from error
        self._stepped = True
        return f"It moved {way}."

    def _go_to_origin(self) -> str:
        """Slowly there, and then a run-up at full speed, as in a run."""
        rail = self._rail
        origin_m = rail.nearest(rail.origin_m)
        self._operator.confirm(f"Check that the slider is free to go to {mm(origin_m)}.")
        self._move(origin_m, slow=True)
        self._move(rail.nearest(origin_m - self._settings.run_up), slow=False)
        return f"It rests at {mm(self._move(origin_m, slow=False))}."

    def _stop(self) -> str:
        if not self._opened:
            raise _NotTried("It was never connected.")
        if self._count_is_made_up:
            self._warnings.append(
                "The small step may have left the controller with a made-up position. "
                "Home it before another program moves it."
            )
        bring_to_rest(self._stage)
        return ""

    def _move(self, target_m: float, *, slow: bool) -> float:
        return checked_move(self._stage, self._info, target_m, slow=slow)

    @property
    def _can_home(self) -> bool:
        return self._info.can_home and self._settings.homing != "never"

    @property
    def _rail(self) -> Rail:
        if self._settings.manual:
            raise _NotTried("A person moves this stage.")
        if self._allowed is None:
            raise _NotTried("Nothing moves without --move.")
        return self._allowed
