import os
import select
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from labrig.config.simulation import Simulation
from labrig.instruments import Context, LinkLost, Refused
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_stage
from labrig_drivers.links.serial import SerialLink
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.stage.serve import make_controller
from labrig_simulators.world import World
from tests.drivers.stage.rigs import settings_for


def plug_in(monkeypatch, **serial_numbers):
    ports = [SimpleNamespace(device=name, serial_number=n) for name, n in serial_numbers.items()]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)


@contextmanager
def pty_for(controller):
    master, slave = os.openpty()
    unplugged = threading.Event()

    def pump():
        while not unplugged.is_set():
            if select.select([master], [], [], 0.01)[0]:
                os.write(master, controller.exchange(os.read(master, 4096)))

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        unplugged.set()
        thread.join()
        os.close(master)
        os.close(slave)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
@pytest.mark.parametrize("name", ["grbl", "lts"])
def test_a_stage_on_a_pty_is_found_again_by_its_usb_serial_number(name, monkeypatch):
    world, settings = World(Simulation(), FastClock()), settings_for(name, port="usb:a50285bi")
    controller = make_controller(world, settings.model_dump())
    stage, rival = (make_stage(settings, Context(world.clock, None)) for _ in range(2))
    with pty_for(controller) as port:
        plug_in(monkeypatch, **{port: "A50285BI", "other": None})
        stage.open()
        stage.home()
        assert stage.move_to(0.02) == pytest.approx(world.carriage.motor_m, abs=1e-7)
        with pytest.raises(LinkLost, match="no other program"):
            rival.open()
    with pytest.raises(LinkLost):
        stage.position()
    with pty_for(controller) as port:
        plug_in(monkeypatch, **{port: "A50285BI"})
        stage.open()
        assert stage.position() == pytest.approx(0.02)
        stage.close()


def link_to(port, wire=lambda *event: None):
    return SerialLink(port, Context(FastClock(), None, wire), timeout=2, baud=115200)


def test_an_absent_or_shared_serial_number_is_not_guessed(monkeypatch):
    plug_in(monkeypatch, one="0001", two="0001", three="77")
    with pytest.raises(LinkLost, match=r"usb:77 \(three\)"):
        link_to("usb:7").open()
    with pytest.raises(Refused, match="one, two"):
        link_to("usb:0001").open()


def test_an_adapter_that_goes_while_ports_are_listed_is_a_lost_link(monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: int(None))
    with pytest.raises(LinkLost, match="cannot be listed"):
        link_to("usb:77").open()


@pytest.mark.parametrize("port", ["", "usb:", "hwgrep://FTDI", "socket://127.0.0.1"])
def test_a_port_that_names_no_one_device_is_bad_input(port):
    with pytest.raises(ValidationError):
        settings_for("grbl", port=port)


def test_a_line_may_come_in_pieces_and_the_wire_hears_it_all():
    def peer(connection):
        for piece in (b"<Idle|MP", b"os:1>\r\nok", b"\r\n"):
            connection.recv(1)
            connection.sendall(piece)
        connection.recv(1)

    heard = []
    with LoopbackServer(peer) as server:
        link = link_to(f"socket://127.0.0.1:{server.port}", lambda *event: heard.append(event))
        link.open()
        link.write(b"a")
        assert list(link.lines(0.05)) == []
        link.write(b"bc")
        lines = link.lines()
        assert [next(lines), next(lines)] == ["<Idle|MPos:1>", "ok"]
        link.close()
    assert (heard[0][:2], heard[-1][:2]) == (("stage", "open"), ("stage", "close"))
    for kind, expected in (("sent", b"abc"), ("received", b"<Idle|MPos:1>\r\nok\r\n")):
        assert b"".join(data for _, event, data in heard if event == kind) == expected
