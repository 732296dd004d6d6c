"""Noise between labrig and the controller: a move that goes astray, or one that is rejected."""

import re

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments import InstrumentError, LinkLost, PositionLost, Refused, Unsafe
from labrig_simulators.faults import schedule
from tests.drivers.stage.rigs import BLOCKS, rig_for
from tests.drivers.stage.test_grbl import NO_HOMING, NO_RESET, grbl
from tests.nights import IMPATIENT, merged, night, shipped_stage

ONE_OF_EACH = ["grbl", "grblhal", "zaber", "smc100", "lts"]
QUICK = {"timeout": "0.25 s"}


def went_to_m(error):
    return float(re.search(r"it went to (\S+) mm", str(error))[1]) / 1e3


def send_astray(rig, by_m):
    """The next move goes so much further from home than it was told to."""
    motor, start = rig.controller.motor, rig.controller.motor.start

    def astray(target_m, *rest):
        motor.start = start
        start(target_m + motor.direction * by_m, *rest)

    motor.start = astray


def garble(link, old, new, times=1):
    """Change what the driver writes. Returns the lines as they were changed."""
    write, changed = link.write, []

    def noisy(data):
        if old in data and len(changed) < times:
            data = data.replace(old, new, 1)
            changed.append(data)
        write(data)

    link.write = noisy
    return changed


def stop_and_ask(stage):
    """What a run does after a lost link, until the stage answers."""
    for _ in range(5):
        try:
            stage.stop()
            return stage.position()
        except LinkLost:
            stage.open()
    raise AssertionError("the link never came back")


@pytest.mark.parametrize("by_m", [0.0002, -0.004])
@pytest.mark.parametrize("name", ["grblhal", "zaber", "smc100", "lts"])
def test_a_move_that_strayed_while_the_link_was_down_is_unsafe_on_reopening(name, by_m):
    with rig_for(name) as rig:
        stage = rig.ready()
        stage.move_to(0.014)
        send_astray(rig, by_m)
        rig.world.faults.inject("stage-drop")
        with pytest.raises(LinkLost), pytest.MonkeyPatch.context() as patch:
            patch.setattr(stage, "_brake", lambda: None)  # the link is down for that too
            stage.move_to(0.015)
        rig.clock.sleep(10)
        stage.close()
        with pytest.raises(Unsafe, match="left its way to 15 mm from 14 mm") as caught:
            stage.open()
        assert went_to_m(caught.value) == pytest.approx(0.015 + by_m, abs=4e-6) == rig.true_m
        with pytest.raises(Unsafe):
            stage.home()


@pytest.mark.parametrize("name", ["grbl", "conex", "lts"])
def test_silence_brakes_a_wrong_move_long_before_the_timeout(name):
    with rig_for(name, timeout="0.7 s") as rig:
        stage = rig.ready()
        stage.move_to(0.014)
        rig.world.faults.inject("stage-wrong-target")
        with pytest.raises(LinkLost):
            stage.move_to(0.0142)
        assert rig.is_still()  # the brake has acted while the reply was still awaited
        with pytest.raises(Unsafe, match="left its way") as caught:
            stop_and_ask(stage)
        assert went_to_m(caught.value) == pytest.approx(rig.true_m, abs=4e-6)


def test_grbl_is_asked_for_its_count_before_anything_can_wipe_it():
    def restart_on_reset(event, data):
        if event == "sent" and data == b"\x18":
            rig.controller.power_on()

    with rig_for("grbl", timeout="0.15 s") as rig:
        stage = rig.ready()
        stage.move_to(0.014)
        send_astray(rig, 0.008)
        rig.world.faults.inject("stage-garble")
        with pytest.raises(LinkLost), pytest.MonkeyPatch.context() as patch:
            patch.setattr(stage, "_brake", lambda: None)
            stage.move_to(0.015)
        rig.clock.sleep(10)
        lost_polls, rig.on_traffic = garble(stage.link, b"?", b"", times=3), restart_on_reset
        with pytest.raises(Unsafe, match="went to 23 mm"):
            stop_and_ask(stage)
        assert len(lost_polls) == 3


@pytest.mark.parametrize("name", ["grbl", "conex"])
def test_a_garbled_reply_brakes_the_move_at_once(name):
    with rig_for(name, **QUICK) as rig:
        stage = rig.ready()
        stage.move_to(0.004)
        rig.world.faults.inject("stage-garble")
        with pytest.raises(LinkLost):
            stage.move_to(0.02)
        assert rig.sent.endswith((b"!", b"1ST\r\n"))


def test_a_move_that_only_seemed_rejected_is_stopped_before_it_is_sent_again():
    with rig_for("conex") as rig:
        stage, controller = rig.ready(), rig.controller
        controller.eager, began = False, controller._move_began

        def with_a_false_error():
            began()
            controller._move_began, controller._error = began, "A"

        controller._move_began = with_a_false_error
        assert stage.move_to(0.02) == pytest.approx(0.02) == rig.true_m
        assert rig.sent.count(b"1PA") == 2


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_move_that_was_braked_in_vain_is_finished(name):
    with rig_for(name) as rig:
        stage = rig.ready()
        stage.move_to(0.004)
        rig.world.faults.inject("stage-late")
        assert stage.move_to(0.02) == pytest.approx(0.02, abs=4e-6) == rig.true_m


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_restart_does_not_wipe_out_a_count_that_was_seen_astray(name):
    with rig_for(name, **QUICK) as rig:
        stage, read = rig.ready(), rig.stage._read
        stage.move_to(0.014)
        send_astray(rig, 0.016)

        def restart_once_it_is_seen():
            reading = read()
            if abs(reading.count_m) > 0.018 and not restarted:
                restarted.append(rig.controller.power_on())
            return reading

        restarted, stage._read = [], restart_once_it_is_seen
        with pytest.raises(InstrumentError):
            stage.move_to(0.015)
        with pytest.raises(Unsafe, match="left its way"):
            stop_and_ask(stage)
        assert restarted


def test_a_reset_in_motion_does_not_wipe_out_the_count():
    with grbl(firmware=NO_RESET, bench=QUICK) as rig:
        stage = rig.ready()
        stage.move_to(0.014)
        send_astray(rig, 0.008)
        rig.world.faults.inject("stage-drop")
        with pytest.raises(LinkLost):
            stage.move_to(0.015)
        rig.clock.sleep(1)
        rig.controller.exchange(b"\x18")
        with pytest.raises(Unsafe, match="left its way") as caught:
            stop_and_ask(stage)
        assert went_to_m(caught.value) == pytest.approx(rig.true_m, abs=4e-6)


def test_a_stray_to_the_count_of_zero_is_no_restart_where_a_restart_locks():
    with grbl({20: 0, 21: 0, 23: 1}, options="VHZ", bench=QUICK) as rig:
        stage = rig.ready()
        stage.move_to(0.014)
        assert garble(stage.link, b"X20.", b"X00.") == []
        rig.world.faults.inject("stage-garble")
        with pytest.raises(LinkLost), pytest.MonkeyPatch.context() as patch:
            patch.setattr(stage, "_brake", lambda: None)
            stage.move_to(0.02)
        rig.clock.sleep(10)
        with pytest.raises(Unsafe, match="went to 0 mm, which is 14 mm outside"):
            stop_and_ask(stage)


def test_a_restart_in_a_move_whose_banner_was_lost_is_not_a_stray():
    def restart(event, data):
        if event == "sent" and data == b"?" and rig.controller.motor.moving:
            rig.controller.power_on()
            rig.controller.exchange()

    with grbl(NO_HOMING) as rig:
        rig.stage.open()
        rig.stage.declare_position(0.012)
        rig.stage.move_to(0.016)
        rig.on_traffic = restart
        with pytest.raises(PositionLost, match="restarted"):
            rig.stage.move_to(0.02)


def test_one_garbled_count_is_not_a_stray():
    with grbl() as rig:
        stage, report = rig.ready(), rig.controller.machine.report
        stage.move_to(0.004)

        def wrong_once(state, count_m):
            if state != "Run":
                return report(state, count_m)
            rig.controller.machine.report = report
            return report(state, count_m - 0.04)

        rig.controller.machine.report = wrong_once
        assert stage.move_to(0.02) == pytest.approx(0.02)
        assert rig.controller.machine.report == report


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("name", ["grblhal", "zaber", "smc100", "lts"])
def test_a_count_that_left_the_limits_at_rest_is_unsafe(name, reopened):
    with rig_for(name) as rig:
        stage, motor = rig.ready(), rig.controller.motor
        stage.move_to(0.02)
        motor.count_m += motor.direction * 0.01
        with pytest.raises(Unsafe, match=r"went from 20 mm to 30 mm without a command"):
            stage.open() if reopened else stage.position()


def test_a_link_that_stays_down_does_not_hide_a_stray():
    with grbl() as rig:
        stage = rig.ready()
        send_astray(rig, 0.008)
        with pytest.raises(Unsafe):
            stage.move_to(0.015)
        stage.close()
        rig.server.close()
        with pytest.raises(Unsafe, match="left its way"):
            stage.open()


@pytest.mark.parametrize("name", BLOCKS)
def test_a_rejected_move_is_sent_again_but_not_for_ever(name):
    with rig_for(name) as rig:
        stage = rig.ready()
        stage.move_to(0.004)
        for _ in range(3):
            rig.world.faults.inject("stage-rejected")
        assert stage.move_to(0.02) == pytest.approx(0.02, abs=4e-6) == rig.true_m
        for _ in range(5):
            rig.world.faults.inject("stage-rejected")
        with pytest.raises((Refused, Unsafe), match=r"tried 4 times|did not reach 4 mm"):
            stage.move_to(0.004)
        assert rig.true_m == pytest.approx(0.02, abs=4e-6)
        assert rig.world.faults.take("stage-rejected")


@pytest.mark.parametrize("name", ["grbl", "grblhal"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"G53", b"G52"),
        (b"-", b"\r"),  # two lines, and two errors
        (b"G90", b"G91"),  # these two are accepted, and change a mode
        (b"G1 ", b"G0 "),
    ],
)
def test_a_flipped_bit_leaves_nothing_behind_for_later_moves(name, old, new):
    with rig_for(name) as rig:
        stage = rig.ready()
        changed = garble(stage.link, old, new)
        assert stage.move_to(0.02) == pytest.approx(0.02) == rig.true_m
        began = rig.clock.now()
        assert stage.move_to(0.005) == pytest.approx(0.005) == rig.true_m
        assert rig.clock.now() - began > 0.015 / rig.settings.speed
        assert changed and rig.sent.count(b" F300") <= 3


def test_a_move_to_a_garbled_newport_address_is_sent_again():
    with rig_for("conex") as rig:
        stage = rig.ready()
        changed = garble(stage.link, b"1PA", b"3PA")
        assert stage.move_to(0.02) == pytest.approx(0.02) == rig.true_m
        assert changed


def test_a_garbled_question_to_a_zaber_is_a_lost_link():
    with rig_for("zaber") as rig:
        stage = rig.ready()
        garble(stage.link, b"get pos", b"get poq")
        with pytest.raises(LinkLost):
            stage.position()
        assert stage.position() == 0


def test_a_seed_draws_the_faults_that_it_always_drew():
    faults = schedule(Simulation(seed=3, random_faults={"count": 6}), 100)
    assert [(fault.kind, fault.at_sweep) for fault in faults] == [
        ("stage-garble", 5),
        ("stage-cut", 16),
        ("vna-preset", 40),
        ("stage-late", 66),
        ("vna-unlocked", 68),
        ("vna-reboot", 99),
    ]


def short_night(folder, on=None, **changes):
    """Offset 20 mm is X-25 to the simulated GRBL. The device ends 12 mm further on."""
    return night(
        folder,
        merged(IMPATIENT, on or {}),
        dut={"travel": ["-2 mm", "32 mm"]},
        offsets={"values": [0, 4.1, 9, 13.3, 20]},
        sweep={"averages": 2},
        **changes,
    )


def test_a_run_stops_and_says_how_far_one_bit_sent_the_slider(tmp_path):
    def flip_and_lose_four_seconds(world, instruments):
        link = instruments.stage.driver.link
        write, deaf_until = link.write, []

        def noisy(data):
            if b"X-25.0" in data and not deaf_until:
                deaf_until.append(world.clock.now() + 4)
                write(data.replace(b"X-25", b"X-65"))
            elif deaf_until and world.clock.now() < deaf_until[0]:
                world.clock.sleep(1)
            else:
                write(data)

        link.write = noisy

    done = short_night(tmp_path).go(before=flip_and_lose_four_seconds)
    assert done.ending.kind == "unsafe" and "STILL BE MOVING" not in done.ending.cause
    assert went_to_m(done.ending.cause) == pytest.approx(done.world.carriage.motor_m, abs=4e-6)
    assert len(done.said("homing")) == 1 and not done.said("recovered")


def test_a_run_goes_on_after_one_bit_turned_g53_into_g57(tmp_path):
    changed = []

    def flip(world, instruments):
        changed.append(garble(instruments.stage.driver.link, b"G53 G1 X-25.", b"G57 G1 X-25.", 2))

    done = short_night(tmp_path).go(before=flip)
    assert (done.ending.kind, done.audit(), len(changed[0])) == ("complete", [], 2)
    assert len(done.said("homing")) == 1


@pytest.mark.parametrize("name", ["smc100", "thorlabs-lts"])
def test_a_run_stops_after_a_wrong_target(tmp_path, name):
    def strike_a_run_up(world, instruments):
        """A long move would be braked before its end, and sent again."""
        stage = instruments.stage.driver
        move_to = stage.move_to

        def struck(position_m, **options):
            if 0.1e-3 < position_m - world.carriage.motor_m < 0.6e-3:
                world.faults.inject("stage-wrong-target")
            return move_to(position_m, **options)

        stage.move_to = struck

    on = {"stage": shipped_stage(name) | {"homing": "unattended"}}
    done = short_night(tmp_path, on).go(before=strike_a_run_up)
    assert done.ending.kind == "unsafe"
    assert went_to_m(done.ending.cause) == pytest.approx(done.world.carriage.motor_m, abs=4e-6)
    assert len(done.said("homing")) == 1
