"""Whole runs in which the carriage is not where its controller counts it."""

import json

import numpy as np
import pytest

from labrig.analysis.slide.run import analyse_run
from labrig.instruments import Segment, SweepSettings
from labrig.sequencer.trip import coarse_sweep
from tests.nights import (
    IMPATIENT,
    ONCE,
    TWICE,
    labrig,
    merged,
    night,
    served_here,
    shipped_stage,
    write_recipe,
)
from tests.soak import faulty_night, good_night

TIGHT = {"travel": ["-0.5 mm", "62.2 mm"]}
"""Half a millimetre of room at each end of the usual offsets."""


def fault(kind, at_sweep, distance=None):
    return {"kind": kind, "at_sweep": at_sweep} | ({"distance": distance} if distance else {})


def at_move(number, mishap):
    """For `Night.go`: `mishap(world)` comes just before that move, counted from 0."""

    def meddle(world, instruments):
        move_to, moves = instruments.stage.driver.move_to, []

        def counted(*arguments, **options):
            if len(moves) == number:
                mishap(world)
            moves.append(arguments)
            return move_to(*arguments, **options)

        instruments.stage.driver.move_to = counted

    return meddle


def stall(distance_m):
    return lambda world: world.carriage.stall(distance_m)


def stays_within(done, low_mm, high_mm):
    lowest, highest = json.loads((done.folder / "truth.json").read_bytes())["carriage_m"]
    return low_mm / 1e3 <= lowest and highest <= high_mm / 1e3


@pytest.mark.parametrize(
    ("move", "distance_m"),
    [(0, 3e-3), (0, 20e-3), (4, 0.4e-3), (10, 7e-3), (11, 7e-3), (13, 2e-3), (14, 0.2e-3)],
)
def test_a_stall_in_the_trial_trip_stops_the_run(tmp_path, move, distance_m):
    done = night(tmp_path, dut=TIGHT).go(before=at_move(move, stall(distance_m)))
    assert done.ending.kind == "unsafe" and not done.said("ready")
    assert stays_within(done, 3.5, 66.2)


def test_a_motor_that_never_turns_is_not_sent_back(tmp_path):
    done = night(tmp_path).go(before=at_move(0, stall(0.066)))
    assert "the same all along the travel" in done.ending.cause
    assert stays_within(done, 2, 198)


@pytest.mark.parametrize("at_sweep", [1, 4])
def test_a_stall_at_an_offset_that_was_never_visited_stops_before_the_next_move(tmp_path, at_sweep):
    faults = [fault("lost-steps", at_sweep, "1 mm")]
    done = night(tmp_path, simulation={"faults": faults}).go()
    assert done.ending.kind == "unsafe" and "has stalled" in done.ending.cause
    assert (done.run.sweeps_done, done.audit()) == (at_sweep, [])


@pytest.mark.parametrize("company", [[], ["cable-moved"], ["stage-drop"]])
def test_a_stall_while_the_vna_reboots_is_not_taken_for_a_changed_bench(tmp_path, company):
    faults = [fault("lost-steps", 14, "10 mm"), *(fault(k, 14) for k in ["vna-reboot", *company])]
    on = merged(IMPATIENT, {"stage": {"firmware": "grblhal"}})
    done = night(tmp_path, on, dut=TIGHT, simulation={"faults": faults}).go()
    assert done.ending.kind == "unsafe" and len(done.said("homing")) == 1
    assert not done.said("changed") and done.run.sweeps_done == 14
    assert stays_within(done, 3.5, 66.2)


def test_small_stalls_add_up_from_the_last_homing(tmp_path):
    def creep(world, instruments):
        move_to, counts = instruments.stage.driver.move_to, [0.0]

        def lossy(target_m, **options):
            if done.said("ready") and target_m < counts[-1] - 0.01:
                world.carriage.stall(0.1e-3)
            counts.append(target_m)
            return move_to(target_m, **options)

        instruments.stage.driver.move_to = lossy

    done = night(tmp_path, dut=TIGHT, passes=12, sweep={"averages": 12})
    assert done.go(before=creep).ending.kind == "unsafe"
    assert "beyond the end of its travel" in done.ending.cause and not done.said("shifted")
    assert stays_within(done, 3.5, 66.2)


def test_with_room_to_spare_small_stalls_stop_the_run_once_they_make_a_millimetre(tmp_path):
    faults = [fault("lost-steps", at, "0.4 mm") for at in (1, 2, 3)]
    done = night(tmp_path, passes=1, sweep=ONCE, simulation={"faults": faults}).go()
    assert "1.2 mm below" in done.ending.cause and len(done.said("shifted")) == 2


def test_a_jump_of_a_millimetre_stops_the_run_although_it_undoes_an_earlier_error(tmp_path):
    faults = [fault("lost-steps", 1, "0.6 mm"), fault("lost-steps", 4, "1.1 mm")]
    offsets = {"values": [0, 9, 23.3, 61.7]}
    done = night(tmp_path, passes=2, sweep=TWICE, offsets=offsets, simulation={"faults": faults})
    assert "jumped by 1.1 mm" in done.go().ending.cause and done.ending.kind == "unsafe"


def test_a_run_up_beside_the_far_end_is_checked_by_a_sweep_and_costs_no_homing(tmp_path):
    offsets = {"values": [0, 9, 23.3, 61.5, 61.7]}
    done = night(tmp_path, dut={"travel": ["-2 mm", "61.9 mm"]}, sweep=TWICE, offsets=offsets).go()
    assert (done.ending.kind, len(done.said("homing"))) == ("complete", 1)


def test_a_small_stall_shortens_the_run_up_and_the_night_goes_on(tmp_path):
    faults = [fault("lost-steps", 1, "0.3 mm")]
    done = night(tmp_path, dut=TIGHT, passes=1, sweep=ONCE, simulation={"faults": faults}).go()
    assert done.ending.kind == "complete" and "0.3 mm" in done.said("shifted")[0]
    assert stays_within(done, 3.5, 66.2)
    assert not analyse_run(done.run).line.ok.any()


def test_a_run_up_is_not_finished_blindly_near_the_far_end(tmp_path):
    """The way down from the top is lost, so the run-up's last 0.5 mm would start from the top."""

    def jam(world, instruments):
        move_to = instruments.stage.driver.move_to

        def jammed(target_m, **options):
            if done.said("ready") and world.carriage.motor_m > 0.0656 > target_m:
                world.carriage.stall(world.carriage.motor_m - target_m)
            return move_to(target_m, **options)

        instruments.stage.driver.move_to = jammed

    done = night(tmp_path, dut={"travel": ["-2 mm", "61.9 mm"]}, sweep=TWICE)
    assert done.go(before=jam).ending.kind == "unsafe"
    assert stays_within(done, 2, 65.9)


def test_a_stall_in_parking_is_seen(tmp_path):
    def before_parking(event):
        if event.details.get("done") == 6:
            done.world.carriage.stall(5e-3)

    done = night(tmp_path, passes=1, sweep=ONCE)
    assert done.go(before_parking).ending.kind == "unsafe" and not done.said("parked")
    assert done.go().run.state == "complete"


def test_the_error_is_carried_into_the_next_run_of_a_night(tmp_path):
    """Each run loses 0.6 mm on its way up, and the stage is not homed between them."""
    faults = [fault("lost-steps", at, "0.6 mm") for at in (20, 44)]  # the checks count too
    recipe = write_recipe(tmp_path, passes=1, sweep=ONCE, simulation={"faults": faults})
    with served_here(recipe) as bench:
        said = labrig("run", recipe, recipe, "--bench", bench, "--out", tmp_path / "night")
    assert said.exit_code == 3 and "1.2 mm below" in said.output
    assert said.output.count("Homing") == 1 and "01-trial: complete" in said.output


@pytest.mark.parametrize(("homing", "ending"), [("unattended", "complete"), ("attended", "unsafe")])
def test_a_cable_is_no_stall_but_enough_change_hides_the_position(tmp_path, homing, ending):
    def bend(event):
        if event.details.get("done") in (3, 9):
            done.world.cable_moves += 1 if event.details["done"] == 3 else 9

    done = night(tmp_path, {"stage": {"homing": homing}}, dut=TIGHT, sweep=TWICE)
    assert done.go(bend).ending.kind == ending and done.run.sweeps_done >= 9
    assert "a cable has changed" in " ".join(done.said("warning"))
    assert len(done.said("homing")) == 1 + (ending == "complete") and not done.said("shifted")
    assert stays_within(done, 3.5, 66.2)


def test_a_response_that_fits_no_position_moves_nothing_more(tmp_path):
    def swap_the_line(event):
        if event.details.get("done") == 4:
            rng = np.random.default_rng(0)
            done.world.connected = lambda f: 0.4 * np.exp(7j * rng.random((len(f), 2, 2)))

    done = night(tmp_path, {"stage": {"homing": "attended"}})
    assert "fits no position" in done.go(swap_the_line).ending.cause
    assert (done.ending.kind, done.run.sweeps_done) == ("unsafe", 4)


def test_a_large_warm_up_is_no_stall(tmp_path):
    drift = {"phase": "30 deg", "time_constant": "20 min"}  # as if the slider had moved by 1 mm
    on = {"stage": {"homing": "attended"}}
    done = night(tmp_path, on, dut=TIGHT, warm_up="40 min", simulation={"drift": drift}).go()
    assert done.ending.kind == "complete" and not done.said("shifted")


def test_a_resume_without_homing_does_not_take_a_wrong_word(tmp_path, monkeypatch):
    faults = [fault("lost-steps", 4, "5 mm")]
    on = {"stage": {"homing": "never"}}
    done = night(tmp_path, on, passes=1, sweep=ONCE, simulation={"faults": faults}).go()
    assert done.ending.kind == "unsafe"

    def misread(world, instruments):
        ask = instruments.context.operator.ask_position
        offered = []
        wrong = lambda self, *asked: offered.append(asked[1]) or ask(*asked) + 5e-3  # noqa: E731
        monkeypatch.setattr(type(instruments.context.operator), "ask_position", wrong)
        done.offered = offered

    assert "Nothing was moved" in done.go(before=misread).ending.cause
    assert done.offered == [pytest.approx(0.046, abs=5e-5)]  # 51 mm were counted
    monkeypatch.undo()
    assert done.go().ending.kind == "complete"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulation": {"line": {"loss": "12 dB/cm"}}}, "too poor to locate the slider"),
        ({"sweep": {"start": "0.2 GHz", "stop": "0.4 GHz"}}, "too poor to show a stall of less"),
        ({"sweep": {"start": "9 GHz", "stop": "9.01 GHz"}}, "reads like none"),
        ({"dut": {"travel": ["-2 mm", "61.75 mm"]}}, "comes within 0.05 mm of the end"),
    ],
)
def test_what_cannot_be_guarded_is_said_before_the_user_leaves(tmp_path, no_plots, changes, words):
    recipe = write_recipe(tmp_path, **merged({"dut": TIGHT, "sweep": ONCE}, changes))
    said = labrig("run", recipe, "--simulate", "--out", tmp_path / "run")
    assert said.exit_code == 0
    assert words in said.output.partition("it is safe to go")[0]


@pytest.mark.parametrize("stage", ["grbl", "zaber"])
def test_backlash_beyond_the_run_up_is_found_before_the_user_leaves(tmp_path, stage):
    on, dut = {"stage": shipped_stage(stage)}, {"travel": ["-0.9 mm", "62.6 mm"]}
    done = night(tmp_path, on, dut=dut, simulation={"backlash": "0.6 mm"}).go()
    kinds = [event["kind"] for event in done.run.events]
    (found,) = [event for event in done.run.events if event["kind"] == "backlash"]
    assert done.ending.kind == "complete" and not done.said("shifted")
    assert (found["backlash_m"], found["excess_m"]) == pytest.approx((0.6e-3, 0.1e-3), abs=1e-5)
    assert "`run_up` to 0.9" in done.said("warning")[0] or "to 1 mm" in done.said("warning")[0]
    assert kinds.index("warning") < kinds.index("ready")


def test_a_large_backlash_within_the_run_up_is_no_shift(tmp_path):
    on = {"stage": {"run_up": "1.7 mm"}}
    done = night(tmp_path, on, sweep=TWICE, simulation={"backlash": "1.3 mm"}).go()
    assert (done.ending.kind, done.audit(), done.said("warning")) == ("complete", [], [])


def test_a_backlash_too_large_to_measure_is_named_as_a_possible_cause(tmp_path):
    done = night(tmp_path, sweep=TWICE, simulation={"backlash": "1.7 mm"}).go()
    assert (done.ending.kind, done.run.sweeps_done) == ("unsafe", 0)
    assert "jumped by 1.7 mm" in done.ending.cause and "`run_up`" in done.ending.cause


def test_every_sweep_waits_until_the_stage_has_settled(tmp_path):
    waits = []

    def time_the_waits(world, instruments):
        driver, vna = instruments.stage.driver, instruments.vna
        move_to, sweep, arrived = driver.move_to, vna.sweep, [0.0]

        def timed_move(*arguments, **options):
            position = move_to(*arguments, **options)
            arrived[0] = world.clock.now()
            return position

        driver.move_to = timed_move
        vna.sweep = lambda: waits.append(world.clock.now() - arrived[0]) or sweep()

    night(tmp_path, {"stage": {"settle": "7 s"}}, sweep=ONCE).go(before=time_the_waits)
    assert len(waits) > 20 and min(waits) >= 7


def test_a_sweep_during_which_the_stage_moved_is_taken_again(tmp_path):
    def nudge(world, instruments):
        driver, sweep = instruments.stage.driver, instruments.vna.sweep

        def nudged():
            if done.run.sweeps_done == 2 and not done.said("trouble"):
                driver.move_to(driver.position() + 60e-6)
            return sweep()

        instruments.vna.sweep = nudged

    done = night(tmp_path, sweep=ONCE)
    assert (done.go(before=nudge).ending.kind, done.audit()) == ("complete", [])
    assert "moved during the sweep" in done.said("trouble")[0]


@pytest.mark.parametrize(
    ("segments", "log"),
    [
        ([(3e9, 18e9, 1000)], False),
        ([(1e9, 9e9, 333)], True),
        ([(1e9, 2e9, 3), (3e9, 9e9, 400)], 0),
    ],
)
def test_the_coarse_sweep_keeps_to_the_runs_own_frequencies(segments, log):
    sweep = SweepSettings(tuple(Segment(*each) for each in segments), 100, 0, bool(log))
    coarse = coarse_sweep(sweep).frequency
    assert 50 <= len(coarse) <= 100
    assert np.abs(coarse[:, None] - sweep.frequency).min(axis=1).max() < 1


def test_a_quick_part_of_the_soak(tmp_path):
    """`benchmarks.soak` runs these nights and hundreds more."""
    assert faulty_night(tmp_path / "faulty", 1)[0] == []
    assert good_night(tmp_path / "good", 5)[0] == []
