"""The GRBL simulator, against recordings of the real firmware."""

import re
from pathlib import Path

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments.clock import FastClock, WallClock
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import FIRMWARES, Build
from labrig_simulators.world import World
from tests.drivers.stage.rigs import SteppedClock

RECORDED_SETTINGS = {22: 1, 20: 1, 1: 255, 24: 100, 110: 600, 120: 50, 121: 50, 122: 50}
RECORDINGS = Path(__file__).with_name("grbl-1.1h.txt").read_text(encoding="ascii")
SCENARIOS = dict(re.findall(r"^## (.*)\n((?: .*\n)+)", RECORDINGS, re.MULTILINE))
POSITION = re.compile(r"(?<=Pos:)[-\d.,]+")


def run_for(controller, seconds):
    heard = b""
    for _ in range(round(seconds / 0.01)):
        controller.clock.sleep(0.01)
        heard += controller.exchange()
    return heard


def as_recorded(title):
    world = World(Simulation(), SteppedClock(0.0), start_m=0.005)
    switches = "X" if "X only" in title else "XYZ"
    settings = {} if "factory" in title else RECORDED_SETTINGS
    controller = GrblController(world, Build(settings=settings, switches=switches))
    controller.eager = False
    if title.startswith("After homing"):
        controller.exchange(b"$H\n")
        run_for(controller, 5)
        controller.exchange(b"\x18")
    return controller


def replay(controller, recording):
    """What was recorded and what the simulator says, as the lines that follow each TX."""
    rows = [line.split(maxsplit=2) for line in recording.splitlines()]
    banner = controller.exchange()
    recorded, simulated, now = [b""], [banner if rows[0][1] == "RX" else b""], 0.0
    for time, direction, text in rows:
        data = text.encode().decode("unicode_escape").encode("latin-1")
        simulated[-1] += run_for(controller, float(time) - now)
        now = float(time)
        if direction == "TX":
            recorded.append(b"")
            simulated.append(controller.exchange(data))
        else:
            recorded[-1] += data
    simulated[-1] += run_for(controller, 1)
    return [[part.decode().split("\r\n") for part in side] for side in (recorded, simulated)]


def assert_same(recorded, simulated, *, exact):
    """A position caught in motion depends on the emulator's timing."""
    if exact or not recorded.startswith("<"):
        assert simulated == recorded
        return
    blank = [re.sub(r"FS:\d+", "", POSITION.sub("", line)) for line in (recorded, simulated)]
    assert blank[1] == blank[0]
    real, ours = (list(map(float, POSITION.search(r)[0].split(","))) for r in (recorded, simulated))
    assert ours == pytest.approx(real, abs=0.3)


@pytest.mark.parametrize("title", SCENARIOS)
def test_replies_are_those_of_the_firmware(title):
    recorded, simulated = replay(as_recorded(title), SCENARIOS[title])
    cut_short = re.search("motion|hold|jog|during", title)
    for real_lines, our_lines in zip(recorded, simulated, strict=True):
        assert len(our_lines) == len(real_lines), (real_lines, our_lines)
        for real, ours in zip(real_lines, our_lines, strict=True):
            assert_same(real, ours, exact=not cut_short and "<Run" not in real)


def controller_on(clock, **build):
    controller = GrblController(World(Simulation(), clock), Build(**build))
    controller.exchange()
    return controller


@pytest.mark.parametrize("clock", [FastClock, lambda: WallClock(1e7)])
def test_any_speed_shows_a_false_idle_and_then_run(clock):
    controller = controller_on(clock())
    assert controller.exchange(b"G1 X20 F600\n") == b"ok\r\n"
    controller.clock.sleep(0.01)
    reports = [controller.exchange(b"?").decode() for _ in range(3)]
    assert reports[0].startswith("<Idle|MPos:0.000,")
    assert reports[1].startswith("<Run|")
    assert reports[2].startswith("<Idle|MPos:20.000,")


def test_a_barrier_takes_the_time_of_the_move_on_a_fast_clock():
    controller = controller_on(FastClock(0.0))
    assert controller.exchange(b"G1 X20 F300\nG4 P0.01\n") == b"ok\r\nok\r\n"
    assert controller.clock.now() == pytest.approx(20 / 5 + 5 / 10 + 0.01, abs=0.005)
    assert controller.world.carriage.motor_m == pytest.approx(0.07)


def test_grblhal_repeats_an_error_until_an_empty_line():
    controller = controller_on(FastClock(), firmware=FIRMWARES["grblhal"])
    replies = controller.exchange(b"G99\r\nG90\r\n\r\nG90\r\n").split()
    assert replies == [b"error:20", b"error:20", b"ok", b"ok"]
