"""Whole runs over loopback, on a bench that behaves."""

import errno
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pytest

import labrig
from labrig.analysis.slide.run import analyse_run
from labrig.rf.waves import s_from_waves
from labrig.store import writer
from tests.nights import ONCE, TWICE, night, shipped_stage, true_gamma

STAGES = ["zaber", "smc100", "conex", "thorlabs-lts", "grblhal", "fluidnc", "manual"]


def error_of(line):
    return np.abs(line.gamma - true_gamma(line.frequency))


@pytest.mark.parametrize("vna", ["anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena"])
def test_each_vna_recovers_the_line(tmp_path, vna):
    done = night(tmp_path, {"vna": {"driver": vna}}).go()
    assert (done.ending.kind, done.audit()) == ("complete", [])
    assert set(Counter(sweep.offset_m for sweep in done.run.sweeps()).values()) == {4}
    assert error_of(analyse_run(done.run).line).max() < 0.02


def test_averaging_waves_or_ignoring_switch_terms_would_not(tmp_path):
    run = night(tmp_path).go().run
    frequency, s, offsets = run.averaged()
    by_offset = [[w for w in run.sweeps() if w.offset_m == x] for x in run.networks()]
    a, b = (np.array([[getattr(w, name) for w in ws] for ws in by_offset]) for name in "ab")
    ratios = (b / np.diagonal(a, axis1=-2, axis2=-1)[..., None, :]).mean(axis=1)

    def worst(s):
        line = labrig.extract(frequency, s, offsets, switch_terms="none", eps_eff_estimate=2.1)
        return error_of(line).max()

    assert worst(ratios) > 10 * worst(s)
    # Random phases leave the mean of four sweeps a fraction of the signal, but all of the noise.
    assert np.abs(a.mean(axis=1)[..., 0, 0]).mean() < 0.6 * np.abs(a[..., 0, 0]).mean()
    assert worst(s_from_waves(a.mean(axis=1), b.mean(axis=1))) > 2 * worst(s)


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_arrives_from_below_within_its_limits(tmp_path, name):
    done = night(tmp_path, {"stage": shipped_stage(name)}, sweep=TWICE).go()
    assert (done.ending.kind, done.audit(slack_m=15e-6)) == ("complete", [])
    assert error_of(analyse_run(done.run).line).max() < 0.03


def test_without_a_run_up_the_backlash_would_show(tmp_path):
    done = night(tmp_path, {"stage": {"run_up": "0 mm"}}, sweep=TWICE).go()
    assert done.audit() == ["a sweep is under the wrong offset"]


def test_a_clean_run_parks_and_gives_the_vna_back(tmp_path):
    done = night(tmp_path, dut={"origin": "30 mm"}, offsets={"values": [-1, 5, 17, 30]}).go()
    assert done.world.carriage.slider_m == pytest.approx(0.030, abs=5e-6)
    assert done.said("restored") and done.run.manifest["saved_setup"] is None
    assert done.run.state == "complete"


def test_a_run_up_with_no_room_is_shortened_and_said(tmp_path):
    done = night(tmp_path, dut={"travel": ["-0.1 mm", "61.7 mm"]}, sweep=TWICE).go()
    assert done.audit() == []
    assert sum("shortened from 0.5 mm to 0.1 mm" in e["message"] for e in done.run.events) == 1


def test_parking_stays_within_a_travel_that_lacks_the_origin(tmp_path):
    done = night(tmp_path, dut={"travel": ["8 mm", "70 mm"]}, offsets={"values": [9, 20, 47]}).go()
    assert (done.ending.kind, done.audit()) == ("complete", [])


def test_the_position_read_back_is_stored_with_the_scale_applied(tmp_path):
    done = night(tmp_path, {"stage": {"scale": 1.01}}, offsets={"values": [0, 9.0013, 50]}).go()
    sweep = next(sweep for sweep in done.run.sweeps() if sweep.offset_m == 0.0090013)
    assert sweep.position_m == pytest.approx(0.012912)  # 4 + 9.0013 / 1.01 mm, in steps of 4 µm
    assert sweep.measured_offset_m == pytest.approx(0.008912 * 1.01)


def test_a_stage_that_cannot_home_is_confirmed_by_a_person(tmp_path):
    done = night(tmp_path, {"stage": {"homing": "never"}}, sweep=ONCE).go()
    assert done.said("position") and not done.said("homing")
    assert done.audit() == []


def test_a_band_that_the_vna_clips_stops_the_run_before_anything_moves(tmp_path):
    done = night(tmp_path, {"vna": {"driver": "keysight-ena"}}, sweep={"stop": "18 GHz"}).go()
    assert done.ending.kind == "stopped" and "14 GHz" in done.ending.cause
    assert done.world.carriage.lowest_m == done.world.carriage.highest_m
    assert done.said("restored")


def test_a_rounded_if_bandwidth_is_recorded(tmp_path):
    sweep = {"if_bandwidth": "110 Hz", "averages": 1}
    done = night(tmp_path, {"vna": {"driver": "anritsu-vectorstar"}}, sweep=sweep).go()
    assert done.run.manifest["settings"]["if_bandwidth_hz"] == 100


@pytest.mark.parametrize(("reflection", "verb"), [(0.05, "reflects"), (0.9995, "transmits")])
def test_the_checks_warn_of_a_poor_slider(tmp_path, reflection, verb):
    sweep = {"start": "15.5 GHz", "stop": "16 GHz", "averages": 1}
    done = night(tmp_path, simulation={"slider": {"reflection": reflection}}, sweep=sweep)
    assert f"The slider {verb} too little" in done.go().said("warning")[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulation": {"slider": {"reflection": 0}}}, "the same all along the travel"),
        ({"sweep": {"power": "-30 dBm"}, "simulation": {"noise": 0.01}}, "ratios do not repeat"),
    ],
)
def test_the_checks_stop_a_night_that_would_be_wasted(tmp_path, changes, words):
    done = night(tmp_path, **changes).go()
    assert words in done.ending.cause
    assert not done.said("ready") and done.run.sweeps_done == 0


def test_steps_lost_on_the_trial_trip_are_found_before_the_user_leaves(tmp_path):
    done, checks = night(tmp_path), []

    def stall(event):
        checks.append(event.kind == "sweeping")
        if checks[-1] and sum(checks) == 5:
            done.world.carriage.stall(100e-6)

    assert done.go(stall).ending.kind == "unsafe"
    assert "did not repeat" in done.ending.cause and not done.said("ready")


def test_the_finishing_time_is_honest_and_warm_up_is_waited_for(tmp_path):
    run = night(tmp_path, warm_up="10 min", sweep={"if_bandwidth": "10 Hz"}).go().run
    (ready,) = [event for event in run.events if event["kind"] == "ready"]
    first, *_, last = run.headers()
    assert "safe to go" in ready["message"]
    assert first.time - ready["time"] > 600
    assert last.time - first.time == pytest.approx(ready["finish"] - ready["time"] - 600, rel=0.3)


def test_a_deadline_ends_the_run_after_a_whole_mirrored_pair(tmp_path):
    end = datetime.now() + timedelta(minutes=9)
    done = night(tmp_path, passes=12, sweep={"averages": 12}, finish_by=f"{end:%Y-%m-%d %H:%M:%S}")
    headers = list(done.go().run.headers())
    assert done.run.state == "complete"
    assert 12 < len(headers) < 72 and len(headers) % 12 == 0
    assert headers[-1].time < end.timestamp()
    (ready,) = [event for event in done.run.events if event["kind"] == "ready"]
    assert "fewer passes" in ready["message"] and ready["finish"] < end.timestamp()


def test_a_deadline_that_has_passed_is_not_given_as_the_finishing_time(tmp_path):
    run = night(tmp_path, finish_by="2020-01-05 07:30").go().run
    (ready,) = [event for event in run.events if event["kind"] == "ready"]
    assert run.sweeps_done == 12
    assert f"{datetime.fromtimestamp(ready['finish']):%H:%M}" in ready["message"]
    assert ready["finish"] == pytest.approx(run.sweep(11).time, abs=40)


def test_a_failing_observer_does_not_sink_the_run(tmp_path):
    assert night(tmp_path).go(lambda event: 1 / 0).ending.kind == "complete"


def test_a_full_disk_stops_the_run_and_a_resume_finishes_it(tmp_path, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill(event):
        if event.details.get("done") == 7:
            monkeypatch.setattr(writer, "write_whole", full)

    monkeypatch.setattr(writer, "WRITE_PATIENCE_S", 0.05)
    done = night(tmp_path).go(fill)
    assert "No space left" in done.ending.cause and done.said("restored")
    assert (done.run.state, done.run.sweeps_done) == ("stopped", 7)
    monkeypatch.undo()
    assert (done.go().run.state, done.audit()) == ("complete", [])
