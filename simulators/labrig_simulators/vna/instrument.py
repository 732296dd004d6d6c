"""What every simulated VNA does: answer messages, sweep, and fail on cue."""

import copy
import math
import threading
from collections.abc import Callable, Collection
from typing import ClassVar

import numpy as np

from labrig.arrays import Complex, Real
from labrig_simulators.servers.messages import Reply
from labrig_simulators.vna import receivers
from labrig_simulators.vna.models import Model, Quirks
from labrig_simulators.vna.scpi import CommandTree, ScpiCall, ScpiError
from labrig_simulators.vna.setup import Channel, Interface, Setup, Trace
from labrig_simulators.world import World

_OVERRUN = 1.4  # a sweep takes this much longer than announced
_RECONNECT_S = 15.0  # a fast clock advances by this for each client that is turned away
_LONGEST_ERROR_QUEUE = 100


class Instrument:
    """A simulated VNA's state: its setup, error queue, state files and the sweep under way.

    The state outlasts a connection, as on a real instrument. A maker's subclass gives its commands,
    its preset and its way of reporting faults.
    """

    default_byte_order: ClassVar[str] = "NORM"
    no_error: ClassVar[str] = '+0,"No error"'
    status_bits: ClassVar[dict[str, int]] = {}
    """The bit that a fault sets in the hardware status."""
    fault_errors: ClassVar[dict[str, tuple[int, str]]] = {}
    """The error that a fault queues."""
    overwrites_files: ClassVar[bool] = True

    def __init__(self, world: World, model: Model, ports: tuple[int, int], quirks: Quirks) -> None:
        self.world, self.model, self.ports, self.quirks = world, model, ports, quirks
        self.files: dict[str, Setup] = {}
        self.remote = False
        self.on_reboot: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._away_until = -math.inf
        self._reply_fault = ""
        self.commands = CommandTree(without=(*model.lacks, *quirks.lacks))
        self._switch_on()
        self.define_commands()
        self.apply_last_users_setup()
        self.power_record = [self.emitted_dbm()]
        """Every level that the line has had in turn, in dBm. It is -inf with the output off."""

    def define_commands(self) -> None:
        self.commands.add("*IDN?", lambda _: self.model.identity)
        self.commands.add("*RST", lambda _: self.preset())
        self.commands.add("*CLS", self.clear_status)
        self.commands.add("*WAI", lambda _: self.finish_sweep())
        self.commands.add("*OPC?", self._operation_complete)
        self.commands.add("SYSTem:ERRor[:NEXT]?", self._next_error)

    def default_setup(self) -> Setup:
        return Setup(self.model.band, {1: Channel(*self.model.band, [])})

    def apply_last_users_setup(self) -> None:
        """Take on the state that the last user left."""
        for channel in self.setup.channels.values():
            channel.start, channel.stop, channel.points = 1.234567891e9, 2.5e9, 37
            channel.if_bandwidth, channel.calibrated = 3e3, True
            channel.power = dict.fromkeys(channel.power, -17.0)
            if self.offers("SENS:SWE:TYPE") and self.offers("SENS:SWE:TYP"):
                channel.sweep_type = "LOG"
            channel.correction = self.offers("SENS:CORR:STAT")
            channel.averaging = self.offers("SENS:AVER")
        self.errors.append(ScpiError(-113))

    def offers(self, command: str) -> bool:
        """Whether it has the function that this command sets, which a user may have left on."""
        return self.quirks.keeps_what_it_lacks or self.commands.knows(command)

    def add_state_file(self, name: str) -> None:
        """Put a setup on the instrument's disk: for extenders, if the model takes them."""
        setup = self.default_setup()
        setup.band = self.model.extender_band or self.model.band
        for channel in setup.channels.values():
            channel.start, channel.stop = setup.band
            channel.power = dict.fromkeys(channel.power, -2.0)
            channel.calibrated = channel.correction = True
        self.files[name] = setup

    def preset(self) -> None:
        self.setup = self.default_setup()

    def _switch_on(self) -> None:
        self.interface = Interface(self.default_byte_order)
        self.errors: list[ScpiError] = []
        self.condition = self.latched = 0
        self._sweep_ends: float | None = None
        self._errors_to_come: list[ScpiError] = []
        self.preset()

    # The power on the line

    def live_channels(self) -> list[Channel]:
        """Those that sweep, and the one at whose power the source rests."""
        return list(self.setup.channels.values())

    def level_dbm(self, channel: Channel) -> float:
        return max(channel.power.get(port, -math.inf) for port in self.ports)

    def emitted_dbm(self, *swept: Channel) -> float:
        channels = (*self.live_channels(), *swept) if self.setup.output else ()
        return max(map(self.level_dbm, channels), default=-math.inf)

    def _record_power(self, *swept: Channel) -> None:
        if (level := self.emitted_dbm(*swept)) != self.power_record[-1]:
            self.power_record.append(level)

    # The wire

    @property
    def greeting(self) -> bytes:
        return b""

    @property
    def prefers_overlap(self) -> bool:
        return self.quirks.prefers_overlap

    def admits(self) -> bool:
        clock = self.world.clock
        away = clock.now() < self._away_until
        if away and math.isinf(clock.speed):
            clock.sleep(_RECONNECT_S)
        return not away

    def respond(self, message: bytes) -> Reply | None:
        with self._lock:
            self.remote = True
            answers = self._execute(message.decode("latin-1").strip())
            if not answers:
                return None
            is_block = isinstance(answers[-1], bytes)
            parts = (a.encode("latin-1") if isinstance(a, str) else a for a in answers)
            data = (b";" if self.quirks.joins_replies else b"\n").join(parts)
            ending = b"\n" if self.quirks.ends_blocks or not is_block else b""
            return self._deliver(data + ending, is_block)

    def _execute(self, message: str) -> list[str | bytes]:
        answers = []
        try:
            for handler, call in self.commands.parse(message) if message else ():
                try:
                    if (answer := handler(call)) is not None:
                        answers.append(answer)
                    else:
                        self._record_power()
                except ScpiError as error:
                    if error.ends_message:
                        raise
                    self.queue(error)
        except ScpiError as error:
            if not (self.quirks.is_mute_on_errors and message.endswith("?")):
                self.queue(error)
        return answers

    def _deliver(self, data: bytes, is_block: bool) -> Reply:
        """A late reply is the first after the trigger; the other faults wait for an array."""
        fault = self._reply_fault
        if fault != "vna-late" and not is_block:
            return Reply(data)
        self._reply_fault = ""
        match fault:
            case "vna-late":
                self.queue(ScpiError(-410))  # by the message that the impatient client sends next
                return Reply(data, "late")
            case "vna-trickle":
                return Reply(data, "trickle")
            case "vna-cut":
                return Reply(data[: len(data) // 2])
            case "vna-garble":
                return Reply(bytes(byte ^ 0xA5 for byte in data[:-1]) + b"\n")
        return Reply(data)

    def array(self, values: Real | Complex) -> str | bytes:
        """Numbers in the current format. A complex one is a real and an imaginary part."""
        numbers = np.ascontiguousarray(values).view(float)
        if not self.interface.bits:
            return self.ascii_array(numbers)
        order = "<" if self.interface.byte_order == "SWAP" else ">"
        payload = numbers.astype(f"{order}f{self.interface.bits // 8}").tobytes()
        return self.block_header(len(payload)) + payload

    def ascii_array(self, numbers: Real) -> str | bytes:
        return ",".join(map(self.show, numbers))

    def block_header(self, length: int) -> bytes:
        return f"#{len(str(length))}{length}".encode()

    def show(self, value: float) -> str:
        return f"{value:+d}" if isinstance(value, int) else f"{value:+.11E}"

    # Errors and status

    def queue(self, error: ScpiError) -> None:
        if len(self.errors) < _LONGEST_ERROR_QUEUE:
            self.errors.append(error)

    def show_error(self, error: ScpiError) -> str:
        return f'{self.show(error.code)},"{error.text}"'

    def _next_error(self, _: ScpiCall) -> str:
        return self.show_error(self.errors.pop(0)) if self.errors else self.no_error

    def clear_status(self, _: ScpiCall) -> None:
        self.errors.clear()
        self.latched = 0

    def read_latched(self, _: ScpiCall) -> str:
        latched, self.latched = self.latched, 0
        return self.show(latched)

    def report(self, fault: str) -> None:
        """Show an overload or the like until the next sweep. Only a rising bit is latched."""
        condition = 1 << self.status_bits[fault] if fault in self.status_bits else 0
        self.latched |= condition & ~self.condition
        self.condition = condition
        if fault in self.fault_errors:
            self.queue(ScpiError(*self.fault_errors[fault]))

    def go_to_local(self, _: ScpiCall) -> None:
        self.remote = False

    # Sweeping

    def start_sweep(self, channel: Channel, also: Collection[Channel] = ()) -> None:
        """Sweep `channel`. Others that the same trigger starts only cost time."""
        fault = self.world.faults.take("vna-")
        kind = fault.kind if fault else ""
        if fault and kind == "vna-reboot":
            self._switch_on()
            self._away_until = self.world.clock.now() + fault.duration
            self.on_reboot()
        if kind in ("vna-drop", "vna-reboot"):
            raise ConnectionResetError
        self._reply_fault = kind
        self._record_power(channel, *also)
        receivers.measure(self.world, channel, self.ports, output=self.setup.output, fault=kind)
        self.report(kind)
        if kind == "vna-preset":
            self.preset()
        announced = sum(each.sweep_time for each in (channel, *also))
        self._sweep_ends = self.world.clock.now() + 2 * _OVERRUN * announced

    def finish_sweep(self) -> None:
        if self._sweep_ends is not None:
            self.world.clock.sleep(max(self._sweep_ends - self.world.clock.now(), 0))
            self._sweep_ends = None

    def _operation_complete(self, _: ScpiCall) -> str:
        self.finish_sweep()
        while self._errors_to_come:
            self.queue(self._errors_to_come.pop())
        return self.show(1)

    def read_trace(self, channel: Channel, trace: Trace, *, raw: bool = False) -> Complex:
        """A trace's values, which are zeros while the sweep is under way."""
        factory = self.has_factory_correction(channel)
        data = receivers.corrected(
            trace,
            channel.frequency,
            factory=factory and not raw,
            user=channel.correction and not raw,
        )
        if channel.gain_switches and trace.numerator.receiver == "b" and (raw or not factory):
            data = receivers.with_switched_gain(data)
        if "fixture" in channel.processing and not raw:
            data = receivers.behind_fixture(trace, data)
        if self._sweep_ends is not None and self.world.clock.now() < self._sweep_ends:
            return np.zeros_like(data)
        return np.abs(data) + 0j if self.quirks.scalar_waves and not trace.denominator else data

    def has_factory_correction(self, channel: Channel) -> bool:
        return channel.factory_correction

    # State files

    def store(self, name: str) -> None:
        if name not in self.files or (self.overwrites_files and self.quirks.overwrites_files):
            self.files[name] = copy.deepcopy(self.setup)
        elif self.quirks.checks_files_late:
            self._errors_to_come.append(ScpiError(-257))
        else:
            raise ScpiError(-257)

    def load(self, name: str) -> None:
        if name not in self.files:
            raise ScpiError(-256)
        self.setup = copy.deepcopy(self.files[name])
