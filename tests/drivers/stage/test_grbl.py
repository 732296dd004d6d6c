from dataclasses import replace

import pytest

from labrig.instruments import LinkLost, PositionLost, Refused, Unsafe
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import FIRMWARES, Build
from tests.drivers.stage.rigs import START_M, SteppedClock, rig_for

SOUND = {1: 255, 20: 1, 21: 1, 22: 1}
NO_HOMING = {20: 0, 21: 0, 22: 0}
NO_RESET = replace(FIRMWARES["grbl"], resets_on_open=False)


def grbl(settings=None, *, options="VH", bench=None, **build):
    build = Build(settings=SOUND | (settings or {}), options=options, **build)
    return rig_for("grbl", make=lambda world: GrblController(world, build), **(bench or {}))


@pytest.mark.parametrize("axis", "XYZ")
@pytest.mark.parametrize(
    ("settings", "options"),
    [({}, "V"), ({23: 7}, "VH"), ({23: 7}, "VZ"), ({10: 0, 13: 1}, "VZHL"), ({10: 2}, "V")],
)
def test_positions_count_from_home_whatever_the_controller_reports(axis, settings, options):
    with grbl(
        settings, options=options, axis=axis, work_offset_mm=7.7, bench={"axis": axis}
    ) as rig:
        stage = rig.ready()
        for target in (0.024, 0.002, 0.011, 0.017):
            assert stage.move_to(target) == pytest.approx(target, abs=3e-6)
            assert rig.true_m == pytest.approx(target, abs=1e-9)


def test_fluidnc_may_report_inches_without_listing_that():
    with grbl({13: 1, 23: 1, 130: 30}, firmware=FIRMWARES["fluidnc"]) as rig:
        assert rig.ready().move_to(0.004) == pytest.approx(0.004, abs=3e-6)
        assert rig.true_m == pytest.approx(0.004, abs=3e-6)


@pytest.mark.parametrize(("firmware", "code"), [("fluidnc", 11), ("grblhal", 14)])
def test_what_one_firmware_calls_unhomed_is_a_fault_of_the_other(firmware, code):
    with grbl(firmware=FIRMWARES[firmware]) as rig:
        stage = rig.ready()
        rig.controller._job = rig.controller._alarm(code)
        with pytest.raises(Unsafe, match=f"ALARM:{code}"):
            stage.position()


@pytest.mark.parametrize("settings", [NO_HOMING, {}])
def test_a_startup_line_that_moves_is_stopped_and_refused(settings):
    with grbl(settings, startup_lines=("G21", "G91G1X9F300")) as rig:
        with pytest.raises(Refused, match=r"`G91G1X9F300`.*\$N0="):
            rig.stage.open()
        rig.clock.sleep(60)
        assert rig.true_m == pytest.approx(START_M, abs=1e-3)


def test_startup_lines_that_move_nothing_are_let_be():
    with grbl(NO_HOMING, startup_lines=("G20G91", "G10L2P1X5")) as rig:
        rig.stage.open()
        rig.stage.declare_position(START_M)
        assert rig.stage.move_to(0.02) == pytest.approx(0.02) == rig.true_m


def test_the_position_read_back_is_that_of_the_nearest_step():
    with grbl({100: 80}) as rig:
        assert rig.ready().move_to(0.00601) == pytest.approx(0.006013)
        assert rig.true_m == pytest.approx(0.0060125)


def test_a_motor_that_is_switched_off_is_refused_unless_waived():
    with grbl({1: 25}) as rig, pytest.raises(Refused, match=r"\$1=25\).*\$1=255.*allow_motor_off"):
        rig.stage.open()
    with grbl({1: 25}, bench={"allow_motor_off": True}) as rig:
        (warning,) = rig.stage.open().warnings
        assert "$1=255" in warning


@pytest.mark.parametrize(
    ("settings", "options", "text"),
    [
        ({130: 20}, "VH", "travel is 0 mm to 19 mm"),
        ({110: 100}, "VH", "$110 caps the speed"),
        ({21: 0}, "VH", "$21=1"),
        (NO_HOMING, "VH", "$22=1"),
        ({}, "V", "a switch on X alone"),
    ],
)
def test_bad_settings_are_warned_of(settings, options, text):
    with grbl(settings, options=options) as rig:
        (warning,) = rig.stage.open().warnings
        assert text in warning


def test_a_target_beyond_the_controllers_travel_is_not_sent():
    with grbl({130: 20, 20: 0}) as rig:
        with pytest.raises(Refused, match="19 mm"):
            rig.ready().move_to(0.02)
        assert b"G1" not in rig.sent


def test_stock_homing_with_one_switch_fails_with_the_reason():
    with grbl(options="V", switches="X") as rig:
        with pytest.raises(Unsafe, match=r"each of Z, X and Y \(ALARM:9\)"):
            rig.ready()
        rig.stage.stop()
        assert rig.true_m == START_M


@pytest.mark.parametrize("settings", [NO_HOMING, {20: 0}])
def test_without_homing_a_persons_word_is_the_reference(settings):
    with grbl(settings, bench={"homing": "never"}) as rig:
        assert not rig.stage.open().can_home
        with pytest.raises(Refused):
            rig.stage.home()
        with pytest.raises(PositionLost):
            rig.stage.move_to(0.02)
        rig.stage.declare_position(START_M)
        assert rig.stage.move_to(0.02) == pytest.approx(0.02) == rig.true_m
        with pytest.raises(Refused, match="cannot home"):
            rig.recover()
        assert rig.true_m == pytest.approx(0.02)


def test_soft_limits_without_homing_are_refused():
    with grbl(bench={"homing": "never"}) as rig:
        rig.stage.open()
        with pytest.raises(Refused, match=r"\$20=0"):
            rig.stage.declare_position(START_M)


@pytest.mark.parametrize("report_mask", [0, 1])
def test_a_restart_whose_banner_was_missed_is_noticed(report_mask):
    with grbl(NO_HOMING | {10: report_mask}, firmware=NO_RESET, work_offset_mm=0.1234) as rig:
        rig.stage.open()
        rig.stage.declare_position(START_M)
        rig.stage.move_to(0.02)
        rig.world.faults.inject("stage-drop")
        with pytest.raises(LinkLost):
            rig.stage.move_to(0.004)  # on its way it passes the count of zero
        rig.controller.power_on()
        rig.controller.exchange()
        rig.stage.open()
        with pytest.raises(PositionLost):
            rig.stage.position()


def test_a_restart_just_after_homing_is_not_taken_for_home():
    def restart(event, data):
        if event == "received" and rig.sent.endswith(b"$HX\n"):
            rig.on_traffic = None
            rig.controller.power_on()

    with grbl(options="VHL") as rig:
        rig.stage.open()
        rig.on_traffic = restart
        with pytest.raises(PositionLost):
            rig.stage.home()


def test_a_board_that_does_not_reset_keeps_its_position():
    with grbl(firmware=NO_RESET) as rig:
        rig.ready().move_to(0.02)
        assert rig.recover() == pytest.approx(0.02)
        assert rig.sent.count(b"$H") == 1


def test_a_limit_alarm_while_the_link_was_down_is_unsafe():
    with grbl(firmware=NO_RESET, bench={"timeout": "0.25 s"}) as rig:
        rig.ready().close()
        rig.controller.trip()
        rig.controller.exchange()
        with pytest.raises(Unsafe, match="limit alarm"):
            rig.stage.open()


@pytest.mark.parametrize("hard_limits", [0, 1])
def test_lost_steps_that_end_on_a_switch_are_unsafe(hard_limits):
    with grbl({21: hard_limits}) as rig:
        stage = rig.ready()
        rig.world.carriage.stall(0.005)
        stage.move_to(0.02)
        with pytest.raises(Unsafe, match="limit switch"):
            stage.move_to(0.002)


@pytest.mark.parametrize("left", [b"$X\nG1 X-9 F60\n!", b"$X\nG1 F600 X-1", b"$X\n!G0 X-9\n"])
def test_what_a_killed_process_left_is_dropped_and_not_run(left):
    with grbl(firmware=NO_RESET) as rig:
        rig.controller.exchange(left)
        rig.stage.open()
        rig.clock.sleep(60)
        assert rig.true_m == START_M
        assert rig.ready().move_to(0.02) == pytest.approx(rig.true_m)


def test_a_hold_from_the_panel_ends_the_run():
    with grbl() as rig:
        stage = rig.ready()
        rig.controller.exchange(b"!")
        with pytest.raises(Unsafe, match="Hold:0"):
            stage.position()


def test_stop_ends_homing_at_once():
    def interrupt(event, data):
        if data == b"$HX\n":
            rig.controller.exchange(data)
            rig.clock.sleep(0.5)
            raise KeyboardInterrupt

    with grbl(bench={"clock": SteppedClock(), "timeout": "0.1 s"}) as rig:
        rig.stage.open()
        rig.on_traffic = interrupt
        with pytest.raises(KeyboardInterrupt):
            rig.stage.home()
        rig.controller._pause = lambda seconds: ()  # nobody would advance the clock
        rig.on_traffic = None
        rig.traffic.clear()
        rig.stage.stop()
        assert rig.sent.startswith(b"\x18")
        assert rig.is_still()
        assert 0.005 < rig.true_m < START_M
        with pytest.raises(PositionLost):
            rig.stage.position()


def test_other_firmware_than_the_bench_names_is_refused():
    with grbl(bench={"firmware": "fluidnc"}) as rig, pytest.raises(Refused, match="runs GRBL"):
        rig.stage.open()


def test_reading_the_position_is_one_exchange():
    with grbl() as rig:
        stage = rig.ready()
        rig.traffic.clear()
        stage.position()
        assert rig.sent == b"?"
