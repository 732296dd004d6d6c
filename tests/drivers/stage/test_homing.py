"""Homing: never from a switch that may be the far one, and again in the middle of a run."""

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments import Refused, Unsafe
from labrig.instruments.clock import FastClock
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import FIRMWARES, Build
from labrig_simulators.world import World
from tests.drivers.stage.rigs import BLOCKS, START_M, rig_for
from tests.drivers.stage.test_grbl import grbl

GRBLHAL = FIRMWARES["grblhal"]


def push_onto_switch(controller, end):
    """By hand, to 2 mm beyond where it closes. `end` is 1 for the far one, and -1 for home."""
    motor = controller.motor
    while motor.switch != end:
        motor.carriage.drive(end * 0.5e-3, homing=True)
    motor.carriage.drive(end * 2e-3, homing=True)
    return motor.carriage.motor_m


@pytest.mark.parametrize("name", BLOCKS)
def test_a_stage_in_use_homes_again_and_mends_lost_steps(name):
    with rig_for(name) as rig:
        stage = rig.ready()
        rig.world.carriage.stall(0.4e-3)
        stage.move_to(0.02)
        for _ in range(2):
            stage.home()
            assert stage.position() == 0 and rig.is_still()
        assert stage.move_to(0.02) == pytest.approx(0.02, abs=4e-6) == rig.true_m


@pytest.mark.parametrize("name", [name for name in BLOCKS if name != "zaber"])
def test_nothing_moves_from_the_far_switch(name):
    with rig_for(name) as rig:
        place_m = push_onto_switch(rig.controller, 1)
        for attempt in ("home", "position"):
            rig.stage.close()
            rig.stage = rig.new_stage()
            rig.stage.open()
            with pytest.raises(Unsafe, match="by hand") as caught:
                getattr(rig.stage, attempt)()
            assert "$27" not in str(caught.value)
        assert rig.true_m == place_m


@pytest.mark.parametrize("name", ["zaber", "smc100", "lts"])
def test_a_controller_that_tells_its_switches_apart_homes_from_the_home_switch(name):
    with rig_for(name) as rig:
        push_onto_switch(rig.controller, -1)
        assert rig.ready().move_to(0.02) == pytest.approx(rig.true_m, abs=4e-6)


def test_grbl_cannot_tell_the_home_switch_from_the_far_one():
    with grbl() as rig:
        push_onto_switch(rig.controller, -1)
        with pytest.raises(Unsafe, match="not known to be the home switch"):
            rig.ready()
        assert b"$H" not in rig.sent


def test_a_homing_lock_that_would_outlast_homing_is_named_beforehand():
    with grbl({22: 7}, firmware=GRBLHAL) as rig:
        with pytest.raises(Refused, match=r"\$22=7.*\$22=19.*\$44=1, \$45=0"):
            rig.ready()
        assert rig.true_m == START_M


@pytest.mark.parametrize("settings", [{22: 3}, {22: 19}, {22: 7, 44: 1, 45: 0}, {22: 5}])
def test_grblhal_homes_with_the_settings_that_are_advised(settings):
    with grbl(settings, firmware=GRBLHAL) as rig:
        assert rig.ready().move_to(0.02) == pytest.approx(0.02) == rig.true_m


def simulated(settings, **build):
    world = World(Simulation(), FastClock(), start_m=START_M)
    controller = GrblController(world, Build(settings={21: 1} | settings, switches="X", **build))
    controller.exchange()
    return controller


@pytest.mark.parametrize(
    ("settings", "build", "alarm", "outwards_mm"),
    [
        ({22: 1}, {"options": "VH"}, b"ALARM:8", [1, 2, 3]),
        ({22: 3}, {"firmware": GRBLHAL}, b"ALARM:8", [1, 2, 3]),
        ({22: 1}, {"options": "VHT"}, b"ALARM:1", [0, 0, 0]),
        ({22: 19}, {"firmware": GRBLHAL}, b"ALARM:1", [0, 0, 0]),
    ],
)
def test_the_simulator_takes_the_far_switch_for_home_as_the_firmware_does(
    settings, build, alarm, outwards_mm
):
    controller = simulated(settings, **build)
    place_m, moved_mm = push_onto_switch(controller, 1), []
    for _ in range(3):
        assert b"Pn:X" in controller.exchange(b"\x18?")
        assert alarm in controller.exchange(b"$HX\n")
        moved_mm.append(round((controller.motor.carriage.motor_m - place_m) * 1e3, 2))
    assert moved_mm == outwards_mm


@pytest.mark.parametrize(
    ("settings", "state"),
    [({22: 7}, b"<Alarm"), ({22: 7, 44: 1, 45: 0}, b"<Idle"), ({22: 3}, b"<Idle")],
)
def test_the_simulated_grblhal_stays_locked_until_all_its_axes_are_homed(settings, state):
    controller = simulated(settings, firmware=GRBLHAL)
    assert controller.exchange(b"$HX\n") == b"ok\r\n"
    assert controller.exchange(b"?").startswith(state)
    assert controller.motor.carriage.motor_m == pytest.approx(0, abs=4e-6)
