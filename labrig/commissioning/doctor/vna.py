"""The steps that `doctor` tries on a VNA."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labrig.analysis.bench_checks import BenchJudge
from labrig.commissioning.cleanup import describe_saved_setup, restore_vna
from labrig.commissioning.doctor.diagnosis import Diagnosis, StepSkipped
from labrig.commissioning.trial_sweeps import SIGNAL_OVER_NOISE, as_stored
from labrig.instruments import (
    AppliedSweep,
    Refused,
    Segment,
    Sweep,
    SweepSettings,
    Vna,
    VnaSettings,
)
from labrig.sequencer.vna_control import vet
from labrig.units import hz

_TRIAL_BAND = Segment(1e9, 1.4e9, 21)
_TRIAL_IF_BANDWIDTH_HZ = 1e3
_TRIAL_POWER_DBM = -10.0
_SWEEP_KINDS_IN_WORDS = {
    "waves": "all waves",
    "ratios": "all waves as ratios",
    "raw_s": "raw S-parameters, whose switch terms are recovered from the slide",
}


def trial_sweep(settings: VnaSettings) -> SweepSettings | None:
    """A weak sweep that any plain VNA can make. None with extenders, whose band is not known."""
    if not settings.set_power:
        return None
    most_dbm = _TRIAL_POWER_DBM if settings.max_power is None else settings.max_power
    return SweepSettings((_TRIAL_BAND,), _TRIAL_IF_BANDWIDTH_HZ, min(_TRIAL_POWER_DBM, most_dbm))


class VnaDiagnosis(Diagnosis):
    """Sweeps twice, with a reconnection in between. A setup that was saved is always restored."""

    driver: Vna
    _saved: Mapping[str, Any] | None = None
    _refused_to_save = False
    _is_changed_unsaved = False
    _applied: AppliedSweep
    _first_sweep: Sweep

    def try_steps(self) -> None:
        try:
            self.try_step("connect", self.connect)
            self.try_step("keep its setup", self._save_setup)
            if self._refused_to_save:
                self.try_step("go on without its setup", self._go_on_unsaved, is_cleanup=True)
            self.try_step("set up a sweep", self._configure)
            self.try_step("sweep", self._sweep)
            self.try_step("reconnect and sweep again", self._sweep_again)
        finally:
            self.try_step("give its setup back", self._restore_setup, is_cleanup=True)

    def _save_setup(self) -> str:
        try:
            self._saved = self.driver.save_setup()
        except Refused:
            self._refused_to_save = self.scope.sweep is not None
            raise
        return describe_saved_setup(self._saved)

    def _go_on_unsaved(self) -> str:
        """The later steps do not need the saved setup, but only its owner may give it up."""
        try:
            self.operator.confirm(
                "labrig cannot keep the VNA's setup, and the remaining steps would change it. "
                "To try them, first save it by hand."
            )
        except Refused as error:
            raise StepSkipped(str(error)) from None
        self._is_changed_unsaved, self.has_failed = True, False
        return ""

    def _configure(self) -> str:
        settings = self._require_sweep_settings()
        try:
            self._applied = applied = self.driver.configure(settings)
        except Refused as error:
            if settings.segments != (_TRIAL_BAND,):
                raise
            raise Refused(f"{error} Give --recipe if the trial sweep does not suit it.") from error
        self.warnings += applied.warnings
        frequency = applied.frequency
        power = "" if applied.power_dbm is None else f", {applied.power_dbm:g} dBm"
        return (
            f"{len(frequency)} points from {hz(frequency[0])} to {hz(frequency[-1])}, "
            f"IF bandwidth {hz(applied.if_bandwidth_hz)}{power}."
        )

    def _sweep(self) -> str:
        self._require_sweep_settings()
        self._first_sweep = self.driver.sweep()
        vet(self._first_sweep, self._applied, None)
        return f"It gives {_SWEEP_KINDS_IN_WORDS[self._first_sweep.kind]}."

    def _sweep_again(self) -> str:
        settings = self._require_sweep_settings()
        self.driver.close()
        self.driver.open()
        self.driver.configure(settings)
        second = self.driver.sweep()
        vet(second, self._applied, self._first_sweep)
        self.warnings += _judge_repeat(self._first_sweep, second)
        return ""

    def _restore_setup(self) -> str:
        if self._is_changed_unsaved:
            raise StepSkipped("It was not kept. Recall your own setup by hand.")
        if self._saved is None:
            raise StepSkipped("Nothing was changed.")
        restore_vna(self.driver, self._saved)
        return ""

    def _require_sweep_settings(self) -> SweepSettings:
        if self.scope.sweep is None:
            raise StepSkipped("With `set_power: false` the band is unknown. Give --recipe.")
        return self.scope.sweep


def _judge_repeat(first: Sweep, second: Sweep) -> list[str]:
    """Warnings about two sweeps in a row. Raises if a run would refuse them."""
    sweeps = as_stored(first), as_stored(second)
    warnings = BenchJudge().repeats(sweeps)
    transmission, repeated = (sweep.s[:, [1, 0], [0, 1]] for sweep in sweeps)  # S21 and S12
    level = np.median(np.abs(transmission), axis=0)
    noise = np.median(np.abs(transmission - repeated), axis=0)
    if (level < SIGNAL_OVER_NOISE * noise).any():
        warnings.append(
            "Only noise passes between the ports. Check the cables, the band and the bench's "
            "`ports`, unless nothing is connected yet."
        )
    return warnings
