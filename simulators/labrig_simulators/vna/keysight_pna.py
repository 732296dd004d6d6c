"""Keysight PNA and PNA-L, and the E5080, E5081, Streamline and PXI models that share its help."""

import re
from itertools import count
from typing import ClassVar

from labrig_simulators.vna.analyser import SimulatedAnalyser
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, Setup, SimulatedWave, Trace, s_parameter

_PHYSICAL = {"R1": "a1", "R2": "a2", "A": "b1", "B": "b2"}


class _PnaFamily(SimulatedAnalyser):
    status_bits: ClassVar = {"vna-unlocked": 1, "vna-unlevelled": 2}
    fault_errors: ClassVar = {"vna-overload": (332, "Receiver overload")}
    overwrites_files = False
    highlighted = ""
    channel_functions: ClassVar = {
        "fixture": ("CALCulate#:FSIMulator:STATe",),
        "offset": ("SENSe#:FOM[:STATe]",),
    }
    trace_functions: ClassVar = {
        "smoothing": ("CALCulate#:SMOothing[:STATe]",),
        "gating": ("CALCulate#:FILTer[:GATE]:TIME:STATe",),
        "mathematics": ("CALCulate#:MATH:FUNCtion", "NORMal", "SUBTract"),
    }

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_sweep()
        self.define_hardware_status()
        self.define_format({"ASC,+0": 0, "REAL,+64": 64, "REAL,+32": 32, "ASC": 0, "REAL": 32})
        self.define_power("SOURce#:POWer#[:LEVel]", coupled=True)
        self.option("SENSe#:SWEep:GENeration", self.of_channel, "ramp", "ANALog", "STEPped")
        self.option("TRIGger[:SEQuence]:SOURce", self.of_setup, "trigger", "IMMediate", "MANual")
        self.option("TRIGger[:SEQuence]:SCOPe", self.of_setup, "scope", "ALL", "ACTive", "CURRent")
        self.option("SYSTem:CHANnels:COUPle[:STATe]", self.of_setup, "coupled", "0", "1")
        add("FORMat:BORDer", self._set_byte_order_if_binary)
        add("SYSTem:ACTive:CHANnel?", lambda _: self.show(self._active()))
        add("SYSTem:CAPability:HARDware:RECeiver:INTernal:COUNt?", self._receivers)
        add(
            "SYSTem:CAPability:HARDware:PORTs:INTernal:COUNt?",
            lambda _: self.show(self.model.ports),
        )
        add("DISPlay:CATalog?", lambda _: '"EMPTY"' if "closed" in self.setup.options else '"1"')
        add("DISPlay:WINDow#[:STATe]", self._open_window)
        add("DISPlay:WINDow#:CATalog?", self._window_catalogue)
        add("DISPlay:WINDow#:TRACe#:FEED", self._feed)
        add("DISPlay:WINDow#:TRACe#:SELect", self._highlight)
        add("CALCulate#:PARameter:MNUMber[:SELect]", self._select_by_number)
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
        add("CALCulate#:PARameter:DELete", self._delete_trace)
        add("MMEMory:STORe", lambda call: self.store(call.text()))
        add("MMEMory:LOAD", lambda call: self.load(call.text()))
        add("SYSTem:LOCal", self.go_to_local)

    def default_setup(self) -> Setup:
        trace = s_parameter(1, 1, "CH1_S11_1", 1)
        trace.on_screen = 1
        return Setup(self.model.band, {1: self._new_channel(trace)})

    def apply_last_users_setup(self) -> None:
        self.setup.channels[2] = self._new_channel(s_parameter(2, 1, "CH2_S21_2", 2))
        super().apply_last_users_setup()
        self.setup.options["trigger"] = "MAN"
        self.setup.output = False
        self.setup.channels[2].traces[0].on_screen = 2
        self.setup.channels[2].traces[0].title = "Filter, warm"
        if self.offers("TRIG:SCOP"):
            self.setup.options["scope"] = "ACT"
        for channel in self.setup.channels.values():
            channel.options["attenuator"] = "10"

    def load(self, name: str) -> None:
        was_on = self.setup.output
        super().load(name)
        self.setup.output &= was_on

    def live_channels(self) -> list[Channel]:
        active = self._active()
        return [c for n, c in self.setup.channels.items() if n == active or c.mode == "CONT"]

    def is_blocked(self, channel: Channel) -> bool:
        active = self.setup.channels.get(self._active(), channel)
        return channel.options.get("attenuator") != active.options.get("attenuator")

    def _active(self) -> int:
        """The channel of the highlighted trace. If that has gone, another trace takes its place."""
        shown = {t.name: n for n, c in self.setup.channels.items() for t in c.traces if t.on_screen}
        return shown.get(self.highlighted, next(iter(shown.values()), 0))

    def _receivers(self, _: ScpiCall) -> str:
        ports = self.model.ports
        return self.show(ports + (1 if self.model.shares_reference else ports))

    def _set_byte_order_if_binary(self, call: ScpiCall) -> None:
        if self.interface.bits:
            self.interface.byte_order = call.choice("NORMal", "SWAPped")

    def _open_window(self, call: ScpiCall) -> None:
        if call.suffixes[0] != 1 or not call.switch():
            raise ScpiError(-224, "Only window 1 is simulated")
        self.setup.options.pop("closed", None)

    def _on_screen(self, call: ScpiCall) -> dict[int, Trace]:
        if call.suffixes[0] != 1 or "closed" in self.setup.options:
            raise ScpiError(-114)
        return {
            t.on_screen: t for c in self.setup.channels.values() for t in c.traces if t.on_screen
        }

    def _window_catalogue(self, call: ScpiCall) -> str:
        return _listed(sorted(self._on_screen(call)) or ["EMPTY"])

    def _feed(self, call: ScpiCall) -> None:
        named = [t for c in self.setup.channels.values() for t in c.traces if t.name == call.text()]
        if not named or call.suffixes[1] in self._on_screen(call):
            raise ScpiError(-221)
        named[0].on_screen = call.suffixes[1]

    def _highlight(self, call: ScpiCall) -> None:
        if call.suffixes[1] not in self._on_screen(call):
            raise ScpiError(-114)
        self.highlighted = self._on_screen(call)[call.suffixes[1]].name

    def _select_by_number(self, call: ScpiCall) -> None:
        numbers = [trace.number for trace in self.channel(call).traces]
        if call.number() not in numbers:
            raise ScpiError(-224, "Requested measurement not found")
        self.channel(call).selected = numbers.index(int(call.number()))

    def correction(self, call: ScpiCall) -> bool:
        self.selected_trace(call)
        return super().correction(call)

    def _new_channel(self, *traces: Trace) -> Channel:
        channel = Channel(*self.model.band, list(traces), if_bandwidth=100e3, selected=-1)
        channel.power = dict.fromkeys(channel.power, self.model.default_power)
        return channel

    def _set_continuous(self, call: ScpiCall) -> None:
        self.setup.options["trigger"] = "MAN"
        if call.switch():
            del self.setup.options["trigger"]

    def _set_mode(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        channel.mode = call.choice("HOLD", "CONTinuous", "SINGle")
        is_active = call.suffixes[0] == self._active()
        gets_trigger = is_active or self.setup.options.get("scope") != "ACT"
        waits = "trigger" in self.setup.options or not gets_trigger or self.is_blocked(channel)
        if channel.mode == "SING" and not waits:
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

        if not self.quirks.has_waves or (match[2] and match[1].islower() != match[2].islower()):
            raise ScpiError(-224)

        def wave(name: str) -> SimulatedWave:
            logical = _PHYSICAL.get(name, name)
            return SimulatedWave(logical[0], self.port(logical[1]), self.port(match[3]))

        denominator = wave(match[2]) if match[2] else None
        numerator = wave(match[1])
        are_references = denominator and numerator.receiver == denominator.receiver == "a"
        if denominator and are_references and self.model.shares_reference:
            if not self.quirks.hides_shared_reference:
                raise ScpiError(-221, "Both reference receivers cannot be measured at once")
            numerator = denominator
        return Trace(parameter.replace(",", "_"), numerator, denominator)

    def _catalogue(self, call: ScpiCall) -> str:
        by_name = bool(call.arguments) and call.choice("NORMal", "DISPlay", "DEFine") == "DEF"
        traces = self.channel(call).traces
        return _listed(
            [f"{t.name if by_name else t.title or t.name},{t.definition}" for t in traces]
        )

    def _index(self, call: ScpiCall) -> int:
        names = [trace.name for trace in self.channel(call).traces]
        if call.text() not in names:
            raise ScpiError(-224, "Requested measurement not found")
        return names.index(call.text())

    def _select(self, call: ScpiCall) -> None:
        self.channel(call).selected = self._index(call)

    def _delete_trace(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        if channel.selected < 0:
            raise ScpiError(103, "CALC measurement selection set to none")
        del channel.traces[self._index(call)]
        channel.selected = -1
        if not channel.traces:
            del self.setup.channels[call.suffixes[0]]


class SimulatedPna(_PnaFamily):
    """With firmware too old to know measurements by number."""

    def define_commands(self) -> None:
        super().define_commands()
        self.commands.add("CALCulate#:PARameter:SELect", self._select)
        self.commands.add(
            "SENSe#:SWEep:BLOCked?", lambda c: str(int(self.is_blocked(self.channel(c))))
        )
        self.commands.add("CALCulate#:DATA?", self._data)
        self.commands.add("CALCulate#:X[:VALues]?", self.stimulus)
        self.commands.add("SENSe#:X[:VALues]?", self.stimulus)

    def has_factory_correction(self, channel: Channel) -> bool:
        return False

    def _data(self, call: ScpiCall) -> str | bytes:
        raw = call.choice("SDATA", "RDATA") == "RDATA"
        return self.array(self.read_trace(self.channel(call), self.selected_trace(call), raw=raw))


class SimulatedE5080(_PnaFamily):
    """It selects measurements and gives their data only by number."""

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
