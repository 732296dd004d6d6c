"""The commands that all makers spell alike, and helpers to define a maker's own."""

import re
from collections.abc import Callable
from typing import ClassVar

from labrig_simulators.vna import receivers
from labrig_simulators.vna.instrument import Instrument
from labrig_simulators.vna.scpi import ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, SimulatedSegment, Trace, s_parameter

Options = Callable[[ScpiCall], dict[str, str]]


class SimulatedAnalyser(Instrument):
    clips_silently: ClassVar[bool] = False
    """Whether a value out of range is moved to the limit, rather than refused."""
    if_steps: ClassVar[tuple[float, ...]] = (1, 1.5, 2, 3, 5, 7)

    channel_functions: ClassVar[dict[str, tuple[str, ...]]] = {}
    """By name: the command, and its arguments for off and for on unless it is a switch."""
    trace_functions: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The same for the selected trace."""
    in_unformatted_data: ClassVar[set[str]] = set()
    """The functions of a trace that may come before its unformatted data."""

    def define_commands(self) -> None:
        super().define_commands()
        for name, spelling in self.channel_functions.items():
            self._define_function(name, self.channel, *spelling)
        for name, spelling in self.trace_functions.items():
            self._define_function(name, self.selected_trace, *spelling)
        self.setting("SENSe#:FREQuency:STARt", "start", self._start)
        self.setting("SENSe#:FREQuency:STOP", "stop", self._stop)
        self.setting("SENSe#:BWIDth[:RESolution]", "if_bandwidth", self.if_bandwidth)
        self.setting("SENSe#:BANDwidth[:RESolution]", "if_bandwidth", self.if_bandwidth)
        self.setting("SENSe#:AVERage[:STATe]", "averaging", ScpiCall.switch)
        self.setting("SENSe#:CORRection[:STATe]", "correction", self.correction)
        self.commands.add("FORMat:BORDer", self._set_byte_order)
        self.commands.add("FORMat:BORDer?", lambda _: self.interface.byte_order)

    def apply_last_users_setup(self) -> None:
        super().apply_last_users_setup()

        def offered(functions: dict[str, tuple[str, ...]]) -> set[str]:
            return {name for name, (pattern, *_) in functions.items() if self.offers(pattern)}

        for channel in self.setup.channels.values():
            channel.processing = offered(self.channel_functions)
            for trace in channel.traces:
                trace.processing = offered(self.trace_functions)

    def _define_function(
        self, name: str, owner: Callable[[ScpiCall], Channel | Trace], pattern: str, *choices: str
    ) -> None:
        words = [ScpiCall((), (each,)).choice(each) for each in choices] or ["0", "1"]

        def change(call: ScpiCall) -> None:
            is_on = call.choice(*choices) == words[1] if choices else call.switch()
            (owner(call).processing.add if is_on else owner(call).processing.discard)(name)

        self.commands.add(pattern, change)
        self.commands.add(f"{pattern}?", lambda call: words[name in owner(call).processing])

    # Ways to define a command with its query

    def setting(self, pattern: str, name: str, parse: Callable[[ScpiCall], object]) -> None:
        """One of a channel's attributes. Changing it discards the channel's data."""

        def change(call: ScpiCall) -> None:
            setattr(self.channel(call), name, parse(call))
            self.channel(call).forget_data()

        def ask(call: ScpiCall) -> str:
            value = getattr(self.channel(call), name)
            if isinstance(value, bool):
                return str(int(value))
            return value if isinstance(value, str) else self.show(value)

        self.commands.add(pattern, change)
        self.commands.add(f"{pattern}?", ask)

    def option(self, pattern: str, where: Options, name: str, *choices: str) -> None:
        """A choice, of which the first is the default. `1` and `0` make a switch."""

        def change(call: ScpiCall) -> None:
            is_switch = set(choices) == {"0", "1"}
            where(call)[name] = str(int(call.switch())) if is_switch else call.choice(*choices)
            if where(call)[name] == default:
                del where(call)[name]

        default = ScpiCall((), choices).choice(*choices)
        self.commands.add(pattern, change)
        self.commands.add(f"{pattern}?", lambda call: where(call).get(name, default))

    def of_channel(self, call: ScpiCall) -> dict[str, str]:
        return self.channel(call).options

    def of_setup(self, _: ScpiCall) -> dict[str, str]:
        return self.setup.options

    def of_interface(self, _: ScpiCall) -> dict[str, str]:
        return self.interface.options

    def define_format(self, bits: dict[str, int]) -> None:
        """`bits` has every spelling of a format; the first of each is what the query gives."""

        def change(call: ScpiCall) -> None:
            spelling = ",".join(call.arguments).upper().replace("ASCII", "ASC").replace("+", "")
            for name, size in bits.items():
                if spelling == name.replace("+", ""):
                    self.interface.bits = size
                    return
            raise ScpiError(-224)

        names = {size: name for name, size in reversed(bits.items())}
        self.commands.add("FORMat[:DATA]", change)
        self.commands.add("FORMat[:DATA]?", lambda _: names[self.interface.bits])

    def define_power(self, pattern: str, *, coupled: bool) -> None:
        """The header's second suffix, if it has one, is the port."""

        def port(call: ScpiCall) -> int:
            return self.port(call.suffixes[1]) if len(call.suffixes) > 1 else 1

        def change(call: ScpiCall) -> None:
            power = self.channel(call).power
            level = round(self.limit(call.number(), *self.model.power), 2)
            power.update(dict.fromkeys(power if coupled else [port(call)], level))

        self.commands.add(pattern, change)
        self.commands.add(f"{pattern}?", lambda c: self.show(self.channel(c).power[port(c)]))

    def define_sweep(self) -> None:
        """As Keysight and Rohde & Schwarz spell it."""
        self.setting("SENSe#:SWEep:POINts", "points", self.points)
        self.setting("SENSe#:SWEep:TYPE", "sweep_type", self._sweep_type)
        self.commands.add("SENSe#:SWEep:TIME?", lambda c: self.show(self.channel(c).sweep_time))
        self.commands.add("OUTPut[:STATe]", lambda c: setattr(self.setup, "output", c.switch()))
        self.commands.add("OUTPut[:STATe]?", lambda _: str(int(self.setup.output)))

    def define_hardware_status(self) -> None:
        register = "STATus:QUEStionable:INTegrity:HARDware"
        self.commands.add(f"{register}[:EVENt]?", self.read_latched)
        self.commands.add(f"{register}:CONDition?", lambda _: self.show(self.condition))

    # What a command refers to

    def channel(self, call: ScpiCall) -> Channel:
        if call.suffixes[0] not in self.setup.channels:
            raise ScpiError(-114)
        return self.setup.channels[call.suffixes[0]]

    def port(self, number: int | str) -> int:
        if not 1 <= int(number) <= self.model.ports:
            raise ScpiError(-224)
        return int(number)

    def selected_trace(self, call: ScpiCall) -> Trace:
        channel = self.channel(call)
        if not 0 <= channel.selected < len(channel.traces):
            raise ScpiError(-200, "No measurement is selected")
        return channel.traces[channel.selected]

    def stimulus(self, call: ScpiCall) -> str | bytes:
        return self.array(self.channel(call).frequency)

    def selected_data(self, call: ScpiCall) -> str | bytes:
        return self.unformatted_data(self.channel(call), self.selected_trace(call))

    def unformatted_data(self, channel: Channel, trace: Trace) -> str | bytes:
        functions = trace.processing
        if not self.quirks.processes_all_data:
            functions = functions & self.in_unformatted_data
        return self.array(receivers.processed(self.read_trace(channel, trace), functions))

    def s_trace(self, definition: str) -> Trace | None:
        match = re.fullmatch(r"S(\d)(\d)", definition.upper())
        return s_parameter(self.port(match[1]), self.port(match[2])) if match else None

    # Values

    def limit(self, value: float, low: float, high: float) -> float:
        if not (low <= value <= high or self.clips_silently):
            raise ScpiError(-222)
        return min(max(value, low), high)

    def points(self, call: ScpiCall) -> int:
        return int(self.limit(call.number(), 2, self.model.points))

    def segment(self, start: float, stop: float, points: float) -> SimulatedSegment:
        band = self.setup.band
        count = int(self.limit(points, 1, self.model.points))
        return SimulatedSegment(self.limit(start, *band), self.limit(stop, *band), count)

    def if_bandwidth(self, call: ScpiCall) -> float:
        wanted = self.limit(call.number(), 1, 1e6)
        return min(step for step in self.if_bandwidths() if step >= wanted)

    def if_bandwidths(self) -> list[float]:
        return [float(step * 10**decade) for decade in range(7) for step in self.if_steps]

    def correction(self, call: ScpiCall) -> bool:
        if call.switch() and not self.channel(call).calibrated:
            raise ScpiError(-221, "No calibration to apply")
        return call.switch()

    def _start(self, call: ScpiCall) -> float:
        start = self.limit(call.number(), *self.setup.band)
        self.channel(call).stop = max(self.channel(call).stop, start)
        return start

    def _stop(self, call: ScpiCall) -> float:
        stop = self.limit(call.number(), *self.setup.band)
        self.channel(call).start = min(self.channel(call).start, stop)
        return stop

    def _sweep_type(self, call: ScpiCall) -> str:
        sweep_type = call.choice("LINear", "LOGarithmic", "SEGMent", "CW")
        if sweep_type == "SEGM" and not self.channel(call).segments:
            raise ScpiError(-221)
        return sweep_type

    def _set_byte_order(self, call: ScpiCall) -> None:
        self.interface.byte_order = call.choice("NORMal", "SWAPped")


class NumberedTraces(SimulatedAnalyser):
    """An analyser with a fixed set of channels, whose traces go by number."""

    clips_silently = True
    in_unformatted_data: ClassVar = {"gating", "mathematics"}

    def define_commands(self) -> None:
        super().define_commands()
        add = self.commands.add
        add("CALCulate#:PARameter:COUNt", self._set_trace_count)
        add("CALCulate#:PARameter:COUNt?", lambda call: self.show(len(self.channel(call).traces)))
        add("CALCulate#:PARameter#:DEFine", self._define)
        add("CALCulate#:PARameter#:DEFine?", lambda call: self.trace(call).definition)
        add("CALCulate#:PARameter#:SELect", self._select)
        add("CALCulate#[:SELected]:DATA:SDATa?", self.selected_data)
        add("SENSe#:FREQuency:DATA?", self.stimulus)
        add("MMEMory:STORe[:STATe]", lambda call: self.store(call.text()))
        add("MMEMory:LOAD[:STATe]", lambda call: self.load(call.text()))

    def wave_trace(self, call: ScpiCall) -> Trace | None:
        """The trace for a definition that is no S-parameter, if the instrument has it."""
        return None

    def trace(self, call: ScpiCall) -> Trace:
        traces = self.channel(call).traces
        if not 1 <= call.suffixes[1] <= len(traces):
            raise ScpiError(-114)
        return traces[call.suffixes[1] - 1]

    def _set_trace_count(self, call: ScpiCall) -> None:
        channel, count = self.channel(call), int(self.limit(call.number(), 1, self.model.traces))
        channel.traces = (channel.traces + [s_parameter(1, 1) for _ in range(count)])[:count]
        channel.selected = min(channel.selected, count - 1)

    def _define(self, call: ScpiCall) -> None:
        before = self.trace(call)
        if not (
            trace := self.s_trace(call.word()) or (self.quirks.has_waves and self.wave_trace(call))
        ):
            raise ScpiError(-224)
        trace.format, trace.processing = before.format, before.processing
        self.channel(call).traces[call.suffixes[1] - 1] = trace

    def _select(self, call: ScpiCall) -> None:
        self.trace(call)
        self.channel(call).selected = call.suffixes[1] - 1
