"""Setting up and sweeping, as every SCPI VNA does it. A maker's driver fills in its dialect."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from labrig.instruments import (
    AppliedSweep,
    BadSweep,
    Context,
    Identity,
    Refused,
    Segment,
    Sweep,
    SweepKind,
    SweepSettings,
    VnaSettings,
    bad_input,
    hz,
)
from labrig_drivers.links.visa import VisaLink
from labrig_drivers.vna.acquisition import Acquisition, Readout, StatusRegisters
from labrig_drivers.vna.scpi import Scpi, exact
from labrig_drivers.vna.traces import Wave, waves_of
from labrig_drivers.vna.user_setup import UserSetupKeeper

_SWEEP_TIME_FACTOR = 4.0
"""A sweep may take this many times its announced time. Real ones have taken twice."""
_PREPARATION_S = 5.0
"""Is added to that, for the instrument to get ready."""
_POWER_STEP_DB = 0.051
"""The power that is read back may differ by this much: a little over half of a 0.1 dB step."""


class ScpiSettings(VnaSettings):
    @field_validator("state")
    @classmethod
    def _is_a_file_name(cls, state: str | None) -> str | None:
        if state is not None and (not re.fullmatch(r"[ -~]+", state) or set(state) & set("'\";")):
            raise bad_input(
                f"`state` ({state!r}) cannot be sent to a VNA",
                "Name the file in plain ASCII, without quotes or semicolons",
            )
        return state


class ScpiVna(UserSetupKeeper):
    """The base of the shipped VNA drivers. `UserSetupKeeper` adds saving and restoring.

    `configure` reads back every setting that the data relies on, and each `sweep` checks them
    again. There is an acquisition to sweep with only while the last `configure` has succeeded.
    """

    Settings: ClassVar[type[VnaSettings]] = ScpiSettings

    models: ClassVar[str]
    """A regular expression for the start of the model's name."""
    binary_format: ClassVar[str | None]
    """The name of the 64-bit format; None for ASCII inside a block."""
    points_header: ClassVar[str] = "SWE:POIN"
    type_header: ClassVar[str] = "SWE:TYPE"
    bandwidth_header: ClassVar[str] = "BWID"
    has_output_switch: ClassVar[bool] = True
    status: ClassVar[StatusRegisters] = StatusRegisters()

    kind: SweepKind

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        self.link = VisaLink(settings, context)
        scpi = Scpi(self.link, binary=self.binary_format is not None)
        super().__init__(scpi, settings, context.clock)
        self.channel = 1
        self.model = ""
        self.warnings: list[str] = []
        self._acquisition: Acquisition | None = None
        self._sweeping_s = 0.0
        """The real seconds that a sweep which is under way may take, or else 0."""
        self._accepted_before: set[SweepSettings] = set()

    # What a maker's driver provides

    @abstractmethod
    def take_channel(self, private: bool) -> None:
        """Choose `channel`, and put it in hold.

        With `private`, the driver may make a channel or setup of its own. Without it, the present
        one must be used, since it holds a power or a state that labrig cannot set.
        """

    @abstractmethod
    def power_headers(self, sweep: SweepSettings) -> list[str]:
        """The headers of all the power levels that this sweep uses."""

    @abstractmethod
    def define_traces(self, waves: list[Wave]) -> Readout:
        """Make a trace for each wave, and turn the factory correction off."""

    def set_segments(self, sweep: SweepSettings) -> None:
        """Fill the segment table. The data format is ASCII meanwhile."""
        raise Refused(
            f"labrig cannot make a segmented sweep on the {self.model}. Use a single band."
        )

    def announced_time(self, sweep: SweepSettings) -> float:
        """The seconds that the instrument expects a sweep from one source port to take."""
        return self.scpi.number(f"{self.sense}:SWE:TIME?")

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
        try:
            applied = self._configure(settings)
        except Refused as error:
            if settings not in self._accepted_before:
                raise
            # It is still starting up, or someone is at its front panel, so it is worth retrying.
            raise BadSweep(f"The VNA took this setup earlier, but not now. {error}") from error
        self._accepted_before.add(settings)
        return applied

    def _configure(self, settings: SweepSettings) -> AppliedSweep:
        self._acquisition, self.warnings = None, []
        self.scpi.relied_on.clear()
        self.scpi.errors()
        self.scpi.detect_joined_replies()
        power = settings.power_dbm if self.settings.set_power else None
        if self.settings.state:
            self.load(self.settings.state)
        self.take_channel(private=power is not None and not self.settings.state)
        level = self._set_power(settings, power)
        readout = self.define_traces(waves_of(self.kind, self.settings.ports))
        self.scpi.set(f"{self.sense}:CORR:STAT", "OFF")
        self.scpi.set(f"{self.sense}:AVER", "OFF")
        self._set_grid(settings)
        bandwidth = self._set_bandwidth(settings.if_bandwidth_hz)
        self._set_format()
        frequency = self._read_grid(readout.stimulus, settings.frequency)
        self._switch_on(may_touch=power is not None)
        seconds = 2 * max(self.announced_time(settings), len(frequency) / bandwidth)
        status = self._known_status()
        self.scpi.send("*CLS")
        applied = AppliedSweep(frequency, bandwidth, level, seconds, self.kind, (*self.warnings,))
        self._acquisition = Acquisition(self.scpi, applied, readout, status)
        return applied

    def sweep(self) -> Sweep:
        if self._acquisition is None:
            raise BadSweep(f"The {self.scpi.name} is not set up for a sweep.")
        allowed_s = _SWEEP_TIME_FACTOR * self._acquisition.applied.sweep_time_s + _PREPARATION_S
        self._sweeping_s = allowed_s / self.clock.speed
        self._acquisition.trigger(self._sweeping_s)
        self._sweeping_s = 0.0
        return self._acquisition.fetch()

    def restore_setup(self, saved: Mapping[str, Any]) -> None:
        self._acquisition = None
        self._accepted_before.clear()
        super().restore_setup(saved)

    def close(self) -> None:
        self.link.close()

    # Setting up

    @property
    def sense(self) -> str:
        return f":SENS{self.channel}"

    def channel_settings(self) -> list[str]:
        """The headers that `configure` sets in the channel, the correction apart.

        The start comes twice, in case the stop was in its way the first time.
        """
        names = (self.type_header, "FREQ:STAR", "FREQ:STOP", "FREQ:STAR", self.points_header)
        return [f"{self.sense}:{name}" for name in (*names, self.bandwidth_header, "AVER")]

    def _set_power(self, sweep: SweepSettings, power: float | None) -> float | None:
        """Returns the highest level that was read back, if any can be read."""
        headers = self.power_headers(sweep)
        if power is None:
            queries = [f"{h}?" for h in headers if self.scpi.ask_if_known(f"{h}?")]
            levels = [self.scpi.number(query, self.scpi.read_back(query)) for query in queries]
            self._check_power(max(levels, default=-math.inf))
            return max(levels, default=None)
        self._check_power(power)
        return max(self.set_level(header, power) for header in headers)

    def set_level(self, header: str, power: float) -> float:
        level = self.scpi.set_number(header, power)
        if abs(level - power) > _POWER_STEP_DB:
            raise Refused(
                f"The {self.model} made {level:g} dBm of `{header} {exact(power)}`. "
                "Choose a power within its range."
            )
        return level

    def _check_power(self, level: float) -> None:
        most = self.settings.max_power
        if most is not None and level > most:
            raise Refused(
                f"The {self.model} would sweep at {level:g} dBm, above the bench's `max_power` "
                f"of {most:g} dBm. Lower the power in the recipe, or in the VNA's state."
            )

    def _known_status(self) -> StatusRegisters:
        for query in self.status.queries:
            if self.scpi.ask_if_known(query) is None:
                self.warnings.append(
                    f"The {self.model} refused `{query}`, so an unlevelled or unlocked source "
                    "may go unnoticed."
                )
                return StatusRegisters()
        return self.status

    def _set_bandwidth(self, wanted: float) -> float:
        header = f"{self.sense}:{self.bandwidth_header}"
        if (bandwidth := self.scpi.set_number(header, wanted)) <= 0:
            raise self.link.garbled(f"{header}?", exact(bandwidth))
        return bandwidth

    def _set_format(self) -> None:
        self.scpi.set(":FORM:DATA", self.binary_format or "ASC")
        if self.binary_format:
            self.scpi.set(":FORM:BORD", "SWAP")

    def _switch_on(self, may_touch: bool) -> None:
        if not self.has_output_switch:
            return
        if may_touch:
            self.scpi.set(":OUTP", "ON")
        elif not self.scpi.number(":OUTP?", self.scpi.read_back(":OUTP?")):
            raise Refused(
                f"The {self.model} has its RF output off, and labrig may not touch the power. "
                "Switch it on, in the bench's `state` if there is one."
            )

    def _set_grid(self, sweep: SweepSettings) -> None:
        if len(sweep.segments) > 1:
            self.scpi.send(":FORM:DATA ASC")
            self.set_segments(sweep)
            self.scpi.set(f"{self.sense}:{self.type_header}", "SEGM")
        else:
            self.scpi.set(f"{self.sense}:{self.type_header}", "LOG" if sweep.log else "LIN")
            self._set_band(sweep.segments[0])

    def _set_band(self, band: Segment) -> None:
        ends = [("STAR", band.start_hz), ("STOP", band.stop_hz)]
        if band.start_hz >= self.scpi.number(f"{self.sense}:FREQ:STOP?"):
            ends.reverse()
        for end, frequency in ends:
            self.scpi.send(f"{self.sense}:FREQ:{end} {exact(frequency)}")
        self.scpi.set(f"{self.sense}:{self.points_header}", band.points)

    def _read_grid(self, query: str, wanted: NDArray[np.float64]) -> NDArray[np.float64]:
        actual = self.scpi.array(query, len(wanted))
        if len(actual) != len(wanted) or not np.allclose(actual, wanted, rtol=1e-7, atol=1.0):
            raise Refused(
                f"The {self.model} would sweep {_described(actual)}, not {_described(wanted)}. "
                "Keep the recipe's sweep within what the instrument can do."
            )
        return actual


def _described(frequency: NDArray[np.float64]) -> str:
    low, high = (frequency[0], frequency[-1]) if len(frequency) else (math.nan, math.nan)
    return f"{len(frequency)} points from {hz(low)} to {hz(high)}"
