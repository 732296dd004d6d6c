"""What the shipped stages must do beyond `labrig.testing`, by where the carriage really is."""

import socket
import time

import pytest

from labrig.instruments import Context, LinkLost, PositionLost, Unsafe
from labrig.instruments.clock import FastClock, WallClock
from labrig.instruments.registry import make_stage
from labrig_simulators.servers.tcp import LoopbackServer
from tests.drivers.stage.rigs import BLOCKS, rig_for, settings_for

pytestmark = pytest.mark.parametrize("name", BLOCKS)


def near(position_m):
    return pytest.approx(position_m, abs=4e-6)


@pytest.fixture
def rig(name):
    with rig_for(name) as rig:
        yield rig


def test_a_move_is_prompt_and_read_back_to_a_fifth_of_a_micrometre(rig):
    stage = rig.ready()
    assert rig.info.warnings == ()
    for target, slow in ((0.022, False), (0.002, True), (0.0101234, False), (0.010128, False)):
        began, least = rig.clock.now(), abs(target - rig.true_m) / rig.settings.speed * (1 + slow)
        assert stage.move_to(target, slow=slow) == pytest.approx(rig.true_m, abs=0.2e-6)
        assert rig.clock.now() - began < least + 1.5


@pytest.mark.parametrize("clocks", ["apart", "quick"])
def test_deadlines_hold_on_any_clock(name, clocks):
    ours, theirs = (FastClock(), FastClock()) if clocks == "apart" else (WallClock(2e4),) * 2
    with rig_for(name, clock=theirs, drivers_clock=ours) as rig:
        stage = rig.ready()
        for target in (0.024, 0.002):
            assert stage.move_to(target) == near(target) == rig.true_m


@pytest.mark.parametrize("kind", ["drop", "late", "cut", "garble", "reboot"])
def test_a_passing_fault_is_noticed_and_survived(name, kind):
    with rig_for(name, timeout="0.25 s") as rig:
        stage = rig.ready()
        stage.move_to(0.004)
        rig.world.faults.inject(f"stage-{kind}")
        with pytest.raises((PositionLost, LinkLost) if kind == "reboot" else LinkLost):
            stage.move_to(0.02)
        assert rig.recover() == near(rig.true_m)
        assert rig.is_still()
        assert stage.move_to(0.02) == near(0.02) == rig.true_m
        assert rig.world.carriage.highest_m < 0.02001


def test_after_a_limit_or_stall_it_will_only_stop(rig):
    stage = rig.ready()
    rig.world.faults.inject("stage-alarm")
    with pytest.raises(Unsafe):
        stage.move_to(0.02)
    stopped_at = rig.true_m
    stage.stop()
    for call in (stage.position, stage.home, lambda: stage.move_to(0.004), rig.recover):
        with pytest.raises(Unsafe):
            call()
    assert rig.true_m == stopped_at < 0.015

    stage.close()
    rig.stage = rig.new_stage()
    assert rig.ready().move_to(0.02) == near(rig.true_m)


def test_a_restart_at_rest_is_noticed_before_any_move(name):
    with rig_for(name, timeout="0.25 s") as rig:
        stage = rig.ready()
        stage.move_to(0.02)
        rig.controller.power_on()
        with pytest.raises((PositionLost, LinkLost)):
            stage.move_to(0.022)
        stage.open()
        with pytest.raises(PositionLost):
            stage.position()
        assert rig.true_m == near(0.02)


def test_a_count_that_changed_unasked_is_not_believed(rig):
    stage = rig.ready()
    stage.move_to(0.02)
    rig.controller.motor.count_m += 1e-3
    with pytest.raises(PositionLost):
        stage.position()


def test_a_move_that_ends_short_is_unsafe(rig):
    stage = rig.ready()
    start = rig.controller.motor.start
    rig.controller.motor.start = lambda target, *rest: start(target / 2, *rest)
    with pytest.raises(Unsafe, match="came to rest elsewhere"):
        stage.move_to(0.02)


@pytest.mark.parametrize("astray_m", [-0.014, 0.008])
def test_a_move_to_another_place_than_was_sent_is_stopped_on_its_way(rig, astray_m):
    stage, motor = rig.ready(), rig.controller.motor
    stage.move_to(0.014)
    rig.clock.speed, rig.controller.fast = 1.0, False  # polls now find it on its way
    start = motor.start
    motor.start = lambda target, *rest: start(target + motor.direction * astray_m, *rest)
    with pytest.raises(Unsafe, match="left its way to 15 mm"):
        stage.move_to(0.015)
    assert rig.is_still()
    assert 0.011 < rig.true_m < 0.018


def test_open_stops_a_move_that_a_killed_process_left(rig):
    stage = rig.ready()

    def die(event, data):
        if event == "received" and rig.controller.motor.moving:
            raise KeyboardInterrupt

    rig.on_traffic = die
    with pytest.raises(KeyboardInterrupt):
        stage.move_to(0.024)
    stage.link.close()
    rig.on_traffic, rig.stage = None, rig.new_stage()
    rig.stage.open()
    assert rig.is_still()
    with pytest.raises(PositionLost):
        rig.stage.position()


def test_stop_says_so_if_it_cannot_confirm_rest(rig):
    stage = rig.ready()
    rig.world.faults.inject("stage-drop")
    with pytest.raises(LinkLost):
        stage.move_to(0.02)
    rig.server.close()
    with pytest.raises(LinkLost, match="may still be moving"):
        stage.stop()


def _silent(connection):
    while connection.recv(4096):
        pass


def _chattering(connection):
    while True:
        connection.sendall(b"[noise]\r\n")
        time.sleep(0.002)


def _trickling(connection):
    while True:
        connection.sendall(b"x")
        time.sleep(0.002)


@pytest.mark.timeout(20)
@pytest.mark.parametrize("peer", [_silent, _chattering, _trickling, socket.socket.close])
def test_a_peer_that_is_no_controller_cannot_hang_it(name, peer):
    with LoopbackServer(peer) as server:
        settings = settings_for(name, port=f"socket://127.0.0.1:{server.port}", timeout="20 ms")
        stage = make_stage(settings, Context(FastClock(), None))
        with pytest.raises(LinkLost, match=str(server.port)):
            stage.open()
        assert not stage.link.is_open
