"""The Newport and Thorlabs simulators, against exchanges from the makers' manuals."""

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments.clock import FastClock
from labrig_simulators.stage.newport import NewportController, NewportModel
from labrig_simulators.stage.thorlabs import AptController, AptModel
from labrig_simulators.world import World


@pytest.fixture
def world():
    return World(Simulation(), FastClock())


def test_newport_refuses_in_silence_and_keeps_one_error(world):
    controller = NewportController(world, NewportModel())
    exchanges = [
        ("1TS", "1TS00000A"),
        ("1PA12.5", ""),
        ("1TE", "1TEH"),
        ("1TE", "1TE@"),
        ("1OR", ""),
        ("1TS", "1TS000032"),
        ("1OR", ""),
        ("1TE", "1TEK"),
        ("1PA201", ""),
        ("1TE", "1TEG"),
        ("1 va 10", ""),
        ("1VA?", "1VA10"),
        ("2VA?", ""),
        ("1XX", ""),
        ("1TE", "1TEA"),
    ]
    for command, reply in exchanges:
        world.clock.sleep(60)
        assert controller.exchange(f"{command}\r\n".encode()).decode().strip() == reply, command


def test_reading_a_newport_fault_clears_it(world):
    controller = NewportController(world, NewportModel())
    controller.trip()
    assert controller.exchange(b"1TS\r\n1TS\r\n") == b"1TS00203D\r\n1TS00003D\r\n"


@pytest.mark.parametrize("needs_server_alive", [True, False])
def test_apt_moves_to_10_mm_and_may_fall_silent(world, needs_server_alive):
    controller = AptController(world, AptModel(needs_server_alive=needs_server_alive))

    def send(text):
        reply = controller.exchange(bytes.fromhex(text))
        world.clock.sleep(60)
        return reply + controller.exchange()

    send("12 00 00 00 50 01  18 00 00 00 50 01  10 02 01 01 50 01")
    assert len(send("05 00 00 00 50 01")) == 6 + 84
    assert send("43 04 01 00 50 01") == bytes.fromhex("44 04 01 00 01 50")
    done = send("53 04 06 00 D0 01 01 00 00 80 3E 00")
    assert done.startswith(bytes.fromhex("64 04 0E 00 81 50 01 00 00 80 3E 00"))
    assert world.carriage.motor_m == pytest.approx(0.01, abs=1e-8)

    stopped = [send("65 04 01 02 50 01") for _ in range(50)]
    assert bool(stopped[-1]) != needs_server_alive
    assert send("92 04 00 00 50 01  65 04 01 02 50 01").startswith(b"\x66\x04")
