"""Rohde & Schwarz ZNA, ZNB, ZND and ZNL, and ZVA, ZVB and ZVT.

They work in a private setup, beside the user's.
"""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from labrig.instruments import Refused, SweepSettings
from labrig_drivers.vna.acquisition import Readout, hardware_status
from labrig_drivers.vna.base import ScpiVna
from labrig_drivers.vna.power import set_level
from labrig_drivers.vna.processing import FREQUENCY_OFFSET, Processing
from labrig_drivers.vna.refusals import CommandRefused
from labrig_drivers.vna.replies import exact, items
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import collect_refusal

_SETUP = "labrig_scratch"
_NEW_SETUP_DBM = 0.0
"""The most that a new setup is taken to start with: -10 dBm is recalled for a ZNB, and 0 dBm for a
ZVA. That it keeps the RF output off is unverified, so a lower `max_power` rules a new setup out."""
_FIXED_GAIN = "LDIS"
"""Low distortion: the lowest receiver gain, which no level overloads that the automatic takes."""


class Zna(ScpiVna):
    """The factory correction has no switch, so the waves are read from before it."""

    models = "ZN[ABDL]"
    best_kind = "waves"
    binary_format = "REAL,64"
    state_files = ("{}.znx",)
    needs_state_file = True
    store_command = ":MMEM:STOR:STAT 1,'{}'"
    load_command = ":MMEM:LOAD:STAT 1,'{}'"
    local_command = "@LOC"
    status = hardware_status(
        {
            1: "an unlocked reference",
            2: "an unlevelled source",
            3: "a receiver overload",
            6: "an internal communication error",
            9: "unstable level control",
            14: "port power over its limit",
        }
    )
    _wave_data = "UCD"
    """The point in the data flow at which waves are read."""

    def user_settings(self) -> list[str]:
        return [":SYST:LANG", ":FORM:DATA", ":FORM:BORD", ":OUTP"]

    def fingerprint(self) -> list[str]:
        names = ("FREQ:STAR", "FREQ:STOP", "SWE:POIN", "SWE:COUN", "BAND", "CORR:STAT", "AVER")
        return [
            self.scpi.ask_if_known(query) or ""
            for channel in self._channels()
            for query in (
                f":CALC{channel}:PAR:CAT?",
                f":SOUR{channel}:POW?",
                f":INIT{channel}:CONT?",
                f":TRIG{channel}:SOUR?",
                *(f":SENS{channel}:{name}?" for name in names),
            )
        ]

    def record_setup(self) -> dict[str, Any]:
        return {
            **super().record_setup(),
            "setups": self._setups(),
            "active": self._active(),
            "inventory": self.fingerprint(),
        }

    def restore_saved(self, saved: Mapping[str, Any]) -> list[Refused]:
        """Go back to the user's own setup. Only if that is gone or changed, open its copy."""
        refusals: list[Refused] = []
        with collect_refusal(refusals):
            found = self._look_at_setups(saved["active"])
            state = PureWindowsPath(self.settings.state or "")
            to_close = {state.stem, state.name} - set(saved["setups"])
            to_close |= {name for name in found if "LABRIG_" in "".join(found[name]).upper()}
            unchanged = [name for name in found if found[name] == saved["inventory"]]
            for name in sorted(to_close - self._go_back(saved, unchanged)):
                self._close_setup(name)
        with collect_refusal(refusals):
            self.remove_private_setup()
        return refusals + self.write_back(saved["settings"])

    def _look_at_setups(self, users: str | None) -> dict[str, list[str]]:
        """The fingerprints of the active setup and the user's, or of all if either has no name."""
        active, setups = self._active(), self._setups()
        found = {} if active is None else {active: self.fingerprint()}
        if None in (active, users):
            self.scpi.accepts(":OUTP OFF")  # some of them are not meant for this line
        for name in setups:
            is_wanted = name not in found and (name == users or None in (active, users))
            if is_wanted and self.scpi.accepts(f":MEM:SEL '{name}'"):
                found[name] = self.fingerprint()
        return found

    def _go_back(self, saved: Mapping[str, Any], unchanged: list[str]) -> set[str]:
        """Returns the names that the user's setup may have now."""
        if saved["active"] in unchanged:
            unchanged = [saved["active"]]
        is_certain = len(unchanged) == 1 or (unchanged and not saved["file"])
        if is_certain and self.scpi.accepts(f":MEM:SEL '{unchanged[0]}'"):
            return {unchanged[0]}
        if not saved["file"]:
            raise Refused("It is gone or changed, and the VNA refused to store it in a file.")
        self.load(saved["file"])
        file = PureWindowsPath(saved["file"])
        return {self._active() or "", file.stem, file.name}

    def remove_private_setup(self) -> None:
        self._close_setup(_SETUP)

    def _active(self) -> str | None:
        """None if several setups are open, and the VNA does not say which is the active one."""
        if (reply := self.scpi.ask_if_known(":MEM:SEL?")) is not None:
            return reply.strip("'\"")
        setups = self._setups()
        return setups[0] if len(setups) == 1 else None

    def _setups(self) -> list[str]:
        return items(self.scpi.ask_if_known(":MEM:CAT?"))

    def _channels(self) -> list[int]:
        query = ":CONF:CHAN:CAT?"
        numbers = items(self.scpi.ask_if_known(query))[::2]
        return [int(self.scpi.number(query, number)) for number in numbers] or [1]

    def _close_setup(self, name: str) -> None:
        setups = self._setups()
        others = [setup for setup in setups if setup != name]
        if name in setups and others:
            if self._active() == name:
                self.scpi.accepts(f":MEM:SEL '{others[-1]}'")
            self.scpi.accepts(f":MEM:DEL '{name}'")

    def take_channel(self, private: bool) -> bool:
        if "SCPI" not in (self.scpi.ask_if_known(":SYST:LANG?") or "SCPI").upper():
            self.set_or_warn(":SYST:LANG", "'SCPI'", "Choose its own remote language by hand.")
        most_dbm = self.settings.max_power
        private = private and (most_dbm is None or most_dbm >= _NEW_SETUP_DBM) and self._go_aside()
        if not private:
            self.require_way_back()
        self.channel = min(self._channels())
        self.hold()
        self.scpi.set(f":INIT{self.channel}:CONT", "OFF")
        self.scpi.set(f":TRIG{self.channel}:SOUR", "IMM")
        self.scpi.set(f"{self.sense}:SWE:COUN", 1)
        return private

    def _go_aside(self) -> bool:
        """Open labrig's own setup, and return whether that worked."""
        setups = self._setups()
        command = f":MEM:{'SEL' if _SETUP in setups else 'DEF'} '{_SETUP}'"
        return bool(setups) and self.scpi.accepts(command)

    def hold(self) -> None:
        if not self.scpi.accepts(":INIT:CONT:ALL OFF"):
            for channel in self._channels():
                self.scpi.send(f":INIT{channel}:CONT OFF")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return [f":SOUR{self.channel}:POW"]

    def prepare_channel(self) -> None:
        """A gain that switches by itself may show in waves from before the factory correction."""
        is_fixed = self.scpi.set_if_known(f"{self.sense}:POW:GAIN:GLOB", _FIXED_GAIN)
        self._wave_data = "UCD" if is_fixed else "NCD"

    @property
    def _data(self) -> str:
        return "SDAT" if self.kind == "raw_s" else self._wave_data

    def define_traces(self, waves: list[Wave]) -> Readout:
        calc = f":CALC{self.channel}"
        parameters = [
            f"S{port}{source}" if self.kind == "raw_s" else f"{receiver.upper()}{port}D{source}"
            for receiver, port, source in waves
        ]
        commands = {each: f"{calc}:PAR:SDEF 'labrig_{each}','{each}'" for each in parameters}
        for command in commands.values():
            self.scpi.send(command)
        catalogue = self.scpi.read_back(f"{calc}:PAR:CAT?").upper()
        if missing := [each for each in parameters if f"LABRIG_{each},{each}" not in catalogue]:
            message = (
                f"The {self.model} made no trace of {missing[0]}. A one-way ZND cannot drive port "
                "2, and a calibration may disable the ports that it leaves out."
            )
            raise CommandRefused(message, f"{calc}:PAR:CAT?", f"{missing[0]} is missing")
        self.scpi.send(f"{calc}:PAR:SEL 'labrig_{parameters[0]}'")  # whose frequencies are read
        queries = [f"{calc}:PAR:SEL 'labrig_{p}';{calc}:DATA? {self._data}" for p in parameters]
        return Readout(f":INIT{self.channel}", queries, f"{calc}:DATA:STIM?")

    def processing(self, traces: int) -> list[Processing]:
        """labrig's traces are new, so they have no smoothing, gating or mathematics."""
        networks = f":CALC{self.channel}:TRAN:VNET:SEND"
        fixtures = [
            Processing("the fixture simulator", f"{networks}:{way}{port}:STAT")
            for way in ("DEEM", "EMB")
            for port in self.settings.ports
        ]
        offset = Processing(FREQUENCY_OFFSET, f"{self.sense}:FREQ:CONV", "FUND")
        return [offset, *(fixtures if self._data == "SDAT" else [])]

    def set_segments(self, sweep: SweepSettings) -> None:
        power = self.scpi.number(f":SOUR{self.channel}:POW?")
        self.scpi.send(f"{self.sense}:SEGM:CLE")
        for number, band in enumerate(sweep.segments, 1):
            segment = f"{self.sense}:SEGM{number}"
            self.scpi.send(f"{segment}:ADD")
            set_level(self.scpi, f"{segment}:POW", power)
            self.scpi.send(f"{segment}:FREQ:STOP {exact(band.stop_hz)}")
            self.scpi.send(f"{segment}:FREQ:STAR {exact(band.start_hz)}")
            self.scpi.send(f"{segment}:SWE:POIN {band.points}")
            self.scpi.set_number(f"{segment}:BWID", sweep.if_bandwidth_hz)

    def announced_time(self, sweep: SweepSettings) -> float:
        if len(sweep.segments) > 1:
            return self.scpi.number_if_known(f"{self.sense}:SEGM:SWE:TIME:SUM?", 0.0)
        return super().announced_time(sweep)


class Zva(Zna):
    """It cannot read from before the corrections, but it can switch them off."""

    models = "ZV[ABT]"
    state_files = ("{}.zvx",)
    _wave_data = "SDAT"

    def hold(self) -> None:
        self.scpi.send(":INIT:CONT OFF")
        self.scpi.set(":INIT:SCOP", "SING")

    def prepare_channel(self) -> None:
        """The factory correction goes off only if the gain, which it may make up for, is fixed."""
        self.scpi.set_if_known(f"{self.sense}:CORR:EWAV", "OFF")
        gains = (f"POW:IFG{port}:{way}" for port in self.settings.ports for way in ("MEAS", "REF"))
        if all(self.scpi.set_if_known(f"{self.sense}:{gain}", _FIXED_GAIN) for gain in gains):
            advice = "The factory correction stays on, which does no harm."
            self.set_or_warn(f"{self.sense}:CORR:FACT", "OFF", advice)
