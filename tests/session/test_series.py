"""Series: their plans, their waits, and what becomes of the heater however they end."""

import json
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

import labrig
from labrig.errors import InputError
from labrig.instruments import Refused
from labrig.session.operators import Nobody
from labrig.session.preparing import prepare_all
from labrig.session.session import Session
from labrig.store.run import open_run
from labrig.store.state import read_state
from tests import nights
from tests.climates import BOARD, HEATED, SeriesNight
from tests.nights import merged, write_recipe

STABLE = {"within": "0.2 K", "for": "2 min", "timeout": "20 min"}
WARMING = {"temperature": ["30 degC", "60 degC"], "stable": STABLE}
SMALL = {"sweep": {"averages": 2, "points": 11}}
QUICK = {"room": {"time_constant": "1 min"}}


BY_HAND = {"stage": {"driver": "manual", "port": None}}
"""A manual stage makes no trial trip, which would take most of each test's time."""


def series(folder, on=HEATED, series=WARMING, faults=(), stage=BY_HAND, **changes):
    on = merged(on, stage)
    changes = merged(SMALL | {"simulation": QUICK | {"faults": list(faults)}}, changes)
    return SeriesNight(write_recipe(folder, on, series=series, **changes), folder / "night")


def heater(**changes):
    return merged(HEATED, {"controllers": {"temperature": changes}})


@pytest.mark.parametrize(
    ("on", "block", "words"),
    [
        (HEATED, {"temperature": ["25 degC", "85 degC"]}, "85 °C is outside the controller's"),
        (heater(limits=["15 C", "350 C"]), {"temperature": ["300 C"]}, "not within the `range`"),
        (HEATED, {"temperature": [25]}, "has no unit"),
        (HEATED, {"temperature": []}, "at least 1"),
        ({}, {"power": ["0 dBm", "9 dBm"]}, "above the bench's `max_power`"),
        ({"vna": {"set_power": False}}, {"power": ["0 dBm"]}, "forbids labrig to set the power"),
        ({}, {"repeat": 2, "power": ["0 dBm"]}, "exactly one"),
        ({}, {"power": ["0 dBm"], "every": "1 h"}, "only with `repeat`"),
        (heater(sensor="bord"), WARMING, "no temperature sensor 'bord'. Name one of board"),
        (heater(limits=None), WARMING, "needs `limits`"),
        (heater(idle="10 degC"), WARMING, "`idle` .* is outside"),
        (heater(set="SETP 1,45"), WARMING, "needs {value}"),
        (heater(set="SETP 1,{value}\n*RST"), WARMING, "one line"),
        (merged(HEATED, {"sensors": {"board": {"unit": "%"}}}), WARMING, "not a `unit` of temp"),
        (merged(HEATED, {"sensors": {"board": {"u": "2 %"}}}), WARMING, "not a unit for a temp"),
    ],
)
def test_a_mistake_is_refused_on_its_line_before_anything_starts(tmp_path, on, block, words):
    with pytest.raises(InputError, match=words) as refusal:
        labrig.run(write_recipe(tmp_path, on, series=block), out=tmp_path / "night", simulate=True)
    assert all(problem.line for problem in refusal.value.problems)
    assert not (tmp_path / "night").exists()


def test_each_run_waits_and_the_heater_idles_only_at_the_end(tmp_path):
    night = series(tmp_path, stage={}).go()
    assert night.outcome.state == "complete" and night.climate.set_points == [30, 60, 23]
    for run, before, goal in zip(night.runs, (23, 30), (30, 60), strict=True):
        readings = np.array([sweep.readings["board"] for sweep in run.headers()])
        assert abs(readings - goal).max() < 0.2
        # A first-order lag enters the band after τ ln(step / band).
        times = {event["kind"]: event["time"] for event in run.events}
        expected_s = 60 * np.log((goal - before) / 0.2) + 120
        assert times["stable"] - times["temperature-set"] == pytest.approx(expected_s, abs=10)
    plan = json.loads(nights.labrig("check", night.recipe, "--json").stdout)
    assert plan["sweeps"] == sum(run.sweeps_done for run in night.runs)
    assert [run["temperature"] for run in plan["runs"]] == [30, 60]
    assert plan["duration_s"] == pytest.approx(sum(run["duration_s"] for run in plan["runs"]))


@pytest.mark.parametrize(
    ("fault", "state", "words"),
    [
        ({"kind": "heater-runaway"}, "unsafe", "outside the controller's limits"),
        ({"kind": "heater-dead"}, "stopped", "not stable at 30 °C after 20 min"),
        ({"kind": "sensor-nonsense"}, "stopped", "guards the heater, has given no reading"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_fault_stops_the_night_with_the_heater_idle(tmp_path, fault, state, words):
    night = series(tmp_path, faults=[fault | {"at_sweep": 3, "duration": "1 h", "in_run": 1}]).go()
    assert night.outcome.state == state and words in night.outcome.cause
    assert night.climate.set_points[-1] == 23 and 60 not in night.climate.set_points
    assert not night.outcome.runs[1].started
    assert "HEATER MAY STILL" not in read_state(night.folder).cause


def test_a_controller_that_cannot_be_idled_is_told_loudly(tmp_path):
    dead = {"kind": "controller-dead", "at_sweep": 3, "duration": "1 h", "in_run": 2}
    night = series(
        tmp_path, heater(query=None, reply="OK", timeout="0.05 s", address="<a>"), faults=[dead]
    ).go()
    assert night.outcome.state == "unsafe" and night.climate.set_point == 60
    assert "COULD NOT BE RETURNED TO IDLE. It may still be at 60 °C" in night.outcome.cause
    assert "HEATER MAY STILL BE AT 60 °C" in read_state(night.folder).cause
    assert night.go().outcome.state == "complete" and night.climate.set_points == [23]


def test_a_resume_tells_of_a_heater_that_a_kill_left_on(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def kill(event):
        if event.kind == "waiting":
            raise Killed

    night, heard = series(tmp_path, series=WARMING | {"temperature": ["60 degC"]}), []
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("labrig.session.climate.leave_idle", lambda *_, **__: "")
        night.go(kill)
    assert "HEATER MAY STILL BE AT 60 °C" in read_state(night.folder).cause
    night.go(lambda event: heard.append(event.message))
    assert "HEATER MAY STILL BE AT 60 °C" in heard[0]
    assert night.outcome.state == "complete" and night.climate.set_points == [60, 23]


def test_a_resume_that_ends_in_its_first_analysis_leaves_no_heater_on(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def stop_with(kind):
        def observe(event):
            if event.kind == "run-closed":
                raise kind

        return observe

    night = series(tmp_path, series=WARMING | {"temperature": ["60 degC", "30 degC"]})
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("labrig.session.climate.leave_idle", lambda *_, **__: "")
        night.go(stop_with(Killed))
    assert night.climate.set_points == [60]
    assert night.go(stop_with(KeyboardInterrupt)).outcome.state == "interrupted"
    assert night.climate.set_points == [23]
    assert "HEATER MAY STILL" not in read_state(night.folder).cause
    assert night.go().outcome.state == "complete" and night.climate.set_points[-2:] == [30, 23]


def test_without_a_sensor_the_simulated_person_waits_until_it_is_stable(tmp_path):
    true = []

    def note(event):
        if event.kind == "stored" and event.details["done"] == 1:
            true.append(night.climate.line_temperature())

    night = series(tmp_path, {}, {"temperature": ["35 degC", "50 degC"]}, simulation={"room": None})
    night.go(note)
    assert true == pytest.approx([35, 50], abs=0.1)


def test_each_run_of_a_series_meets_the_target(tmp_path):
    changes = {"offsets": {"values": None, "unit": None, "span": "192 mm"}}
    night = series(tmp_path, target={"eps_eff": 2e-3}, stage={}, **changes).go()
    assert night.outcome.state == "complete" and night.climate.set_points == [30, 60, 23]
    night.write_results()
    for run, goal in zip(night.runs, (30, 60), strict=True):
        assert json.loads((run.path / "result.json").read_bytes())["target"]["met"]
        assert all(abs(sweep.readings["board"] - goal) < 0.2 for sweep in run.headers())


def test_a_simulated_night_has_one_clock_and_each_recipe_its_own_drift(tmp_path):
    drift = {"drift": {"phase": "5 deg", "time_constant": "10 min"}}
    path = write_recipe(tmp_path, BY_HAND, simulation=drift, **SMALL)
    outcome = Session(Nobody(), analyses=False).run([path, path], tmp_path / "n", simulate=True)
    first, second = (list(open_run(run.folder).sweeps()) for run in outcome.runs)
    assert second[0].time > first[-1].time
    assert np.allclose(first[-1].s, second[-1].s, rtol=0, atol=1e-7)


def test_faults_that_pass_cost_nothing(tmp_path):
    faults = [{"kind": f"sensor-{kind}", "at_sweep": 2} for kind in ("drop", "garble")]
    faults += [{"kind": f"controller-{kind}", "at_sweep": 2} for kind in ("drop", "rejected")]
    faults += [{"kind": "heater-dead", "at_sweep": 5, "duration": "10 s"}]
    night = series(tmp_path, series=WARMING | {"temperature": ["60 degC"]}, faults=faults).go()
    (run,) = night.runs
    assert night.outcome.state == "complete" and night.climate.set_points == [60, 23]
    assert sum(event["kind"] == "simulated-fault" for event in run.events) == len(faults)
    assert any("has left 60 °C" in event["message"] for event in run.events)
    assert all(abs(sweep.readings["board"] - 60) <= 0.4 for sweep in run.headers())


@pytest.mark.parametrize(
    ("kind", "count"), [("waiting", 2), ("stored", 15), ("run-closed", 1)], ids=str
)
def test_an_interrupt_idles_the_heater_and_a_resume_waits_again(tmp_path, kind, count):
    seen = []

    def interrupt(event):
        seen.append(event.kind)
        if event.kind == kind and seen.count(kind) == count:
            raise KeyboardInterrupt

    night = series(tmp_path).go(interrupt)
    assert night.outcome.state == "interrupted" and night.climate.set_points[-1] == 23
    assert night.go().outcome.state == "complete" and night.climate.set_points == [60, 23]
    assert all(abs(sweep.readings["board"] - 60) < 0.2 for sweep in night.runs[1].headers())


def test_repeats_keep_their_interval_over_a_resume_and_have_their_own_noise(tmp_path):
    def interrupt(event):
        if event.kind == "waiting":
            raise KeyboardInterrupt

    night = series(tmp_path, {}, {"repeat": 2, "every": "1 h"}).go(interrupt).go()
    first, second = (run.sweep(0) for run in night.runs)
    assert second.time - first.time == pytest.approx(3600, abs=30)
    assert 1e-6 < abs(second.s - first.s).max() < 1e-2


def test_a_power_series_ends_with_its_page_even_after_a_kill(tmp_path, no_plots):
    night = series(tmp_path, {}, {"power": ["-10 dBm", "0 dBm"]}, sweep={"power": None}).go()
    assert [run.manifest["settings"]["power_dbm"] for run in night.runs] == [-10, 0]
    assert labrig.resume(night.folder).state == "complete"
    trend = json.loads((night.folder / "trend.json").read_bytes())
    assert abs(trend["eps_eff"]["slope"]) < 2 * trend["eps_eff"]["u95"]
    (night.folder / "comparison.html").unlink()
    assert "comparison.html" in read_state(night.folder).missing


def test_the_runs_share_the_time_until_finish_by(tmp_path):
    end = (datetime.now() + timedelta(hours=1)).replace(microsecond=0)
    night = series(tmp_path, finish_by=end.isoformat(" "), sweep={"averages": 2000}, stage={})
    first, second = prepare_all([night.recipe], None, end.timestamp() - 3600)
    assert second.plan.deadline == end.timestamp()
    assert first.seconds == pytest.approx(first.plan.deadline - end.timestamp() + 3600, rel=0.1)
    assert 3200 < first.seconds + second.seconds <= 3600
    with pytest.raises(InputError, match="both say when"):
        series(tmp_path, {}, {"repeat": 2, "every": "1 h"}, finish_by="07:30").go()


def test_recipes_that_state_different_temperatures_get_a_warning(tmp_path):
    paths = [
        write_recipe(
            tmp_path, file=f"{t}.yaml", name=f"at{t}", conditions={"temperature": f"{t} C"}
        )
        for t in (23, 43)
    ]
    heard = []

    def listen(event):
        heard.append(event.message)
        if "The run is stored" in event.message:
            raise KeyboardInterrupt

    labrig.run(paths, out=tmp_path / "night", simulate=True, on_event=listen)
    assert any("at43 states 43 °C, and follows at23 at 23 °C without a pause" in m for m in heard)


class Person:
    """Sets the simulated temperature when asked, until their patience ends."""

    def __init__(self, climate, answers):
        self.climate, self.answers, self.asked = climate, answers, []

    def confirm(self, request):
        self.asked.append(request)
        if len(self.asked) > self.answers:
            raise Refused("Nobody is there.")
        self.climate.set(float(request.split()[4]) - 1)

    def ask_position(self, request, expected_m):
        raise AssertionError(request)


@pytest.mark.parametrize("controller", [None, {"driver": "manual", "sensor": "board"}])
def test_a_person_is_asked_at_each_step(tmp_path, controller):
    on = {"sensors": {"board": BOARD}} | (
        {"controllers": {"temperature": controller}} if controller else {}
    )
    night = series(tmp_path, on, WARMING | {"temperature": ["30 C", "60 C", "70 C"]}, stage={})
    with night.served() as climate:
        person = Person(climate, answers=1)
        outcome = night.go(operator=person).outcome
    assert person.asked == ["Set the temperature to 30 °C.", "Set the temperature to 60 °C."]
    assert [run.state for run in outcome.runs] == ["complete", "stopped", "stopped"]
    assert all(abs(sweep.readings["board"] - 29) < 0.3 for sweep in night.runs[0].headers())
    assert any("Switch it off by hand" in event["message"] for event in night.runs[1].events)


def test_the_heater_is_watched_while_labrig_is_busy(tmp_path, monkeypatch):
    """An observer that blocks stands for a long sweep, an analysis or a wait for a person."""
    monkeypatch.setattr("labrig.sequencer.thermostat.WATCH_INTERVAL_S", 0.05)
    night, idled_meanwhile = series(tmp_path, stage={}), []
    with night.served() as climate:

        def overheat_between_the_runs(event):
            if event.kind == "run-closed" and climate.set_point == 30:
                climate.faults.inject("heater-runaway", duration=3600)
                end = time.monotonic() + 20
                while climate.set_point != 23 and time.monotonic() < end:
                    time.sleep(0.01)
                idled_meanwhile.append(climate.set_point == 23)

        outcome = night.go(overheat_between_the_runs).outcome
    assert [run.state for run in outcome.runs] == ["complete", "unsafe"]
    assert idled_meanwhile == [True]
    assert 60 not in climate.set_points and "outside the controller's limits" in outcome.cause
