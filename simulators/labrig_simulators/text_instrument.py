"""A thermometer, a multimeter, a temperature controller or a microcontroller, on the wire.

No protocol is fixed, so it learns its commands from the bench's blocks that share its address. Like
a real one it takes one client at a time, and meets any other command with silence.
"""

import re
import select
import socket
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from labrig.errors import bad_input
from labrig_simulators.climate import Climate
from labrig_simulators.servers.tcp import LoopbackServer

Block = Mapping[str, Any]
"""A sensor's or a controller's block of a bench."""

_PRINT_INTERVAL_S = 0.002
"""Real seconds between unasked lines. A simulated night waits for thousands of them."""
_NOISE = {"temperature": 0.003, "humidity": 3e-4, "pressure": 2.0}
_OVERLOAD = "+9.90000000E+37"
"""What SCPI reports for an open input."""
_PASCALS = {"Pa": 1, "hPa": 100, "mbar": 100, "kPa": 1000, "bar": 100_000, "psi": 6894.76}


def _in_unit(value: float, unit: str) -> float:
    """From °C, a fraction or Pa."""
    if unit == "K":
        return value + 273.15
    if unit.endswith("F"):
        return value * 1.8 + 32
    if unit.startswith("%"):
        return value * 100
    return value / (133.3224 if unit in ("Torr", "mmHg") else _PASCALS.get(unit, 1))


def _line(fields: list[tuple[int | str | None, str]]) -> bytes:
    """Numbers at their places, with zeros for unused inputs, and then those that have a name."""
    placed = {field or 1: text for field, text in fields if not isinstance(field, str)}
    named = [f"{field.rstrip('=:')}={text}" for field, text in fields if isinstance(field, str)]
    row = [placed.get(place, "+0.0000") for place in range(1, max(placed, default=0) + 1)]
    return (",".join([*row, *named]) + "\r\n").encode()


class TextInstrument:
    """All the sensors and the controller at one address."""

    def __init__(self, climate: Climate) -> None:
        self.sensors: list[Block] = []
        self.controllers: list[Block] = []
        self._climate = climate
        self._one_client = threading.Lock()
        self._until: dict[str, float] = {}
        self.server = LoopbackServer(self._serve)

    def _serve(self, connection: socket.socket) -> None:
        with self._one_client:
            unasked, pending, late = [s for s in self.sensors if not s["query"]], b"", b""
            if unasked:
                connection.sendall(self._reading(unasked)[2:])  # it was in the middle of a line
            while True:
                if unasked and not select.select([connection], [], [], _PRINT_INTERVAL_S)[0]:
                    connection.sendall(self._reading(unasked))
                    continue
                if not (data := connection.recv(4096)):
                    return
                *commands, pending = re.split(rb"[\r\n]", pending + data)
                for command in filter(None, commands):
                    reply = self._respond(command.decode("latin-1"))
                    connection.sendall(late)
                    late, reply = (reply, b"") if reply and self._strikes("late") else (b"", reply)
                    connection.sendall(reply)

    def _respond(self, command: str) -> bytes:
        if asked := [sensor for sensor in self.sensors if sensor["query"] == command]:
            return self._reading(asked)
        for controller in self.controllers:
            pattern = re.sub(r"\\\{value.*?\\\}", r"(-?[0-9.]+)", re.escape(controller["set"]))
            found = re.fullmatch(pattern, command)
            if found or command == controller["query"]:
                return self._control(controller, float(found[1]) if found else None)
        return b""

    def _control(self, controller: Block, value: float | None) -> bytes:
        climate, unit = self._climate, controller["unit"]
        if climate.faults.take("controller-drop"):
            raise ConnectionError
        if self._lasts("controller-dead"):
            return b""
        if value is None:
            return _line([(controller["field"], f"{_in_unit(climate.set_point, unit):+.3f}")])
        if climate.faults.take("controller-rejected"):
            return b"ERR\r\n" if controller["reply"] else b""
        zero = _in_unit(0, unit)
        climate.set(round((value - zero) / (_in_unit(1, unit) - zero), 6))
        return f"{controller['reply']}\r\n".encode() if controller["reply"] else b""

    def _reading(self, sensors: list[Block]) -> bytes:
        if self._strikes("drop"):
            raise ConnectionError
        if any(sensor["query"] for sensor in sensors):
            self._climate.count_reading()
        if self._lasts("sensor-dead"):
            return b""
        is_open = self._lasts("sensor-nonsense")
        line = _line([(s["field"], _OVERLOAD if is_open else self._value(s)) for s in sensors])
        return re.sub(rb"(?<=\d)\d", b"\xb7", line) if self._strikes("garble") else line

    def _value(self, sensor: Block) -> str:
        """The noise depends only on the sensor and on the time, so a run repeats."""
        true = self._climate.true_value(sensor["quantity"], sensor["of"])
        key = f"{sensor['quantity']} {sensor['of']} {self._climate.now():.3f}"
        noise = np.random.default_rng(zlib.crc32(key.encode())).standard_normal()
        return f"{_in_unit(true + noise * _NOISE[sensor['quantity']], sensor['unit']):+.6E}"

    def _strikes(self, what: str) -> bool:
        return self._climate.faults.take(f"sensor-{what}", self._names) is not None

    def _lasts(self, kind: str) -> bool:
        if fault := self._climate.faults.take(kind, self._names):
            self._until[kind] = self._climate.now() + fault.duration
        return self._climate.now() < self._until.get(kind, 0.0)

    @property
    def _names(self) -> list[str]:
        return [sensor["name"] for sensor in self.sensors]


@contextmanager
def serve_text(climate: Climate, block: Block) -> Iterator[dict[str, Any]]:
    """Yields the keys of a sensor's or a controller's block that lead to its simulator."""
    if block["driver"] == "manual":
        yield {}
        return
    if block["driver"] != "text":
        cause = f"the driver {block['driver']!r} has no simulator"
        raise bad_input(cause, "Simulate a bench whose sensors and controller use `text`")
    address = block["address"] or block["port"]
    if address not in climate.instruments:
        climate.instruments[address] = TextInstrument(climate)
    instrument: TextInstrument = climate.instruments[address]
    blocks = instrument.sensors if "quantity" in block else instrument.controllers
    is_new = block not in blocks  # a series keeps its instruments from one run to the next
    if is_new:
        blocks.append(block)
    port = instrument.server.port
    try:
        if block["address"]:
            yield {"address": f"TCPIP::127.0.0.1::{port}::SOCKET", "visa_library": "@py"}
        else:
            yield {"port": f"socket://127.0.0.1:{port}"}
    finally:
        if is_new:
            blocks.remove(block)
        if not (instrument.sensors or instrument.controllers):
            climate.instruments.pop(address).server.close()
