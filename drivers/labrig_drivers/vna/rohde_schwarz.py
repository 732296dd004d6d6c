"""Rohde & Schwarz ZNA, ZNB and ZVA. They work in a private setup, beside the user's."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, ClassVar

from labrig.instruments import Refused, SweepSettings
from labrig_drivers.vna.acquisition import Readout, hardware_status
from labrig_drivers.vna.base import ScpiVna
from labrig_drivers.vna.scpi import exact
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import collect_refusal

_SETUP = "labrig_scratch"


class Zna(ScpiVna):
    """The factory correction has no switch, so the waves are read from before it."""

    models = "ZN[AB]"
    kind = "waves"
    binary_format = "REAL,64"
    bandwidth_header = "BAND"
    state_file = "{}.znx"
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
    raw_data: ClassVar[str] = "UCD"

    def user_settings(self) -> list[str]:
        return [":SYST:LANG", ":FORM:DATA", ":FORM:BORD", ":OUTP"]

    def fingerprint(self) -> list[str]:
        names = ("FREQ:STAR", "FREQ:STOP", "SWE:POIN", "SWE:COUN", "BAND", "CORR:STAT", "AVER")
        return [
            self.scpi.ask(query)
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
            to_close = self._setups_to_close(saved)
            if not self._select_if_unchanged(saved):
                self.load(saved["file"])
            for name in sorted(to_close - {self._active()}):
                self._close_setup(name)
        with collect_refusal(refusals):
            self.remove_private_setup()
        return refusals + self.write_back(saved["settings"])

    def _select_if_unchanged(self, saved: Mapping[str, Any]) -> bool:
        if saved["active"] not in self._setups():
            return False
        self.scpi.send(f":MEM:SEL '{saved['active']}'")
        return bool(self.fingerprint() == saved["inventory"])

    def _setups_to_close(self, saved: Mapping[str, Any]) -> set[str]:
        """The setup that labrig worked in, and the bench's `state` unless the user had it open."""
        opened = set(self._setups()) - set(saved["setups"])
        state = PureWindowsPath(self.settings.state or "")
        to_close = opened & {state.stem, state.name}
        if "LABRIG_" in "".join(self.fingerprint()).upper():
            to_close.add(self._active())
        return to_close

    def remove_private_setup(self) -> None:
        self._close_setup(_SETUP)

    def _active(self) -> str:
        return self.scpi.ask(":MEM:SEL?").strip("'\"")

    def _setups(self) -> list[str]:
        return self.scpi.items(":MEM:CAT?")

    def _channels(self) -> list[int]:
        query = ":CONF:CHAN:CAT?"
        return [int(self.scpi.number(query, item)) for item in self.scpi.items(query)[::2]]

    def _close_setup(self, name: str) -> None:
        setups = self._setups()
        others = [setup for setup in setups if setup != name]
        if name in setups and others:
            if self._active() == name:
                self.scpi.send(f":MEM:SEL '{others[-1]}'")
            self.scpi.send(f":MEM:DEL '{name}'")

    def take_channel(self, private: bool) -> None:
        if "SCPI" not in self.scpi.ask(":SYST:LANG?").upper():
            self.scpi.set(":SYST:LANG", "'SCPI'")
        if private:
            self.scpi.send(f":MEM:{'SEL' if _SETUP in self._setups() else 'DEF'} '{_SETUP}'")
        self.scpi.read_back(":MEM:SEL?")
        self.channel = min(self._channels(), default=1)
        self.hold()
        self.scpi.set(f":INIT{self.channel}:CONT", "OFF")
        self.scpi.set(f":TRIG{self.channel}:SOUR", "IMM")
        self.scpi.set(f"{self.sense}:SWE:COUN", 1)

    def hold(self) -> None:
        self.scpi.send(":INIT:CONT:ALL OFF")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return [f":SOUR{self.channel}:POW"]

    def define_traces(self, waves: list[Wave]) -> Readout:
        calc = f":CALC{self.channel}"
        parameters = [f"{wave.receiver.upper()}{wave.port}D{wave.source}" for wave in waves]
        for parameter in parameters:
            self.scpi.send(f"{calc}:PAR:SDEF 'labrig_{parameter}','{parameter}'")
        catalogue = self.scpi.read_back(f"{calc}:PAR:CAT?").upper()
        if missing := [each for each in parameters if f"LABRIG_{each},{each}" not in catalogue]:
            raise Refused(f"The {self.model} made no trace of the wave {missing[0]}. Preset it.")
        queries = [f"{calc}:PAR:SEL 'labrig_{p}';{calc}:DATA? {self.raw_data}" for p in parameters]
        return Readout(f":INIT{self.channel}", queries, f"{calc}:DATA:STIM?")

    def set_segments(self, sweep: SweepSettings) -> None:
        power = self.scpi.number(f":SOUR{self.channel}:POW?")
        self.scpi.send(f"{self.sense}:SEGM:CLE")
        for number, band in enumerate(sweep.segments, 1):
            segment = f"{self.sense}:SEGM{number}"
            self.scpi.send(f"{segment}:ADD")
            self.set_level(f"{segment}:POW", power)
            self.scpi.send(f"{segment}:FREQ:STOP {exact(band.stop_hz)}")
            self.scpi.send(f"{segment}:FREQ:STAR {exact(band.start_hz)}")
            self.scpi.send(f"{segment}:SWE:POIN {band.points}")
            self.scpi.set_number(f"{segment}:BWID", sweep.if_bandwidth_hz)

    def announced_time(self, sweep: SweepSettings) -> float:
        if len(sweep.segments) > 1:
            return self.scpi.number(f"{self.sense}:SEGM:SWE:TIME:SUM?")
        return super().announced_time(sweep)


class Zva(Zna):
    """It cannot read from before the corrections, but it can switch them off."""

    models = "ZVA"
    state_file = "{}.zvx"
    raw_data = "SDAT"

    def hold(self) -> None:
        self.scpi.send(":INIT:CONT OFF")
        self.scpi.set(":INIT:SCOP", "SING")

    def define_traces(self, waves: list[Wave]) -> Readout:
        self.scpi.set(f"{self.sense}:CORR:FACT", "OFF")
        self.scpi.set(f"{self.sense}:CORR:EWAV", "OFF")
        return super().define_traces(waves)
