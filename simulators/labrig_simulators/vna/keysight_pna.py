"""Keysight PNA and E5080."""

import re
from itertools import count
from typing import ClassVar

from labrig_simulators.vna.analyser import SimulatedAnalyser
from labrig_simulators.vna.instrument import Model
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, Setup, SimulatedWave, Trace, s_parameter

N5245A = Model(
    "Agilent Technologies,N5245A,MY52451750,A.10.49.08",
    (10e6, 50e9),
    ports=4,
    extender_band=(33e9, 330e9),
)
E5080B = Model("Keysight Technologies,E5080B,MY59100123,A.14.40.05", (9e3, 20e9), ports=4)

_PHYSICAL = {"R1": "a1", "R2": "a2", "A": "b1", "B": "b2"}


class _PnaFamily(SimulatedAnalyser):
    status_bits: ClassVar = {"vna-unlocked": 1, "vna-unlevelled": 2}
    fault_errors: ClassVar = {"vna-overload": (332, "Receiver overload")}

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_sweep()
        self.define_hardware_status()
        self.define_format({"ASC,+0": 0, "REAL,+64": 64, "REAL,+32": 32, "ASC": 0, "REAL": 32})
        self.define_power("SOURce#:POWer#[:LEVel]", coupled=True)
        self.option("SENSe#:SWEep:GENeration", self.of_channel, "ramp", "ANALog", "STEPped")
        self.option("TRIGger[:SEQuence]:SOURce", self.of_setup, "trigger", "IMMediate", "MANual")
        add("INITiate:CONTinuous", self._set_continuous)
        add("SENSe#:SWEep:MODE", self._set_mode)
        add("SENSe#:SWEep:MODE?", lambda call: self.channel(call).mode)
        add("SENSe#:SEGMent:LIST", self._set_segments)
        add("SYSTem:CHANnels:CATalog?", lambda _: _listed(sorted(self.setup.channels)))
        add("SYSTem:CHANnels:DELete", self._delete_channel)
        add("SYSTem:CHANnels:HOLD", self._hold_all)
        add("SYSTem:CHANnels:RESume", self._resume_all)
        add("SYSTem:MEASurement:CATalog?", self._measurement_numbers)
        add("CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        add("CALCulate#:PARameter:CATalog:EXTended?", self._catalogue)
        add("CALCulate#:PARameter:SELect", self._select)
        add("CALCulate#:PARameter:DELete", self._delete_trace)
        add("MMEMory:STORe", lambda call: self.store(call.text()))
        add("MMEMory:LOAD", lambda call: self.load(call.text()))
        add("SYSTem:LOCal", self.go_to_local)

    def default_setup(self) -> Setup:
        return Setup(self.model.band, {1: self._new_channel(s_parameter(1, 1, "CH1_S11_1", 1))})

    def apply_last_users_setup(self) -> None:
        self.setup.channels[2] = self._new_channel(s_parameter(2, 1, "CH2_S21_2", 2))
        super().apply_last_users_setup()
        self.setup.options["trigger"] = "MAN"
        self.setup.output = False

    def correction(self, call: ScpiCall) -> bool:
        self.selected_trace(call)
        return super().correction(call)

    def _new_channel(self, *traces: Trace) -> Channel:
        return Channel(*self.model.band, list(traces), if_bandwidth=100e3, selected=-1)

    def _set_continuous(self, call: ScpiCall) -> None:
        self.setup.options["trigger"] = "MAN"
        if call.switch():
            del self.setup.options["trigger"]

    def _set_mode(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        channel.mode = call.choice("HOLD", "CONTinuous", "SINGle")
        if channel.mode == "SING" and "trigger" not in self.setup.options:
            channel.mode = "HOLD"
            self.start_sweep(channel, [c for c in self.setup.channels.values() if c.mode == "CONT"])

    def _hold_all(self, _: ScpiCall) -> None:
        for channel in self.setup.channels.values():
            channel.options["earlier mode"], channel.mode = channel.mode, "HOLD"

    def _resume_all(self, _: ScpiCall) -> None:
        for channel in self.setup.channels.values():
            channel.mode = channel.options.pop("earlier mode", channel.mode)

    def _set_segments(self, call: ScpiCall) -> None:
        if self.interface.bits:
            raise ScpiError(-104)
        call.choice("SSTOP")
        if len(call.arguments) != 2 + 4 * call.number(1):
            raise ScpiError(-109)
        rows = [[call.number(n + k) for k in range(4)] for n in range(2, len(call.arguments), 4)]
        segments = [self.segment(start, stop, points) for on, points, start, stop in rows if on]
        if not segments:
            raise ScpiError(-221)
        self.channel(call).segments = segments
        self.channel(call).forget_data()

    def _named_channel(self, call: ScpiCall) -> int:
        if call.number() not in self.setup.channels:
            raise ScpiError(-222)
        return int(call.number())

    def _delete_channel(self, call: ScpiCall) -> None:
        del self.setup.channels[self._named_channel(call)]

    def _measurement_numbers(self, call: ScpiCall) -> str:
        traces = self.setup.channels[self._named_channel(call)].traces
        return _listed(sorted(trace.number for trace in traces))

    def _define(self, call: ScpiCall) -> None:
        name, parameter = call.text(0), call.text(1)
        existing = [trace for c in self.setup.channels.values() for trace in c.traces]
        if name in {trace.name for trace in existing}:
            raise ScpiError(-221, "Duplicate measurement name")
        trace = self.s_trace(parameter) or self._wave_trace(parameter)
        trace.name = name
        trace.number = next(n for n in count(1) if n not in {t.number for t in existing})
        self.setup.channels.setdefault(call.suffixes[0], self._new_channel()).traces.append(trace)

    def _wave_trace(self, parameter: str) -> Trace:
        receiver = r"([ab]\d|R[12]|A|B)"
        if not (match := re.fullmatch(rf"{receiver}(?:/{receiver})?,\s*(\d)", parameter)):
            raise ScpiError(-224)

        def wave(name: str) -> SimulatedWave:
            logical = _PHYSICAL.get(name, name)
            return SimulatedWave(logical[0], self.port(logical[1]), self.port(match[3]))

        denominator = wave(match[2]) if match[2] else None
        return Trace(parameter.replace(",", "_"), wave(match[1]), denominator)

    def _catalogue(self, call: ScpiCall) -> str:
        return _listed([f"{t.name},{t.definition}" for t in self.channel(call).traces])

    def _index(self, call: ScpiCall) -> int:
        names = [trace.name for trace in self.channel(call).traces]
        if call.text() not in names:
            raise ScpiError(-224, "Requested measurement not found")
        return names.index(call.text())

    def _select(self, call: ScpiCall) -> None:
        self.channel(call).selected = self._index(call)

    def _delete_trace(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        del channel.traces[self._index(call)]
        channel.selected = -1
        if not channel.traces:
            del self.setup.channels[call.suffixes[0]]


class SimulatedPna(_PnaFamily):
    """With firmware too old to know measurements by number."""

    def define_commands(self) -> None:
        super().define_commands()
        self.commands.add("CALCulate#:DATA?", self._data)
        self.commands.add("CALCulate#:X[:VALues]?", self.stimulus)
        self.commands.add("SENSe#:X[:VALues]?", self.stimulus)

    def has_factory_correction(self, channel: Channel) -> bool:
        return False

    def _data(self, call: ScpiCall) -> str | bytes:
        raw = call.choice("SDATA", "RDATA") == "RDATA"
        return self.array(self.read_trace(self.channel(call), self.selected_trace(call), raw=raw))


class SimulatedE5080(_PnaFamily):
    """It gives data only by measurement number."""

    def define_commands(self) -> None:
        super().define_commands()
        factory = "SYSTem:FCORrection:CHANnel#"
        self.option(f"{factory}:COUPler[:STATe]", self.of_channel, "coupler", "AUTO", "OFF")
        self.option(f"{factory}:RFRange:STATe", self.of_channel, "ranging", "1", "0")
        self.commands.add("CALCulate#:MEASure#:DATA:SDATA?", self._data)
        self.commands.add("CALCulate#:MEASure#:X[:VALues]?", self._stimulus)

    def has_factory_correction(self, channel: Channel) -> bool:
        return not {"coupler", "ranging"} <= channel.options.keys()

    def _measurement(self, call: ScpiCall) -> Trace:
        for trace in self.channel(call).traces:
            if trace.number == call.suffixes[1]:
                return trace
        raise ScpiError(-114)

    def _data(self, call: ScpiCall) -> str | bytes:
        return self.array(self.read_trace(self.channel(call), self._measurement(call)))

    def _stimulus(self, call: ScpiCall) -> str | bytes:
        self._measurement(call)
        return self.stimulus(call)


def _listed(items: list[int] | list[str]) -> str:
    return '"' + ",".join(map(str, items)) + '"'
