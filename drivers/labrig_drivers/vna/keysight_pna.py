"""Keysight PNA, PNA-X and E5080. They work in a private channel, beside the user's."""

from itertools import count

from labrig.instruments import Refused, SweepSettings
from labrig_drivers.vna.acquisition import Readout, hardware_status
from labrig_drivers.vna.base import ScpiVna
from labrig_drivers.vna.scpi import exact
from labrig_drivers.vna.traces import Wave

_PREFIX = "labrig_"


class Pna(ScpiVna):
    """Keysight promises a phase only for ratios, so each wave is taken over its incident wave."""

    models = r"N52[2-4]\d|E836\d|E5080"
    kind = "ratios"
    binary_format = "REAL,64"
    state_file = "{}.csa"
    needs_state_file = True
    local_command = ":SYST:LOC"
    status = hardware_status({1: "a lost phase lock", 2: "an unlevelled source"})

    def user_settings(self) -> list[str]:
        return [":FORM:DATA", ":FORM:BORD", ":TRIG:SOUR", ":OUTP"]

    def fingerprint(self) -> list[str]:
        names = ("SWE:MODE", "FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BWID")
        return [
            self.scpi.ask_if_known(query) or ""  # a channel of another class may lack some
            for channel in self._channels()
            for query in (
                f":CALC{channel}:PAR:CAT:EXT?",
                f":SOUR{channel}:POW?",
                *(f":SENS{channel}:{n}?" for n in names),
            )
        ]

    def remove_private_setup(self) -> None:
        if self._delete_own_traces():
            self.scpi.accepts(":SYST:CHAN:RES")

    def _channels(self) -> list[int]:
        return self._numbers(":SYST:CHAN:CAT?")

    def _numbers(self, query: str) -> list[int]:
        return [int(self.scpi.number(query, item)) for item in self.scpi.items(query)]

    def _delete_own_traces(self, in_any_channel: bool = False) -> bool:
        """Returns whether there was a private channel."""
        found = False
        for channel in self._channels():
            names = self.scpi.items(f":CALC{channel}:PAR:CAT:EXT?")[::2]
            own = [name for name in names if name.startswith(_PREFIX)]
            if own and own == names:
                self.scpi.send(f":SYST:CHAN:DEL {channel}")
                found = True
            elif in_any_channel:
                for name in own:
                    self.scpi.send(f":CALC{channel}:PAR:DEL '{name}'")
        return found

    def take_channel(self, private: bool) -> None:
        self._delete_own_traces(in_any_channel=True)
        channels = self._channels()
        # Holding twice would make the instrument forget the modes that it is to resume.
        if any(self.scpi.ask(f":SENS{channel}:SWE:MODE?") != "HOLD" for channel in channels):
            self.scpi.send(":SYST:CHAN:HOLD")
        if private or not channels:
            self.channel = next(number for number in count(1) if number not in channels)
            self.scpi.send(f":CALC{self.channel}:PAR:EXT '{_PREFIX}channel','S11'")
        else:
            self.channel = channels[0]
        self.scpi.set(f"{self.sense}:SWE:MODE", "HOLD")
        self.scpi.set(":TRIG:SOUR", "IMM")
        if not self._is_e5080:
            self.scpi.set(f"{self.sense}:SWE:GEN", "STEP")

    @property
    def _is_e5080(self) -> bool:
        return self.model.upper().startswith("E5080")

    def power_headers(self, sweep: SweepSettings) -> list[str]:
        return [f":SOUR{self.channel}:POW{port}" for port in self.settings.ports]

    def define_traces(self, waves: list[Wave]) -> Readout:
        calc, trigger = f":CALC{self.channel}", f"{self.sense}:SWE:MODE SING"
        names = [f"{_PREFIX}{wave.receiver}{wave.port}_{wave.source}" for wave in waves]
        numbers = [self._define(name, wave) for name, wave in zip(names, waves, strict=True)]
        if f"{_PREFIX}channel" in self.scpi.items(f"{calc}:PAR:CAT:EXT?"):
            self.scpi.send(f"{calc}:PAR:DEL '{_PREFIX}channel'")
        self.scpi.read_back(f"{calc}:PAR:CAT:EXT?")
        self.scpi.send(f"{calc}:PAR:SEL '{names[0]}'")  # correction needs a selection
        if not self._is_e5080:
            queries = [f"{calc}:PAR:SEL '{name}';{calc}:DATA? SDATA" for name in names]
            return Readout(trigger, queries, f"{self.sense}:X?")
        self.scpi.set(f":SYST:FCOR:CHAN{self.channel}:COUP", "OFF")
        if self.model.upper().startswith("E5080B"):
            self.scpi.set(f":SYST:FCOR:CHAN{self.channel}:RFR:STAT", "OFF")
        queries = [f"{calc}:MEAS{number}:DATA:SDATA?" for number in numbers]
        return Readout(trigger, queries, f"{calc}:MEAS{numbers[0]}:X?")

    def _define(self, name: str, wave: Wave) -> int:
        """Returns the number of the new measurement."""
        catalogue = f":SYST:MEAS:CAT? {self.channel}"
        before = set(self._numbers(catalogue))
        over = "" if wave.is_incident else f"/a{wave.source}"
        parameter = f"{wave.receiver}{wave.port}{over},{wave.source}"
        command = f":CALC{self.channel}:PAR:EXT '{name}','{parameter}'"
        self.scpi.send(command)
        new = set(self._numbers(catalogue)) - before
        if len(new) != 1:
            raise Refused(f"The {self.model} made no measurement of `{command}`. Preset it.")
        return new.pop()

    def set_segments(self, sweep: SweepSettings) -> None:
        rows = [f"1,{s.points},{exact(s.start_hz)},{exact(s.stop_hz)}" for s in sweep.segments]
        self.scpi.send(f"{self.sense}:SEGM:LIST SSTOP,{len(rows)},{','.join(rows)}")
