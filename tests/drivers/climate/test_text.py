"""The `text` drivers: the contracts on every kind of instrument, replies, and the shared link."""

import socket
import threading
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest

from labrig.config.simulation import SimulatedRoom
from labrig.instruments import Context, LinkLost
from labrig.instruments.registry import driver_class, make_driver
from labrig.testing import (
    ControllerContract,
    ControllerUnderTest,
    FastClock,
    SensorContract,
    SensorUnderTest,
)
from labrig_drivers.climate.replies import number_in
from labrig_simulators.climate import Climate
from labrig_simulators.faults import Faults
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.text_instrument import serve_text
from tests.climates import BOARD, HEATER, MULTIMETER, SCREW, WEATHER
from tests.nights import merged

SERIAL = {"address": None, "port": "<port>", "line_end": "crlf"}


def settings_of(block):
    kind = "sensors" if "quantity" in block else "controllers"
    return driver_class(kind, "text").Settings.model_validate(block)


@contextmanager
def simulated(*blocks):
    """Yields the climate, and the settings that lead to each block's simulator."""
    climate = Climate(SimulatedRoom(time_constant=1e-3, stage_share=1), FastClock(), Faults([]))
    with ExitStack() as stack:
        served = []
        for settings in map(settings_of, blocks):
            block = settings.model_dump() | {"name": "any"}
            changes = stack.enter_context(serve_text(climate, block))
            served.append(settings.model_copy(update=changes | {"timeout": 0.5}))
        yield climate, served


def cut(climate):
    return next(iter(climate.instruments.values())).server.drop_clients


class TestSensors(SensorContract):
    @pytest.fixture(
        params=[MULTIMETER, SCREW, merged(BOARD, SERIAL), *WEATHER.values()],
        ids=["multimeter", "fields", "serial", "unasked °F", "unasked %", "unasked hPa"],
    )
    def bench(self, request):
        with simulated(request.param) as (climate, (settings,)):

            def expose(value):
                climate.room = climate.room.model_copy(update={settings.quantity: value})

            yield SensorUnderTest(settings, expose, cut(climate), climate.clock)


class TestControllers(ControllerContract):
    @pytest.fixture(
        params=[
            {},
            {"query": None},
            SERIAL | {"query": None, "reply": "OK", "set": "T={value:.1f}", "unit": "degF"},
        ],
        ids=["read back", "unconfirmed", "acknowledged"],
    )
    def bench(self, request):
        with simulated(merged(HEATER, request.param)) as (climate, (settings,)):
            yield ControllerUnderTest(
                settings, lambda: climate.set_point, cut(climate), climate.clock
            )


@pytest.mark.parametrize(
    ("reply", "field", "number"),
    [
        ("+2.34560000E+01", None, 23.456),
        ("T1=-23.4 C", None, -23.4),
        ("+2.3456E+01C,+1234.5SECS,+00012RDNG#", 1, 23.456),
        ("+296.15,+301.50,+0.0000", 2, 301.5),
        ("nan, 45.1, 1013", 2, 45.1),
        ("23.4 45.1", 2, 45.1),
        ("T=23.4 C RH=45.1 % error=0", "RH", 45.1),
        ("T1: 23.4, T10: 30", "T1", 23.4),
        ("T=23.4,H=45", "T", 23.4),
        ("-  5.2", None, -5.2),
        ("45.1,- 5.2", 2, -5.2),
        ("T: - 5.2 C", "T", -5.2),
        ("Temperature: 23.4 degrees Celsius", None, 23.4),
        ("23.4 °C".encode().decode("ascii", "replace"), None, 23.4),
        ("err=0,23.4", 2, 23.4),
        ('{"temp": 23.4, "rh": 45}', "temp", 23.4),
    ],
)
def test_the_number_is_found(reply, field, number):
    assert number_in(reply, field) == number


@pytest.mark.parametrize(
    ("reply", "field"),
    [
        ("+296.15,+301.50", None),
        ("23,4", None),
        ("T=23,4", "T"),
        ("T=2\ufffd.4", "T"),
        ("2\ufffd.4", None),
        ("ERR 5", None),
        ("ERR 5", 2),
        ("ERROR,17", 2),
        ("Sensor 1 not found", None),
        ("Found 2 devices", None),
        ('-113,"Undefined header"', 1),
        ("nan,45.1", 1),
        ("23.4", 2),
        ("RH=45", "H"),
        ("T=1 T=2", "T"),
        ("", None),
    ],
)
def test_no_number_is_guessed(reply, field):
    with pytest.raises(ValueError, match="which"):
        number_in(reply, field)


def test_an_instrument_that_takes_one_client_serves_all_its_drivers():
    with simulated(BOARD, SCREW, HEATER) as (climate, served), ExitStack() as stack:
        context = Context(climate.clock, None)
        drivers = [stack.enter_context(closing(make_driver(each, context))) for each in served]
        for driver in drivers:
            driver.open()
        board, screw, heater = drivers
        assert heater.set(45) and climate.set_points == [45]
        climate.clock.sleep(1)
        climate.faults.inject("sensor-late")
        with pytest.raises(LinkLost):
            board.read()
        climate.room = climate.room.model_copy(update={"stage_share": 0.5})
        assert [screw.read(), board.read()] == pytest.approx([34, 45], abs=0.02)
        climate.faults.inject("controller-rejected")
        with pytest.raises(LinkLost, match=r"has not taken `SETP 1,333\.15`"):
            heater.set(60)


@contextmanager
def own_instrument(serve, *blocks):
    """Drivers for an instrument that is written here, apart from the simulator."""
    with LoopbackServer(serve) as server, ExitStack() as stack:
        address = {"address": f"TCPIP::127.0.0.1::{server.port}::SOCKET", "port": None}
        context = Context(FastClock(), None)
        drivers = [
            make_driver(settings_of(merged(block, address | {"timeout": "0.2 s"})), context)
            for block in blocks
        ]
        for driver in drivers:
            stack.enter_context(closing(driver)).open()
        yield context.clock, drivers


def test_an_echo_of_the_set_point_is_never_taken_for_a_reading():
    heard = []

    def serve(connection):
        for line in connection.makefile("rb"):
            heard.append(line)
            connection.sendall(b"+300.15\r\n" if line == b"KRDG? A\n" else line[7:])

    with own_instrument(serve, BOARD, merged(HEATER, {"query": None})) as (_, (board, heater)):
        assert heater.set(45) is False
        assert [board.read(), board.read()] == [27, 27]
    assert set(heard) == {b"SETP 1,318.15\n", b"KRDG? A\n"}


@pytest.mark.parametrize(
    "keys",
    [{"query": None, "reply": "OK"}, {"query": "SP?", "field": "SP"}],
    ids=["reply", "query"],
)
def test_a_microcontroller_that_prints_unasked_can_also_be_set(keys):
    def serve(connection):
        for line in connection.makefile("rb"):
            answer = b"SP=318.15" if line == b"SP?\n" else b"OK"
            if line == b"SP?\n" or keys["query"] is None:
                connection.sendall(b"T=23.4\r\n" + answer + b"\r\n")

    with own_instrument(serve, WEATHER["air"], merged(HEATER, keys)) as (_, (_, heater)):
        assert heater.set(45) is True
        if keys["query"]:
            with pytest.raises(LinkLost, match="has not taken"):
                heater.set(60)


def test_neither_a_cut_first_line_nor_an_old_one_is_a_reading():
    opened = threading.Event()

    def serve(connection: socket.socket):
        opened.wait(30)  # pyserial throws away what arrives while it opens the port
        connection.sendall(b"3.4\r\nstarting\r\n23.4\r\n")
        with suppress(OSError):
            connection.recv(1)

    unasked = merged(WEATHER["air"], {"field": None, "unit": "degC"})
    with own_instrument(serve, unasked) as (clock, (sensor,)):
        opened.set()
        assert sensor.read() == 23.4
        clock.sleep(60)
        with pytest.raises(LinkLost, match="printed no reading"):
            sensor.read()
