"""Rohde & Schwarz ZNA, ZNB, ZND and ZNL, and ZVA, ZVB and ZVT."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import PureWindowsPath
from typing import ClassVar

from labrig_simulators.vna import receivers
from labrig_simulators.vna.analyser import SimulatedAnalyser
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import (
    Channel,
    Setup,
    SimulatedSegment,
    SimulatedWave,
    Trace,
    s_parameter,
)

_WAVE = r"([AB])(\d)D(\d)(?:SAM)?"


class _RohdeSchwarz(SimulatedAnalyser):
    """It holds several setups, of which `setup` is the active one."""

    default_byte_order = "SWAP"
    no_error = '0,"No error"'
    status_bits: ClassVar = {"vna-unlocked": 1, "vna-unlevelled": 2, "vna-overload": 3}
    data_kinds: ClassVar[tuple[str, ...]] = ("SDATa",)
    channel_functions: ClassVar = {
        "offset": ("SENSe#:FREQuency:CONVersion", "FUNDamental", "ARBitrary")
    }
    trace_functions: ClassVar = {
        "smoothing": ("CALCulate#:SMOothing[:STATe]",),
        "gating": ("CALCulate#:FILTer[:GATE]:TIME:STATe",),
        "mathematics": ("CALCulate#:MATH:STATe",),
    }
    in_unformatted_data: ClassVar = {"gating"}

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_sweep()
        self.define_hardware_status()
        self.define_format({"ASC,0": 0, "REAL,64": 64, "REAL,32": 32, "ASC": 0, "REAL": 32})
        self.define_power("SOURce#:POWer[:LEVel]", coupled=True)
        self.option("TRIGger#[:SEQuence]:SOURce", self.of_channel, "trigger", "IMMediate", "MANual")
        self.option("SENSe#:SWEep:COUNt", self.of_channel, "sweeps", *map(str, range(1, 1000)))
        self.option("SENSe#:CORRection:EWAVe[:STATe]", self.of_channel, "waves", "1", "0")
        add("INITiate#:CONTinuous?", lambda call: str(int(self.channel(call).mode == "CONT")))
        add("INITiate#[:IMMediate]", self._initiate)
        add("SYSTem:LANGuage", lambda call: self.interface.options.update(language=call.text()))
        add("SYSTem:LANGuage?", lambda _: f"'{self.interface.options.get('language', 'SCPI')}'")
        add("INSTrument:PORT:COUNt?", lambda _: self.show(self.model.ports))
        add("CONFigure:CHANnel:CATalog?", self._channels)
        add("CALCulate#:PARameter:SDEFine", self._define)
        add("CALCulate#:PARameter:SELect", self._select)
        add("CALCulate#:PARameter:CATalog?", self._catalogue)
        add("CALCulate#:DATA?", self._data)
        add("CALCulate#:DATA:STIMulus?", self.stimulus)
        add("@LOC", self.go_to_local)
        for way in ("DEEMbedding", "EMBedding"):
            pattern = f"CALCulate#:TRANsform:VNETworks:SENDed:{way}#[:STATe]"
            add(pattern, partial(self._set_network, way))
            add(f"{pattern}?", partial(self._network, way))
        self._define_setups()
        self._define_segments()

    def _define_setups(self) -> None:
        add = self.commands.add
        add("MEMory:CATalog?", lambda _: _listed(self.setups))
        add("MEMory:DEFine", self._new_setup)
        add("MEMory:SELect", lambda call: self._activate(self._setup_name(call)))
        add("MEMory:SELect?", lambda _: f"'{self.active}'")
        add("MEMory:DELete[:NAME]", self._close_setup)
        add("MMEMory:STORe:STATe", lambda call: self.store(call.text(1)))
        add("MMEMory:LOAD:STATe", lambda call: self.load(call.text(1)))

    def _define_segments(self) -> None:
        def setting(node: str, name: str, parse: Callable[[ScpiCall], float]) -> None:
            def change(call: ScpiCall) -> None:
                setattr(self._segment(call), name, parse(call))
                self.channel(call).forget_data()

            add(f"SENSe#:SEGMent#:{node}", change)
            add(f"SENSe#:SEGMent#:{node}?", lambda c: self.show(getattr(self._segment(c), name)))

        def frequency(call: ScpiCall) -> float:
            return self.limit(call.number(), *self.setup.band)

        add = self.commands.add
        add("SENSe#:SEGMent:CLEar", self._clear_segments)
        add("SENSe#:SEGMent#:ADD", self._add_segment)
        setting("FREQuency:STARt", "start", frequency)
        setting("FREQuency:STOP", "stop", frequency)
        setting(
            "SWEep:POINts", "points", lambda c: int(self.limit(c.number(), 1, self.model.points))
        )
        setting("POWer[:LEVel]", "power", lambda c: self.limit(c.number(), *self.model.power))
        setting("BWIDth[:RESolution]", "if_bandwidth", self.if_bandwidth)
        add("SENSe#:SEGMent:SWEep:TIME:SUM?", lambda c: self.show(self.channel(c).sweep_time))

    def default_setup(self) -> Setup:
        channel = Channel(*self.model.band, [s_parameter(2, 1, "Trc1")], gain_switches=True)
        channel.power = dict.fromkeys(channel.power, self.model.default_power)
        return Setup(self.model.band, {1: channel})

    def preset(self) -> None:
        self.setups = {"Set1": self.default_setup()}
        self.active, self.setup = "Set1", self.setups["Set1"]

    def apply_last_users_setup(self) -> None:
        self.setups["Filter"] = self.default_setup()
        self._activate("Filter")
        self.setup.channels[2] = Channel(*self.model.band, [s_parameter(1, 1, "Trc2")])
        super().apply_last_users_setup()
        self.setup.channels[1].options.update(sweeps="16", trigger="MAN")
        self.interface.bits, self.interface.byte_order = 32, "NORM"
        if self.offers("CALC:TRAN:VNET:SEND:DEEM:STAT"):
            self.setup.channels[1].options[f"DEEMbedding {self.ports[1]}"] = "1"
            self.setup.channels[1].processing.add("fixture")

    def live_channels(self) -> list[Channel]:
        first, *others = self.setup.channels.values()
        return [first, *(channel for channel in others if channel.mode == "CONT")]

    def level_dbm(self, channel: Channel) -> float:
        if channel.sweep_type == "SEGM":
            return max(segment.power for segment in channel.segments)
        return super().level_dbm(channel)

    def _network(self, way: str, call: ScpiCall) -> str:
        return self.channel(call).options.get(f"{way} {self.port(call.suffixes[1])}", "0")

    def _set_network(self, way: str, call: ScpiCall) -> None:
        channel, name = self.channel(call), f"{way} {self.port(call.suffixes[1])}"
        channel.options.pop(name, None)
        channel.processing.discard("fixture")
        if call.switch():
            channel.options[name] = "1"
        if any("bedding" in option for option in channel.options):
            channel.processing.add("fixture")

    def define_gain(self, pattern: str, *, of_test_receivers: bool = True) -> None:
        def name(call: ScpiCall) -> str:
            return f"{pattern} {call.suffixes[1:]}"

        def change(call: ScpiCall) -> None:
            channel = self.channel(call)
            channel.options[name(call)] = call.choice("AUTO", "LNOise", "LDIStortion")
            if of_test_receivers:
                fixed = [v != "AUTO" for k, v in channel.options.items() if k.startswith(pattern)]
                channel.gain_switches = sum(fixed) < len(call.suffixes)

        self.commands.add(pattern, change)
        self.commands.add(f"{pattern}?", lambda c: self.channel(c).options.get(name(c), "AUTO"))

    def show(self, value: float) -> str:
        return f"{value:.15g}"

    def load(self, name: str) -> None:
        """A file opens as a setup of its own name."""
        output = self.setup.output
        super().load(name)
        if not self.quirks.output_per_setup:
            self.setup.output = output
        path = PureWindowsPath(name)
        self.active = path.name if self.quirks.renames_setups else path.stem
        self.setups[self.active] = self.setup

    def store(self, name: str) -> None:
        super().store(name)
        if self.quirks.renames_setups:
            del self.setups[self.active]
            self.active = PureWindowsPath(name).name
            self.setups[self.active] = self.setup

    def _activate(self, name: str) -> None:
        if not self.quirks.output_per_setup:
            self.setups[name].output = self.setup.output
        self.active, self.setup = name, self.setups[name]

    def _setup_name(self, call: ScpiCall) -> str:
        if call.text() not in self.setups:
            raise ScpiError(-224)
        return call.text()

    def _new_setup(self, call: ScpiCall) -> None:
        if call.text() in self.setups:
            raise ScpiError(-221)
        self.setups[call.text()] = self.default_setup()
        self._activate(call.text())

    def _close_setup(self, call: ScpiCall) -> None:
        name = self._setup_name(call)
        if len(self.setups) == 1:
            raise ScpiError(-221)
        del self.setups[name]
        if name == self.active:
            self._activate(next(iter(self.setups)))

    def hold(self, call: ScpiCall, channels: Iterable[Channel]) -> None:
        for channel in channels:
            channel.mode = "CONT" if call.switch() else "HOLD"

    def _initiate(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        if channel.mode == "CONT":
            raise ScpiError(-213)
        if "trigger" not in channel.options:
            self.start_sweep(channel, [channel] * (int(channel.options.get("sweeps", 1)) - 1))

    def _channels(self, _: ScpiCall) -> str:
        return _listed(f"{number},Ch{number}" for number in self.setup.channels)

    def _define(self, call: ScpiCall) -> None:
        channel, parameter = self.channel(call), call.text(1).upper()
        trace = self.s_trace(parameter) or self._wave_trace(parameter)
        trace.name = call.text(0)
        for each in self.setup.channels.values():
            each.traces = [t for t in each.traces if t.name.upper() != trace.name.upper()]
        channel.traces.append(trace)
        channel.selected = len(channel.traces) - 1

    def _wave_trace(self, parameter: str) -> Trace:
        waves = []
        for part in parameter.split("/", 1):
            if not (match := re.fullmatch(_WAVE, part)) or not self.quirks.has_waves:
                raise ScpiError(-224)
            waves.append(SimulatedWave(match[1].lower(), self.port(match[2]), self.port(match[3])))
        definition = parameter.removesuffix("SAM") + "SAM"
        return Trace(definition, waves[0], waves[1] if len(waves) > 1 else None)

    def _select(self, call: ScpiCall) -> None:
        names = [trace.name.upper() for trace in self.channel(call).traces]
        if call.text().upper() not in names:
            raise ScpiError(-224)
        self.channel(call).selected = names.index(call.text().upper())

    def _catalogue(self, call: ScpiCall) -> str:
        return _listed(f"{t.name.upper()},{t.definition}" for t in self.channel(call).traces)

    def _data(self, call: ScpiCall) -> str | bytes:
        channel, trace = self.channel(call), self.selected_trace(call)
        kind = call.choice(*self.data_kinds)
        if kind == "SDAT":
            return self.unformatted_data(channel, trace)
        if kind == "NCD":
            data = receivers.corrected(trace, channel.frequency, factory=True, user=False)
            return self.array(data)
        if trace.is_s_parameter:
            raise ScpiError(-200)
        return self.array(self.read_trace(channel, trace, raw=True))

    def _segment(self, call: ScpiCall) -> SimulatedSegment:
        channel = self.channel(call)
        if not 1 <= call.suffixes[1] <= len(channel.segments):
            raise ScpiError(-114)
        return channel.segments[call.suffixes[1] - 1]

    def _clear_segments(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        channel.segments, channel.sweep_type = [], "LIN"
        channel.forget_data()

    def _add_segment(self, call: ScpiCall) -> None:
        segments = self.channel(call).segments
        if call.suffixes[1] != len(segments) + 1:
            raise ScpiError(-114)
        segments.append(SimulatedSegment(*self.setup.band, points=51))
        self.channel(call).forget_data()


class SimulatedZna(_RohdeSchwarz):
    """Its factory correction cannot be switched off, only bypassed when reading."""

    data_kinds = ("SDATa", "NCData", "UCData")

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_gain("SENSe#:POWer:GAINcontrol:GLOBal")
        add("INITiate#:CONTinuous", lambda call: self.hold(call, [self.channel(call)]))
        add("INITiate:CONTinuous:ALL", lambda call: self.hold(call, self.setup.channels.values()))


class SimulatedZva(_RohdeSchwarz):
    def define_commands(self) -> None:
        super().define_commands()
        self.setting("SENSe#:CORRection:FACTory[:STATe]", "factory_correction", ScpiCall.switch)
        self.define_gain("SENSe#:POWer:IFGain#:MEASure")
        self.define_gain("SENSe#:POWer:IFGain#:REFerence", of_test_receivers=False)
        self.option("INITiate#[:IMMediate]:SCOPe", self.of_setup, "scope", "ALL", "SINGle")
        self.commands.add(
            "INITiate#:CONTinuous", lambda call: self.hold(call, self.setup.channels.values())
        )


def _listed(items: Iterable[str]) -> str:
    return "'" + ",".join(items) + "'"
