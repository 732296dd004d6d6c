"""`labrig.run` and `labrig.resume`, as a script or a notebook meets them."""

import asyncio
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import labrig
from labrig.analysis.slide import run as analysis
from labrig.session.events import ANALYSED, RUN_CLOSED, RUN_OPENED
from tests import nights
from tests.cli.lab import lab
from tests.nights import EPS_EFF, refusing_bench, write_recipe
from tests.session.people import SHORT, Person, interrupt_at

pytestmark = pytest.mark.usefixtures("no_plots")

ALARM = {"faults": [{"kind": "stage-alarm", "at_sweep": 3}]}


def kinds(folder):
    return [event["kind"] for event in labrig.open_run(folder).events]


def test_a_notebook_and_a_thread_get_what_the_command_gives(tmp_path, capfd):
    recipe, events = write_recipe(tmp_path, **SHORT), []
    assert nights.labrig("run", recipe, "--simulate", "--out", tmp_path / "command").exit_code == 0

    def on_event(event):
        events.append(event)
        raise ValueError("a mistake in the user's function")

    async def cell():
        handler = signal.getsignal(signal.SIGINT)
        outcome = labrig.run(str(recipe), out=tmp_path / "cell", simulate=True, on_event=on_event)
        assert signal.getsignal(signal.SIGINT) is handler
        return outcome

    with ThreadPoolExecutor() as pool:
        threaded = pool.submit(labrig.run, recipe, out=tmp_path / "thread", simulate=True).result()
    for outcome in (asyncio.run(cell()), threaded):
        assert (outcome.state, outcome.cause, outcome.runs) == ("complete", "", ())
        table = (outcome.folder / "result.csv").read_bytes()
        assert table == (tmp_path / "command" / "result.csv").read_bytes()
        np.testing.assert_allclose(outcome.result.line.eps_eff.real, EPS_EFF, rtol=1e-3)
    assert [event.details["done"] for event in events if event.kind == "stored"] == [*range(1, 7)]
    assert capfd.readouterr() == ("", "")


def test_a_run_that_the_bench_stops_returns_its_outcome_and_resumes(tmp_path):
    recipe = write_recipe(tmp_path, simulation=ALARM, **SHORT)
    outcome = labrig.run(recipe, out=tmp_path / "run", simulate=True)
    assert (outcome.state, outcome.result) == ("unsafe", None) and "limit" in outcome.cause
    again = labrig.resume(outcome.folder)
    assert again.state == "complete" and again.result.level != "unusable"


def test_a_failed_analysis_leaves_a_complete_run_without_a_result(tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "analyse_run", lambda run: 1 / 0)
    outcome = labrig.run(write_recipe(tmp_path, **SHORT), out=tmp_path / "run", simulate=True)
    assert (outcome.state, outcome.result) == ("complete", None)
    assert "analysis failed" in outcome.cause


@pytest.mark.parametrize(
    ("kind", "last_events"),
    [
        ("notice", None),
        (RUN_OPENED, ["interrupted"]),
        ("started", ["started", "interrupted"]),
        ("stored", ["halted", "restored", "interrupted"]),
        ("finished", ["finished"]),
        (RUN_CLOSED, ["finished"]),
        (ANALYSED, ["finished"]),
    ],
)
def test_an_interrupt_at_any_event_ends_the_night_cleanly(tmp_path, kind, last_events):
    recipe, out = write_recipe(tmp_path, **SHORT), tmp_path / "night"
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    outcome = labrig.run([recipe] * 2, out=out, simulate=True, on_event=interrupt_at(kind))
    assert outcome.state == "interrupted" and not outcome.runs[1].started
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    if last_events is None:
        assert not out.exists()
    else:
        assert kinds(out / "01-trial")[-len(last_events) :] == last_events
        assert labrig.open_run(out / "01-trial").manifest.get("saved_setup") is None


@pytest.mark.parametrize("kind", ["unsafe", RUN_CLOSED])
def test_an_interrupt_does_not_hide_an_unsafe_ending(tmp_path, kind):
    recipe = write_recipe(tmp_path, simulation=ALARM, **SHORT)
    outcome = labrig.run(recipe, out=tmp_path / "run", simulate=True, on_event=interrupt_at(kind))
    assert outcome.state == "unsafe" and "limit" in outcome.cause


@pytest.mark.parametrize("stop", [sys.exit, lambda: signal.raise_signal(signal.SIGTERM)])
def test_an_exit_or_a_signal_is_an_interrupt_too(tmp_path, stop):
    def on_event(event):
        if event.kind == "stored":
            stop()

    recipe = write_recipe(tmp_path, **SHORT)
    outcome = labrig.run(recipe, out=tmp_path / "run", simulate=True, on_event=on_event)
    assert outcome.state == "interrupted"
    assert kinds(outcome.folder)[-3:] == ["halted", "restored", "interrupted"]


def test_without_an_operator_nobody_is_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(readline=lambda: "\n", isatty=lambda: True))
    with lab(tmp_path, {"homing": "never"}, **SHORT) as bench:
        before_m = bench.true_m
        alone = labrig.run(bench.recipe, out=tmp_path / "run")
        assert alone.state == "stopped" and "`operator=`" in alone.cause
        assert bench.true_m == before_m

        person = Person()
        person.ask_position = lambda request, expected_m: bench.true_m
        assert labrig.resume(alone.folder, operator=person).state == "complete"


def test_homing_past_the_device_needs_an_operator_who_agrees(tmp_path):
    out, dut = tmp_path / "run", {"origin": "60 mm", "travel": ["-5 mm", "100 mm"]}
    says_no = SimpleNamespace(confirm=lambda request: False, ask_position=print)
    with refusing_bench() as bench:
        recipe = write_recipe(tmp_path, bench, dut=dut)
        for operator, words in ((None, "`operator=`"), (says_no, "declined")):
            with pytest.raises(labrig.LabrigError, match=f"{words}.*55 mm beyond"):
                labrig.run(recipe, out=out, operator=operator)
        assert not out.exists()
        outcome = labrig.run(recipe, out=out, operator=Person())
    assert outcome.state == "stopped" and bench["stage"]["port"] in outcome.cause


def test_bad_input_raises_a_labrig_error(tmp_path):
    recipe = write_recipe(tmp_path)
    for arguments, words in [
        ({"recipe": []}, "empty"),
        ({"recipe": None}, "`recipe` must be a path"),
        ({"recipe": {"name": "x"}}, "not a dict"),
        ({"recipe": tmp_path / "absent.yaml"}, "absent.yaml"),
        ({"out": 7}, "`out` must be a path"),
        ({"out": tmp_path}, "not an empty folder. Choose another `out`"),
        ({"out": recipe / "below-a-file"}, "recipe.yaml"),
        ({"recipe": [recipe, recipe], "out": recipe}, "recipe.yaml"),
        ({"bench": tmp_path}, str(tmp_path.name)),
        ({"simulate": False}, "placeholder"),
        ({"on_event": "print"}, "`on_event`"),
        ({"operator": input}, "`operator` has no method"),
    ]:
        with pytest.raises(labrig.LabrigError, match=words):
            labrig.run(**{"recipe": recipe, "out": tmp_path / "run", "simulate": True} | arguments)
    for folder in (tmp_path, recipe, tmp_path / "absent"):
        with pytest.raises(labrig.LabrigError, match="not a run"):
            labrig.resume(folder)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.yaml", "recipe.yaml"]
