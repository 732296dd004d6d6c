"""Keysight ENA: the E5071C, and the four-trace E5061B and E5063A."""

from typing import ClassVar

from labrig_simulators.vna.analyser import NumberedTraces
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, Setup, SimulatedWave, Trace, s_parameter

_RECEIVERS = {"R1": ("a", 1), "R2": ("a", 2), "A": ("b", 1), "B": ("b", 2)}


class SimulatedEna(NumberedTraces):
    if_steps = (1, 1.5, 2, 3, 4, 5, 7)
    fault_errors: ClassVar = {
        "vna-overload": (221, "Overload detected on port 1, turning off the stimulus"),
        "vna-unlevelled": (241, "Power on port 1 is unleveled"),
        "vna-unlocked": (220, "Phase lock loop unlocked"),
    }
    channel_functions: ClassVar = {
        "fixture": ("CALCulate#:FSIMulator:STATe",),
        "offset": ("SENSe#:OFFSet[:STATe]",),
    }
    trace_functions: ClassVar = {
        "smoothing": ("CALCulate#[:SELected]:SMOothing[:STATe]",),
        "gating": ("CALCulate#[:SELected]:FILTer[:GATE]:TIME:STATe",),
        "mathematics": ("CALCulate#[:SELected]:MATH:FUNCtion", "NORMal", "SUBTract"),
    }

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        self.define_sweep()
        self.define_format({"ASC": 0, "REAL": 64, "REAL32": 32})
        self.define_power("SOURce#:POWer[:LEVel]", coupled="SOUR:POW:PORT" in self.quirks.lacks)
        self.define_power("SOURce#:POWer:PORT#", coupled=False)
        self.option("DISPlay:SPLit", self.of_setup, "split", "D1", "D12")
        self.option("TRIGger[:SEQuence]:SOURce", self.of_setup, "trigger", "INTernal", "BUS", "MAN")
        self.option("INITiate#:CONTinuous", self.of_channel, "continuous", "1", "0")
        self.option("MMEMory:STORe:STYPe", self.of_interface, "content", "STATe", "CSTate")
        add("SYSTem:CORRection[:STATe]", self._set_system_correction)
        add("SYSTem:CORRection[:STATe]?", lambda _: self.interface.options.get("system", "1"))
        add("INITiate#[:IMMediate]", self._initiate)
        add(":ABORt", self._abort)
        add("TRIGger[:SEQuence]:SINGle", self._single)
        add("SENSe#:DATA:RAWData?", self._raw_data)
        add("SENSe#:SEGMent:DATA", self._set_segments)
        add("CALCulate#:PARameter#:SPORt", self._set_source)
        add("CALCulate#:PARameter#:SPORt?", lambda c: self.show(self.trace(c).numerator.source))
        add("SERVice:PORT:COUNt?", lambda _: self.show(self.model.ports))
        add("SERVice:CHANnel:TRACe:COUNt?", lambda _: self.show(self.model.traces))

    def default_setup(self) -> Setup:
        band = self.model.band
        return Setup(band, {n: Channel(*band, [s_parameter(1, 1)]) for n in (1, 2)})

    def apply_last_users_setup(self) -> None:
        self.setup.channels[1].traces = [s_parameter(2, 1), s_parameter(2, 2)]
        super().apply_last_users_setup()
        self.setup.options["split"] = "D12"
        self.setup.output = False

    def live_channels(self) -> list[Channel]:
        return list(self.setup.channels.values())[: 2 if "split" in self.setup.options else 1]

    def block_header(self, length: int) -> bytes:
        return f"#6{length:06d}".encode()

    def if_bandwidths(self) -> list[float]:
        return [step for step in super().if_bandwidths() if step >= 10]

    def has_factory_correction(self, channel: Channel) -> bool:
        return "system" not in self.interface.options

    def report(self, fault: str) -> None:
        super().report(fault)
        if fault == "vna-overload":
            self.setup.output = False

    def store(self, name: str) -> None:
        super().store(name)
        if self.interface.options.get("content") != "CST":
            _clear_calibrations(self.files[name])

    def wave_trace(self, call: ScpiCall) -> Trace | None:
        name = call.word().upper()
        if name not in _RECEIVERS or self.model.traces == 4:
            return None
        return Trace(name, SimulatedWave(*_RECEIVERS[name], source=1))

    def _raw_data(self, call: ScpiCall) -> str | bytes:
        channel = self.channel(call)
        for trace in channel.traces:
            if trace.definition == call.word().upper():
                return self.array(self.read_trace(channel, trace, raw=True))
        raise ScpiError(-221)

    def _set_source(self, call: ScpiCall) -> None:
        trace = self.trace(call)
        if trace.is_s_parameter:
            raise ScpiError(-221)
        trace.numerator = trace.numerator._replace(source=self.port(int(call.number())))

    def _set_system_correction(self, call: ScpiCall) -> None:
        if call.switch() == ("system" in self.interface.options):
            _clear_calibrations(self.setup)
        self.interface.options["system"] = "0"
        if call.switch():
            del self.interface.options["system"]

    def _initiate(self, call: ScpiCall) -> None:
        channel = self.channel(call)
        if "continuous" not in channel.options or channel.mode == "ARMED":
            raise ScpiError(-213)
        channel.mode = "ARMED"

    def _abort(self, _: ScpiCall) -> None:
        for channel in self.setup.channels.values():
            channel.mode = "CONT"

    def _single(self, call: ScpiCall) -> None:
        displayed = self.live_channels()
        waiting = [c for c in displayed if c.mode == "ARMED" or "continuous" not in c.options]
        if self.setup.options.get("trigger") != "BUS" or not waiting:
            raise ScpiError(-211)
        self._abort(call)
        self.start_sweep(waiting[0], waiting[1:])

    def _set_segments(self, call: ScpiCall) -> None:
        """Only the plainest table: start, stop and points, with nothing set per segment."""
        if self.interface.bits:
            raise ScpiError(-104)
        numbers = [call.number(n) for n in range(max(len(call.arguments), 7))]
        count, rows = numbers[6], numbers[7:]
        if numbers[:6] != [5, 0, 0, 0, 0, 0] or not rows or len(rows) != 3 * count:
            raise ScpiError(-224)
        channel = self.channel(call)
        channel.segments = [self.segment(*rows[n : n + 3]) for n in range(0, len(rows), 3)]
        channel.forget_data()


def _clear_calibrations(setup: Setup) -> None:
    for channel in setup.channels.values():
        channel.calibrated = channel.correction = False
