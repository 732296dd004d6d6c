"""Setting up and sweeping, as every SCPI VNA does it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from pydantic import field_validator

from labrig.instruments import (
    AppliedSweep,
    BadSweep,
    Context,
    Identity,
    LinkLost,
    Refused,
    Sweep,
    SweepSettings,
    VnaSettings,
    bad_input,
)
from labrig_drivers.vna.acquisition import Acquisition, Readout, StatusRegisters
from labrig_drivers.vna.dialect import Dialect
from labrig_drivers.vna.power import PowerControl
from labrig_drivers.vna.processing import Processing, switch_off
from labrig_drivers.vna.refusals import CommandRefused, all_at_once
from labrig_drivers.vna.stimulus import read_grid, set_band, set_bandwidth
from labrig_drivers.vna.traces import waves_of
from labrig_drivers.vna.user_setup import collect_refusal

_SWEEP_TIME_FACTOR = 4.0
"""A sweep may take this many times its announced time. Real ones have taken twice."""
_PREPARATION_S = 5.0
"""Is added to that, for the instrument to get ready."""
_LONGEST_TRIAL_S = 10.0
"""A set-up that has failed still tries the trigger, if nobody has to wait longer for the error."""
_EXTENDERS_FROM_HZ = 26.5e9
"""Where WR-28 begins, the lowest band for which extenders are made."""


class ScpiSettings(VnaSettings):
    waves: bool = True
    """False takes raw S-parameters even from a VNA that offers its waves."""

    @field_validator("state")
    @classmethod
    def _is_a_file_name(cls, state: str | None) -> str | None:
        if state is not None and (not re.fullmatch(r"[ -~]+", state) or set(state) & set("'\";")):
            raise bad_input(
                f"`state` ({state!r}) cannot be sent to a VNA",
                "Name the file in plain ASCII, without quotes or semicolons",
            )
        return state


class ScpiVna(Dialect):
    """The base of the shipped VNA drivers. A maker's driver fills in the `Dialect`.

    `configure` reads back every setting that the data relies on, and each `sweep` checks them
    again. There is an acquisition to sweep with only while the last `configure` has succeeded.
    A new set-up goes on past a refused command, so that one error names all of them.
    """

    Settings: ClassVar[type[VnaSettings]] = ScpiSettings

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._no_waves = ""
        """Why `kind` is not `best_kind`."""
        self._acquisition: Acquisition | None = None
        self._sweeping_s = 0.0
        """The real seconds that a sweep which is under way may take, or else 0."""
        self._has_swept = False
        self._accepted_before: set[SweepSettings] = set()

    # The `Vna` protocol

    def open(self) -> Identity:
        self.link.open()
        # A sweep that was interrupted may keep the instrument from answering until it ends.
        reply = self.link.query("*IDN?", self._sweeping_s)
        self._sweeping_s = 0.0
        fields = [field.strip() for field in re.sub("^.*(?=ANRITSU,)", "", reply).split(",")]
        if len(fields) < 4 or not re.search("[A-Za-z]{3}", fields[0]):
            raise self.link.garbled("*IDN?", reply)
        identity = Identity(*fields[:4])
        if not re.match(self.models, identity.model, re.IGNORECASE):
            self.close()
            raise Refused(
                f"The instrument at {self.settings.address} is the {identity}, which the driver "
                f"{self.settings.driver} is not for. Correct the bench's `driver` or `address`."
            )
        self.model = self.scpi.name = identity.model
        return identity

    def configure(self, settings: SweepSettings) -> AppliedSweep:
        is_new = settings not in self._accepted_before
        refusals: list[Refused] = []
        try:
            with collect_refusal(refusals), self.scpi.collecting(refusals if is_new else None):
                acquisition = self._configure(settings, refusals)
        except LinkLost:
            if not refusals:  # otherwise it may well follow from them
                raise
        if refusals and is_new:
            raise all_at_once(refusals, self.warnings) from refusals[0]
        if refusals:
            # It is still starting up, or someone is at its front panel, so it is worth retrying.
            raise BadSweep(f"The VNA took this setup earlier, but not now. {refusals[0]}")
        self._accepted_before.add(settings)
        self._acquisition = acquisition
        return acquisition.applied

    def sweep(self) -> Sweep:
        if self._acquisition is None:
            raise BadSweep(f"The {self.scpi.name} is not set up for a sweep.")
        try:
            self._trigger(self._acquisition)
            sweep = self._acquisition.fetch()
        except CommandRefused as error:
            if self._has_swept:
                raise BadSweep(f"The VNA may have been preset. {error}") from error
            refusals: list[Refused] = [error]
            if error.command == self._acquisition.readout.trigger:
                with suppress(LinkLost), collect_refusal(refusals):
                    self._acquisition.read_traces()
            raise BadSweep(str(all_at_once(refusals))) from error
        self._has_swept = True
        return sweep

    def restore_setup(self, saved: Mapping[str, Any]) -> None:
        self._acquisition = None
        self._accepted_before.clear()
        super().restore_setup(saved)

    def close(self) -> None:
        self.link.close()

    @property
    def done_without(self) -> dict[str, str]:
        """For `doctor`: each optional command that the VNA has refused, with its words."""
        return dict(self.scpi.done_without)

    # Setting up

    def _configure(self, settings: SweepSettings, refusals: list[Refused]) -> Acquisition:
        """Refused steps may add to `refusals`. The result is of use only if none does."""
        self._acquisition, self.warnings = None, []
        scpi, state = self.scpi, self.settings.state
        scpi.begin()
        power = PowerControl(
            scpi, self.settings, settings.power_dbm, has_switch=self.has_output_switch
        )
        power.begin()
        if state:
            self.load(state)
            power.after_loading_a_state()
        is_private = self.take_channel(private=power.allows_new_channel and not state)
        level, power_is_set, readout = None, False, None
        with scpi.going_on():
            level = power.apply(self.power_headers(settings))
            self.after_power_is_set()
            power_is_set = True
        with scpi.going_on():
            self.prepare_channel()
        with scpi.going_on():
            readout = self._define_traces()
        self._switch_processing_off(settings, is_private)
        with scpi.going_on():
            self._set_grid(settings)
        frequency, bandwidth, grid_is_set = settings.frequency, settings.if_bandwidth_hz, False
        with scpi.going_on():
            bandwidth = set_bandwidth(scpi, self.bandwidth_header(), bandwidth)
        if self._set_format() and readout:
            with scpi.going_on():
                frequency, grid_is_set = read_grid(scpi, readout.stimulus, frequency), True
        seconds = 2 * max(self.announced_time(settings), len(frequency) / bandwidth)
        status = self._known_status()
        if not refusals:
            power.finish()
        scpi.accepts("*CLS")
        if scpi.unconfirmed:
            taken = ", ".join(f"`{command}`" for command in scpi.unconfirmed)
            self.warnings.append(
                f"The {self.model} took {taken}, but gives no read-back. Check on its screen."
            )
        if readout is None:
            raise refusals[-1]
        applied = AppliedSweep(frequency, bandwidth, level, seconds, self.kind, (*self.warnings,))
        acquisition = Acquisition(scpi, applied, readout, status)
        is_harmless = power.rf_is_off or (power_is_set and grid_is_set)
        if refusals and is_harmless and seconds < _LONGEST_TRIAL_S:
            self._try_sweeping(acquisition)
        return acquisition

    def _try_sweeping(self, acquisition: Acquisition) -> None:
        """Add the trigger and the data query to what a failed set-up reports, if refused too."""
        with suppress(LinkLost):
            with self.scpi.going_on():
                self._trigger(acquisition)
            with self.scpi.going_on():
                acquisition.read_traces()

    def _trigger(self, acquisition: Acquisition) -> None:
        allowed_s = _SWEEP_TIME_FACTOR * acquisition.applied.sweep_time_s + _PREPARATION_S
        self._sweeping_s = allowed_s / self.clock.speed
        acquisition.trigger(self._sweeping_s)
        self._sweeping_s = 0.0

    def _define_traces(self) -> Readout:
        """The first set-up settles the kind of sweep, which a run cannot change on its way."""
        ports = self.settings.ports
        if not self._accepted_before and self.best_kind != "raw_s":
            wanted = getattr(self.settings, "waves", True)
            self._no_waves = self.why_no_waves() if wanted else ""
            if wanted and not self._no_waves:
                self.kind = self.best_kind
                try:
                    with self.scpi.collecting(None):
                        return self.define_traces(waves_of(self.kind, ports))
                except CommandRefused as error:
                    self.scpi.do_without(error)
                    self._no_waves = f"it refused `{error.command}`"
            self.kind = "raw_s"
        if self._no_waves:
            self.warnings.append(
                f"The {self.model} cannot give all eight waves: {self._no_waves}. "
                "labrig takes raw S-parameters, and recovers the switch terms from them."
            )
        return self.define_traces(waves_of(self.kind, ports))

    def _switch_processing_off(self, sweep: SweepSettings, is_private: bool) -> None:
        always = [
            Processing("the calibration", f"{self.sense}:CORR:STAT"),
            Processing("averaging", f"{self.sense}:AVER"),
        ]
        self.warnings += switch_off(self.scpi, always, keep_offset=False)
        is_prepared = bool(self.settings.state) or not self.settings.set_power
        warnings = switch_off(
            self.scpi,
            self.processing(len(waves_of(self.kind, self.settings.ports))),
            keep_offset=is_prepared and sweep.frequency.max() > _EXTENDERS_FROM_HZ,
        )
        if not is_private:  # nobody can have left anything on in a channel that labrig has made
            self.warnings += warnings

    def _known_status(self) -> StatusRegisters:
        for query in self.status.queries:
            if self.scpi.ask_if_known(query) is None:
                self.warnings.append(
                    f"The {self.model} refused `{query}`, so an unlevelled or unlocked source "
                    "may go unnoticed. Look for those messages on its screen."
                )
                return StatusRegisters()
        return self.status

    def _set_format(self) -> bool:
        """Returns whether arrays can be read. The byte order may be ignored in ASCII."""
        if not self.binary_format:
            self.scpi.set_if_known(":FORM:DATA", "ASC")  # it is the default
            return True
        taken = 0
        for header, value in ((":FORM:DATA", self.binary_format), (":FORM:BORD", "SWAP")):
            with self.scpi.going_on(), self.scpi.collecting(None):
                self.scpi.set(header, value)
                taken += 1
        return taken == 2

    def _set_grid(self, sweep: SweepSettings) -> None:
        header = f"{self.sense}:{self.type_header}"
        if len(sweep.segments) > 1:
            self.scpi.send(":FORM:DATA ASC")
            self.set_segments(sweep)
            self.scpi.set(header, "SEGM")
            return
        if sweep.log:
            self.scpi.set(header, "LOG")
        else:
            self.set_or_warn(header, "LIN", "Choose a linear sweep by hand.")
        set_band(self.scpi, self.sense, self.points_header, sweep.segments[0])
