"""Whole runs over loopback, on a bench that fails."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from labrig.analysis.slide.run import analyse_run
from labrig.config.simulation import LASTING_FAULTS, FaultKind
from labrig.instruments import LinkLost
from labrig.instruments.registry import make_driver
from labrig.sequencer.locks import instrument_key
from tests.nights import IMPATIENT, TWICE, merged, night, shipped_stage, true_gamma

PASSING = [kind for kind in get_args(FaultKind) if kind not in LASTING_FAULTS]


def faulty(folder, *faults, on=None, transport="socket", **changes):
    script = [{"kind": kind, "at_sweep": at, **dict(*more)} for kind, at, *more in faults]
    simulation = {"faults": script, "transport": transport}
    return night(folder, merged(IMPATIENT, on or {}), simulation=simulation, **changes)


def interrupt_at(done):
    def observer(event):
        if event.details.get("done") == done:
            raise KeyboardInterrupt

    return observer


def assert_right(run):
    line = analyse_run(run).line
    assert np.abs(line.gamma - true_gamma(line.frequency))[line.ok].max() < 0.03


@pytest.mark.parametrize(
    ("vna", "transport"),
    [
        ("anritsu-vectorstar", "vxi11"),
        ("rs-zna", "hislip"),
        ("keysight-pna", "socket"),
        ("keysight-ena", "socket"),
    ],
)
def test_every_passing_fault_of_a_vna_is_survived(tmp_path, vna, transport):
    kinds = [kind for kind in PASSING if kind.startswith("vna-")]
    faults = [(kind, 1 + 2 * index) for index, kind in enumerate(kinds)]
    on = {"vna": {"driver": vna}}
    done = faulty(tmp_path, *faults, on=on, transport=transport, sweep={"averages": 5}).go()
    assert (done.ending.kind, done.audit()) == ("complete", [])
    assert len(done.said("simulated-fault")) == len(kinds)
    assert not done.said("changed")
    assert_right(done.run)


@pytest.mark.parametrize("name", ["grbl", "zaber", "smc100", "thorlabs-lts"])
def test_every_passing_fault_of_a_stage_is_survived(tmp_path, name):
    kinds = [kind for kind in PASSING if kind.startswith("stage-")]
    on = {"stage": shipped_stage(name) | {"homing": "unattended"}}
    done = faulty(tmp_path, *[(kind, 2 + 4 * i) for i, kind in enumerate(kinds)], on=on).go()
    assert (done.ending.kind, done.audit()) == ("complete", [])
    assert len(done.said("simulated-fault")) == len(kinds)
    assert len(done.said("homing")) > 1 and done.said("unchanged")
    assert_right(done.run)


@pytest.mark.parametrize("seed", range(4))
def test_nights_with_random_faults_finish(tmp_path, seed):
    done = night(tmp_path, IMPATIENT, simulation={"seed": seed, "random_faults": {"count": 4}}).go()
    assert (done.ending.kind, done.audit()) == ("complete", [])
    assert_right(done.run)


def test_a_vna_that_stays_away_outlasts_the_patience(tmp_path):
    done = faulty(tmp_path, ("vna-reboot", 5, {"duration": "2 h"}), sweep=TWICE).go()
    assert done.ending.kind == "stopped" and "Gave up after 15 min" in done.ending.cause
    assert len(done.said("long-trouble")) == 1 and done.said("not-restored")
    saved = done.run.manifest["saved_setup"]

    restored = []

    def listen(world, instruments):
        restore = instruments.vna.restore_setup
        instruments.vna.restore_setup = lambda setup: (restored.append(setup), restore(setup))

    assert (done.go(before=listen).ending.kind, done.audit()) == ("complete", [])
    assert restored == [saved]


def test_nothing_moves_after_a_limit_switch(tmp_path):
    done = faulty(tmp_path, ("stage-alarm", 9), sweep=TWICE).go()
    assert done.ending.kind == "unsafe"
    assert len(done.said("homing")) == 1 and not done.said("parked") and done.said("restored")
    assert (done.go().ending.kind, done.audit()) == ("complete", [])


def test_a_restart_stops_a_bench_that_may_not_home_alone(tmp_path):
    done = faulty(tmp_path, ("stage-reboot", 9), on={"stage": {"homing": "attended"}}).go()
    assert done.ending.kind == "unsafe" and "homing: unattended" in done.ending.cause
    assert len(done.said("homing")) == 1


def test_a_controller_that_keeps_restarting_is_not_homed_all_night(tmp_path):
    done = faulty(tmp_path, *[("stage-reboot", 3)] * 30).go()
    assert "keeps happening" in done.ending.cause
    assert len(done.said("homing")) == 4


def test_a_stop_that_is_not_confirmed_is_said_loudly(tmp_path):
    def unplug(world, instruments):
        def gone(*arguments, **keywords):
            driver.open = driver.stop = gone
            raise LinkLost("The adapter is gone.")

        driver = instruments.stage.driver
        driver.move_to = gone

    done = night(tmp_path).go(before=unplug)
    assert done.ending.kind == "unsafe"
    assert "THE STAGE MAY STILL BE MOVING" in done.ending.cause


def test_another_instrument_at_the_address_is_refused(tmp_path):
    def swap(world, instruments):
        open_vna = instruments.vna.open
        instruments.vna.open = lambda: replace(open_vna(), serial="another")

    done = night(tmp_path).go(interrupt_at(5)).go(before=swap)
    assert "this run was measured with" in done.ending.cause
    assert done.run.sweeps_done == 5


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return night(tmp_path_factory.mktemp("unbroken")).go()


@pytest.mark.parametrize("cut", [3, 14])
def test_a_resumed_run_holds_what_an_unbroken_one_does(tmp_path, unbroken, cut):
    broken = night(tmp_path).go(interrupt_at(cut))
    assert (broken.ending.kind, broken.run.state) == ("interrupted", "stopped")
    assert broken.go().said("unchanged")
    for ours, theirs in zip(broken.run.sweeps(), unbroken.run.sweeps(), strict=True):
        np.testing.assert_allclose(ours.b, theirs.b, atol=1e-6)


@pytest.mark.parametrize("where", ["sent", "received"])
@pytest.mark.parametrize("device", ["vna", "stage"])
def test_ctrl_c_in_the_middle_of_an_exchange(tmp_path, device, where):
    heard = []

    def wire(*traffic):
        if traffic[:2] == (device, where):
            heard.append(traffic)
            if len(heard) == 140:
                raise KeyboardInterrupt

    done = night(tmp_path, sweep=TWICE)
    done.go(make=lambda it, context: make_driver(it, replace(context, wire=wire)))
    assert done.ending.kind == "interrupted" and done.said("restored")
    rests_at = done.world.true_position_m()
    done.world.clock.sleep(60)
    assert done.world.true_position_m() == rests_at
    assert (done.go().ending.kind, done.audit()) == ("complete", [])


def test_a_second_ctrl_c_still_stops_the_stage_but_skips_the_vna(tmp_path):
    stops = []

    def again(world, instruments):
        stop = instruments.stage.driver.stop

        def interrupted_once():
            stops.append("stop")
            if len(stops) == 1:
                raise KeyboardInterrupt
            stop()

        instruments.stage.driver.stop = interrupted_once

    done = night(tmp_path).go(interrupt_at(5), again)
    assert (done.ending.kind, len(stops)) == ("interrupted", 2)
    assert done.said("not-restored") and not done.said("restored")


def test_a_bench_that_changed_in_a_gap_is_never_blended(tmp_path):
    done = faulty(tmp_path, ("vna-reboot", 12), ("cable-moved", 12)).go()
    assert [sweep.part for sweep in done.run.headers()] == [0] * 12 + [1] * 12
    assert "The bench has changed" in done.said("changed")[0]
    assert_right(done.run)


def test_lost_steps_show_in_the_result(tmp_path):
    result = analyse_run(faulty(tmp_path, ("lost-steps", 9)).go().run)
    assert not result.line.ok.any()
    assert any("stall" in note.text.lower() for note in result.notes if note.warning)


def test_a_slider_that_is_far_off_is_stopped_and_its_sweep_is_not_stored(tmp_path):
    done = faulty(tmp_path, ("lost-steps", 9, {"distance": "3 mm"})).go()
    assert done.ending.kind == "unsafe" and "has stalled" in done.ending.cause
    assert (done.run.sweeps_done, done.audit()) == (9, [])
    assert (done.go().ending.kind, done.audit()) == ("complete", [])
    assert analyse_run(done.run).line.ok.all()


def test_a_computer_that_slept_checks_the_bench_as_after_any_gap(tmp_path):
    def sleep(event):
        if event.details.get("done") == 12:
            done.world.clock.sleep(3600)
            done.world.cable_moves += 1

    done = night(tmp_path)
    assert [sweep.part for sweep in done.go(sleep).run.headers()] == [0] * 12 + [1] * 12


def test_a_gap_with_nothing_to_compare_is_taken_for_a_change(tmp_path):
    def spoil(event):
        if event.kind == "recovered":
            for path in done.folder.glob("sweeps/0*.npz"):
                path.write_bytes(b"")

    done = faulty(tmp_path, ("vna-reboot", 2), sweep={"averages": 1})
    assert {sweep.part for sweep in done.go(spoil).run.headers()} == {1}


def test_a_resume_homes_before_the_user_leaves_and_the_warm_up_begins(tmp_path):
    done = night(tmp_path, {"stage": {"homing": "attended"}}, warm_up="1 h", sweep={"averages": 1})
    kinds = [event["kind"] for event in done.go(interrupt_at(3)).go().run.events]
    assert [k for k in kinds if k in ("homing", "ready", "warming")] == [
        "homing", "ready", "warming",
    ] * 2  # fmt: skip


@pytest.mark.parametrize("killed", [False, True])
def test_a_resume_without_homing_expects_the_carriage_where_it_was_left(tmp_path, killed):
    done = night(tmp_path, {"stage": {"homing": "never"}}, passes=1, sweep={"averages": 1})
    left_m = done.go(interrupt_at(5)).world.true_position_m()
    if killed:
        (done.folder / "events.jsonl").unlink()
    assert left_m == pytest.approx(0.051, abs=5e-6)
    assert done.go().said("position")[-1] == "The operator put the carriage at 51 mm."


def test_a_repair_that_is_cut_short_is_not_complete(tmp_path):
    done = night(tmp_path, sweep={"averages": 1}).go()
    (done.folder / "sweeps" / "000002.npz").unlink()
    assert (done.go(interrupt_at(6)).run.state, done.run.sweeps_done) == ("stopped", 6)
    assert (done.go().run.state, len(done.said("parked"))) == ("complete", 2)


def test_zeros_in_the_incident_waves_are_not_stored_whatever_the_driver(tmp_path):
    def deafen(world, instruments):
        def once():
            instruments.vna.sweep = sweep
            return replace(sweep(), a=np.zeros((19, 2, 2), complex))

        sweep, instruments.vna.sweep = instruments.vna.sweep, once

    done = night(tmp_path, sweep={"averages": 1}).go(before=deafen)
    assert done.ending.kind == "complete" and "zeros" in done.said("trouble")[0]


def test_a_damaged_sweep_is_named_kept_and_measured_again(tmp_path):
    done = night(tmp_path).go()
    path = done.folder / "sweeps" / "000007.npz"
    path.write_bytes(path.read_bytes()[:-200])
    assert "000007.npz is damaged" in done.go().said("damaged")[0]
    assert len(list(done.run.sweeps())) == 24 and len(list(done.folder.glob("damaged/*"))) == 1
    assert_right(done.run)


def test_one_instrument_has_one_lock_however_it_is_written():
    same = ["TCPIP::VNA7::INSTR", "TCPIP0::vna7::5025::SOCKET", "tcpip::vna7::hislip0::INSTR"]
    assert len({instrument_key(address) for address in same}) == 1
    assert instrument_key("com3") == instrument_key("\\\\.\\COM3")
    assert instrument_key("GPIB::6::INSTR") == instrument_key("GPIB0::6")
    local = [f"TCPIP::127.0.0.1::{port}::SOCKET" for port in (5001, 5002)]
    assert len({instrument_key(address) for address in local}) == 2
