"""Anritsu VectorStar and ShockLine."""

import math
import re
from pathlib import PureWindowsPath
from typing import ClassVar

import numpy as np

from labrig.arrays import Real
from labrig_simulators.vna import receivers
from labrig_simulators.vna.analyser import NumberedTraces
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, Setup, SimulatedWave, Trace, s_parameter

_LAYOUTS = (1, 2, 3, 4, 6, 8, 9, 10, 12, 16)


class SimulatedShockLine(NumberedTraces):
    """It has only what both families are known to have: no waves and no binary arrays."""

    default_byte_order = "SWAP"
    no_error = "No Error"
    if_steps = (1, 3)
    fault_errors: ClassVar = {
        "vna-overload": (-300, "Receiver overload"),
        "vna-unlevelled": (-300, "Source unleveled"),
        "vna-unlocked": (-300, "Phase lock failure"),
    }
    channel_functions: ClassVar = {
        "fixture": ("CALCulate#:FSIMulator:NETWork[:STATe]",),
        "offset": ("SENSe#:OFFSet[:STATe]",),
    }
    trace_functions: ClassVar = {
        "smoothing": ("CALCulate#[:SELected]:SMOothing[:STATe]",),
        "gating": ("CALCulate#[:SELected]:TRANsform:TIME:TYPe", "FREQuency", "FREQGATE"),
        "mathematics": ("CALCulate#[:SELected]:MATH:DISPlay", "DATA", "DMM"),
        "conversion": ("CALCulate#[:SELected]:CONVersion[:STATe]",),
    }

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_format({"ASC": 0})
        self.define_power("SOURce#:POWer:PORT#", coupled=False)
        self.setting("SENSe#:SWEep:POINt", "points", self.points)
        self.setting("SENSe#:SWEep:TYPe", "sweep_type", lambda call: call.choice("LINear", "LOG"))
        self.setting("SENSe#:SWEep:CW[:STATe]", "cw", ScpiCall.switch)
        self.option("TRIGger[:SEQuence]:SOURce", self.of_setup, "trigger", "AUTO", "MANual", "EXT")
        add("SENSe:HOLD:FUNCtion", self._hold_all)
        self.setting("SENSe#:HOLD:FUNCtion", "mode", self._hold_function)
        add("TRIGger[:SEQuence]:SINGle", self._single)
        add("DISPlay:COUNt", self._display)
        add("DISPlay:COUNt?", lambda _: self.setup.options["displayed"])
        add("DISPlay:WINDow#:ACTivate", self._activate)
        add("DISPlay:WINDow:ACTivate?", lambda _: self.setup.options["active"])
        add("CALCulate#:PARameter#:FORMat", self._set_trace_format)
        add("CALCulate#:PARameter#:FORMat?", lambda call: self.trace(call).format)
        add("CALCulate#[:SELected]:DATA:FDATa?", self._formatted_data)
        add("SYSTem:ERRor:CLEar", self.clear_status)
        add("CALCulate#:PARameter#:DATA:SDATa?", self._complex_data)

    def default_setup(self) -> Setup:
        def channel() -> Channel:
            traces = [s_parameter(port, source) for port in (1, 2) for source in (1, 2)]
            return Channel(*self.model.band, traces, if_bandwidth=1e3)

        channels = {number: channel() for number in range(1, 17)}
        return Setup(self.model.band, channels, options={"displayed": "1", "active": "1"})

    def apply_last_users_setup(self) -> None:
        super().apply_last_users_setup()
        if self.offers("DISP:COUN"):
            self.setup.options.update(displayed="2", active="2")
        if self.offers("TRIG:SOUR"):
            self.setup.options["trigger"] = "MAN"
        self.setup.channels[1].cw = self.offers("SENS:SWE:CW")
        self.setup.channels[1].traces[2].format = "SMIT"

    @property
    def greeting(self) -> bytes:
        return b"100 Connection accepted " if self.quirks.greets else b""

    def show(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.11E}"

    def show_error(self, error: ScpiError) -> str:
        return error.text

    def block_header(self, length: int) -> bytes:
        return f"#9{length:09d}".encode()

    def ascii_array(self, numbers: Real) -> bytes:
        lines = (",".join(map(self.show, numbers[n : n + 2])) for n in range(0, len(numbers), 2))
        payload = "\n".join(lines).encode()
        return self.block_header(len(payload)) + payload

    def has_factory_correction(self, channel: Channel) -> bool:
        return False

    def channel(self, call: ScpiCall) -> Channel:
        if call.suffixes[0] > int(self.setup.options["displayed"]):
            raise ScpiError(-114)
        return super().channel(call)

    def if_bandwidth(self, call: ScpiCall) -> float:
        wanted = self.limit(call.number(), 1, 1e6)
        return min(self.if_bandwidths(), key=lambda step: abs(math.log(step / wanted)))

    def live_channels(self) -> list[Channel]:
        active = self.setup.channels[int(self.setup.options["active"])]
        return [active, *(channel for channel in self._displayed() if channel.mode == "CONT")]

    def store(self, name: str) -> None:
        if not PureWindowsPath(name).is_absolute():
            raise ScpiError(-257)
        super().store(name)

    def _displayed(self) -> list[Channel]:
        return list(self.setup.channels.values())[: int(self.setup.options["displayed"])]

    def _hold_function(self, call: ScpiCall) -> str:
        return call.choice("CONTinuous", "HOLD", "SINGle")

    def _hold_all(self, call: ScpiCall) -> None:
        for channel in self._displayed():
            channel.mode = self._hold_function(call)

    def _single(self, _: ScpiCall) -> None:
        if "trigger" in self.setup.options:
            raise ScpiError(-211)
        first, *others = self._displayed()
        if self.quirks.says_single and first.mode == "HOLD":
            first.mode = "SING"
        self.start_sweep(first, others)
        self.finish_sweep()  # an Anritsu takes no further command until the sweep ends

    def _display(self, call: ScpiCall) -> None:
        count = min(n for n in _LAYOUTS if n >= self.limit(call.number(), 1, 16))
        active = min(int(self.setup.options["active"]), count)
        self.setup.options.update(displayed=str(count), active=str(active))

    def _activate(self, call: ScpiCall) -> None:
        self.channel(call)
        self.setup.options["active"] = str(call.suffixes[0])

    def _set_trace_format(self, call: ScpiCall) -> None:
        self.trace(call).format = call.choice("MLOGarithmic", "SMITh", "REIMaginary")

    def _complex_data(self, call: ScpiCall) -> str | bytes:
        return self.unformatted_data(self.channel(call), self.trace(call))

    def _formatted_data(self, call: ScpiCall) -> str | bytes:
        trace = self.selected_trace(call)
        data = receivers.processed(self.read_trace(self.channel(call), trace), trace.processing)
        return self.array(20 * np.log10(np.abs(data) + 1e-20) if trace.format == "MLOG" else data)


class SimulatedVectorStar(SimulatedShockLine):
    status_bits: ClassVar = {"vna-unlevelled": 2, "vna-unlocked": 3}
    fault_errors: ClassVar = {"vna-overload": (-300, "Receiver overload")}

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_format({"ASC": 0, "REAL": 64, "REAL32": 32})
        self.option("LANG", self.of_interface, "language", "NATIVE", "LIGHT")
        self.option("FRCVCALON", self.of_interface, "receiver calibration", "1", "0")
        self.option("FRFCALON", self.of_interface, "RF calibration", "1", "0")
        self.option("SENSe#:SWEep:TIMe:TYPe", self.of_channel, "timing", "AUTo", "MANual")
        self.option("SENSe#:SWEep:TIMe:STATe", self.of_channel, "timed", "0", "1")
        add("SENSe#:SWEep:TIMe?", lambda call: self.show(self.channel(call).sweep_time))
        add("SOURce#:MODBB:POWer:PORT#", self._set_module_power)
        add("SOURce#:MODBB:POWer:PORT#?", self._module_power)
        add("FDH0", lambda _: self.interface.options.update(header="0"))
        add("FDH1", lambda _: self.interface.options.update(header="1"))
        add("FDH2", lambda _: self.interface.options.update(header="2"))
        add("FDHX?", lambda _: self.interface.options.get("header", "1"))
        add("STATus:QUEStionable:CONDition?", lambda _: self.show(self.condition))
        add("RTL", self.go_to_local)

    def apply_last_users_setup(self) -> None:
        super().apply_last_users_setup()
        self.interface.options["header"] = "2"
        self.interface.byte_order = "NORM"

    def block_header(self, length: int) -> bytes:
        shortest = f"#{len(str(length))}{length}".encode()
        headers = {"0": shortest, "1": super().block_header(length), "2": b""}
        return headers[self.interface.options.get("header", "1")]

    def has_factory_correction(self, channel: Channel) -> bool:
        switches = ("receiver calibration", "RF calibration")
        return any(self.interface.options.get(name) != "0" for name in switches)

    def wave_trace(self, call: ScpiCall) -> Trace | None:
        definition = ",".join(call.arguments).upper().replace("/", ",")
        if not (match := re.fullmatch(r"USR,([AB]\d),([AB]\d|1),PORT(\d)", definition)):
            return None

        def wave(name: str) -> SimulatedWave:
            return SimulatedWave(name[0].lower(), self.port(name[1]), self.port(match[3]))

        if self.quirks.slashes_waves:
            definition = f"USR,{match[1]}/{match[2]},PORT{match[3]}"
        return Trace(definition, wave(match[1]), None if match[2] == "1" else wave(match[2]))

    def level_dbm(self, channel: Channel) -> float:
        modules = [float(channel.options.get(f"module {port}", -10)) for port in self.ports]
        return max([super().level_dbm(channel), *(modules if channel.stop > 54e9 else [])])

    def _set_module_power(self, call: ScpiCall) -> None:
        level = self.show(self.limit(call.number(), *self.model.power))
        self.channel(call).options[f"module {self.port(call.suffixes[1])}"] = level

    def _module_power(self, call: ScpiCall) -> str:
        options = self.channel(call).options
        return options.get(f"module {self.port(call.suffixes[1])}", self.show(-10.0))
