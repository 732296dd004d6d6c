"""`init`, `check`, `run`, `status` and `resume`, as a user meets them."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import yaml

from labrig import open_run
from labrig.analysis.slide import run as analysis
from labrig.cli.terminal import session as terminal
from labrig.config.job import load_bench
from labrig.sequencer.locks import lock_instruments
from labrig.session.preparing import prepare_all
from labrig.store.writer import RunWriter
from tests.nights import (
    CONFIGS,
    EPS_EFF,
    IMPATIENT,
    ONCE,
    labrig,
    merged,
    refusing_bench,
    served,
    served_here,
    spawn,
    wait_for,
    write_recipe,
)
from tests.processes import apart, command_line


def status(folder):
    return json.loads(labrig("status", folder, "--json").stdout)


def assert_result(folder):
    table = np.genfromtxt(folder / "result.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["eps_eff_re"], EPS_EFF, rtol=3e-4)


def edit(path, **changes):
    content = yaml.safe_load(path.read_text(encoding="utf-8"))
    path.write_text(yaml.safe_dump(merged(content, changes)), encoding="utf-8")


@pytest.fixture
def no_analysis(monkeypatch):
    """The analysis fails, which also saves these tests the time of a report."""
    monkeypatch.setattr(analysis, "analyse_run", lambda run: 1 / 0)


@pytest.fixture
def dead_bench():
    with refusing_bench() as bench:
        yield bench


@pytest.fixture
def mailbox():
    """A notification service on loopback, whose address holds a secret."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.status = [], 200
        server.url = f"json://user:s3cret@127.0.0.1:{server.server_port}/t0ken"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_init_then_check_the_papers_recipe(tmp_path):
    labrig("init", tmp_path)
    recipe = tmp_path / "recipes" / "airline-8045p.yaml"
    result = labrig("check", recipe, "--json")
    plan = json.loads(result.stdout)
    assert result.exit_code == 0 and "<vna-host>" in result.stderr
    assert plan["offsets_m"] == [x / 1000 for x in (0, 21, 66, 81, 84, 93, 117, 123, 171, 192)]
    assert (plan["start_hz"], plan["stop_hz"], plan["sweeps"]) == (3e9, 18e9, 500)
    assert plan["duration_s"] > 500 * 2 * 151 / 100
    assert len(plan["warnings"]) == 2

    recipe.write_text("my own", encoding="utf-8")
    assert "is kept" in labrig("init", tmp_path).stderr
    assert recipe.read_text(encoding="utf-8") == "my own"


@pytest.mark.parametrize("recipe", sorted(CONFIGS.glob("recipes/*.yaml")), ids=lambda p: p.stem)
def test_shipped_recipes_have_no_weak_band(recipe):
    warnings = json.loads(labrig("check", recipe, "--json").stdout)["warnings"]
    assert all("placeholder" in warning for warning in warnings)


def test_check_warns_of_weak_bands_and_of_homing_past_the_device(tmp_path):
    dut = {"origin": "60 mm", "travel": ["-5 mm", "100 mm"]}
    result = labrig("check", write_recipe(tmp_path, dut=dut, offsets={"values": [0, 21, 81]}))
    assert "weak at" in result.stderr and "Homing takes the carriage 55 mm" in result.stderr


def test_a_real_run_refuses_placeholders_and_leaves_nothing(tmp_path):
    result = labrig("run", write_recipe(tmp_path), "--out", tmp_path / "run")
    assert result.exit_code == 2 and "bench.yaml, line 3" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_simulated_run_on_a_console_without_greek(tmp_path):
    out, recipe = tmp_path / "run", write_recipe(tmp_path, name="../<b>ε</b>")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "cp1252"}
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    process = spawn("run", recipe, "--simulate", "--out", out, env=env, **pipes)
    stdout, stderr = process.communicate()
    assert process.returncode == 0
    assert "simulated" in stdout and "eps_eff" in stdout and "report.html" in stdout
    assert "Sweep 24 of 24" in stderr and "\x1b" not in stderr
    assert status(out).items() >= {"state": "complete", "sweeps_done": 24}.items()
    assert_result(out)

    again = labrig("run", recipe, "--simulate", "--out", out)
    assert again.exit_code == 2 and "never overwritten" in again.stderr


def test_a_failed_analysis_leaves_a_complete_run(tmp_path, no_analysis):
    result = labrig("run", write_recipe(tmp_path), "--simulate", "--out", tmp_path / "run")
    assert "analysis failed" in result.stderr and "labrig extract" in result.stderr
    assert status(tmp_path / "run")["state"] == "complete"
    assert (
        "did not finish. To repeat it: labrig extract" in labrig("status", tmp_path / "run").stdout
    )

    (tmp_path / "run" / "sweeps" / "000003.npz").unlink()
    assert "damaged or missing" in status(tmp_path / "run")["cause"]


@pytest.mark.parametrize("transport", ["socket", "vxi11", "hislip"])
def test_a_process_killed_at_varied_moments_resumes(tmp_path, no_plots, transport):
    out = tmp_path / "run"
    recipe = write_recipe(tmp_path, sweep={"averages": 20}, simulation={"transport": transport})
    first = {"socket": "run.json", "vxi11": "sweeps/check-000003.npz"}.get(transport)
    with (served if transport == "socket" else served_here)(recipe) as bench:
        kept = {}
        for moment in (first or "sweeps/000001.npz", "sweeps/000031.npz"):
            start = ["resume", out] if out.exists() else ["run", recipe, "--out", out]
            with apart(command_line, *start, "--bench", bench) as process:
                wait_for((out / moment).exists, process)
            kept |= {path: path.read_bytes() for path in out.glob("sweeps/*.npz")}
            assert status(out)["state"] == "stopped"
        assert labrig("resume", out).exit_code == 0
    assert all(path.read_bytes() == content for path, content in kept.items())
    assert status(out)["sweeps_done"] == 120 and open_run(out).simulated
    assert open_run(out).manifest["saved_setup"] is None
    assert_result(out)


@pytest.mark.parametrize("name", ["SIGBREAK"] if os.name == "nt" else ["SIGTERM", "SIGHUP"])
def test_signals_act_like_ctrl_c(tmp_path, name):
    out, recipe = tmp_path / "run", write_recipe(tmp_path, sweep={"averages": 500})
    windows = sys.platform == "win32"
    group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if windows else {}
    process = spawn("run", recipe, "--simulate", "--out", out, stderr=subprocess.PIPE, **group)
    try:
        wait_for((out / "sweeps" / "000002.npz").exists, process)
        assert status(out)["state"] == "running"
        assert "another labrig is writing" in labrig("resume", out).stderr
        process.stderr.close()  # the terminal is gone
        process.send_signal(signal.CTRL_BREAK_EVENT if windows else signal.Signals[name])
        assert process.wait() == 130
    finally:
        process.kill()
    assert [event["kind"] for event in open_run(out).events][-2:] == ["restored", "interrupted"]


def test_resume_takes_a_new_address_but_no_other_settings(tmp_path, no_analysis):
    out = tmp_path / "run"
    recipe = write_recipe(
        tmp_path, simulation={"faults": [{"kind": "stage-alarm", "at_sweep": 20}]}
    )
    with served_here(recipe) as bench:
        with lock_instruments([load_bench(bench).bench]):
            second = labrig("run", recipe, "--bench", bench, "--out", out)
        assert second.exit_code == 2 and "another labrig is using" in second.stderr
        stopped = labrig("run", recipe, "--bench", bench, "--out", out)
    assert stopped.exit_code == 3 and "labrig resume" in stopped.stderr
    assert "limit" in status(out)["cause"]

    bench.unlink()
    with served_here(write_recipe(tmp_path)) as bench:
        edit(recipe, sweep={"averages": 1})
        good = bench.read_bytes()
        for change, words in (
            ({"stage": {"origin": "5 mm"}}, "`stage.origin`"),
            ({"simulated": None}, "never mix"),
        ):
            edit(bench, **change)
            refused = labrig("resume", out, "--bench", bench)
            assert refused.exit_code == 2 and words in refused.stderr
            bench.write_bytes(good)
        assert labrig("resume", out, "--bench", bench).exit_code == 0
    assert status(out)["sweeps_done"] == 24


def test_a_dead_address_stops_at_once_and_can_be_resumed(tmp_path, dead_bench):
    result = labrig("run", write_recipe(tmp_path, dead_bench), "--out", tmp_path / "run")
    assert result.exit_code == 3 and dead_bench["stage"]["port"] in result.stderr
    assert status(tmp_path / "run").items() >= {"state": "stopped", "simulated": False}.items()


def test_homing_past_the_devices_travel_needs_a_persons_word(tmp_path, dead_bench):
    out, dut = tmp_path / "run", {"origin": "60 mm", "travel": ["-5 mm", "100 mm"]}
    recipe, port = write_recipe(tmp_path, dead_bench, dut=dut), dead_bench["stage"]["port"]
    for answer in ("", "no\n"):
        refused = labrig("run", recipe, "--out", out, input=answer)
        assert refused.exit_code == 2 and "55 mm beyond" in refused.stderr and not out.exists()
    assert port in labrig("run", recipe, "--out", tmp_path / "allowed", input="\n").stderr

    write_recipe(tmp_path, merged(dead_bench, {"stage": {"homing": "never"}}), dut=dut)
    assert port in labrig("run", recipe, "--out", out).stderr
    write_recipe(tmp_path, dead_bench, dut=dut)
    refused = labrig("resume", out, "--bench", tmp_path / "bench.yaml")
    assert refused.exit_code == 2 and "55 mm beyond" in refused.stderr


@pytest.mark.parametrize(
    ("kind", "at_a_terminal", "asks"),
    [
        ("stopped", False, False),
        ("stopped", True, True),
        ("unsafe", False, True),
        ("parked", False, True),
    ],
)
def test_a_real_resume_asks_for_the_device_unless_a_script_may_go_on(
    tmp_path, monkeypatch, dead_bench, kind, at_a_terminal, asks
):
    out = tmp_path / "run"
    labrig("run", write_recipe(tmp_path, dead_bench), "--out", out)
    with RunWriter(out) as writer:
        writer.add_event({"time": time.time(), "kind": kind, "level": "info", "message": ""})
    monkeypatch.setattr(terminal, "at_a_terminal", lambda: at_a_terminal)
    alone = labrig("resume", out)
    assert (alone.exit_code, "still mounted" in alone.stderr) == (2 if asks else 3, asks)
    assert dead_bench["stage"]["port"] in labrig("resume", out, input="\n").stderr


def test_whoever_changes_the_device_hears_that_the_slider_is_not_parked(tmp_path, dead_bench):
    other = write_recipe(tmp_path, dead_bench, file="other.yaml", dut={"id": "second line"})
    result = labrig("run", write_recipe(tmp_path, dead_bench), other, "--out", tmp_path / "night")
    assert result.exit_code == 3 and "the slider is not parked" in result.stderr


def test_a_second_run_is_refused_whatever_its_temporary_folder(tmp_path, monkeypatch, dead_bench):
    recipe = write_recipe(tmp_path, dead_bench)
    with lock_instruments([load_bench(tmp_path / "bench.yaml").bench]):
        if os.name == "posix":
            monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        assert "another labrig is using" in labrig("run", recipe, "--out", tmp_path / "run").stderr


def test_ctrl_c_in_the_analysis_says_how_to_repeat_it(tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "analyse_run", lambda run: signal.raise_signal(signal.SIGINT))
    recipe = write_recipe(tmp_path, sweep={"averages": 1})
    result = labrig("run", recipe, "--simulate", "--out", tmp_path / "run")
    assert result.exit_code == 130 and "To repeat it: labrig extract" in result.stderr


def test_simulate_overwrites_no_bench_of_the_user(tmp_path):
    mine = write_recipe(tmp_path / "other").with_name("bench.yaml")
    before = mine.read_bytes()
    result = labrig("simulate", write_recipe(tmp_path), "--write-bench", mine)
    assert (result.exit_code, mine.read_bytes()) == (2, before)


def test_a_deadline_counts_the_recipes_before_it(tmp_path):
    soon = f"{datetime.now() + timedelta(hours=2):%Y-%m-%d %H:%M}"
    slow = write_recipe(tmp_path, file="slow.yaml", warm_up="3 h")
    timed = write_recipe(tmp_path, finish_by=soon)
    runs = prepare_all([timed, slow, timed], None, time.time())
    assert ["too early" in " ".join(run.warnings) for run in runs] == [False, False, True]


def test_nothing_moves_until_a_person_confirms_the_position(tmp_path, no_analysis):
    out, recipe = tmp_path / "run", write_recipe(tmp_path, {"stage": {"homing": "never"}})
    with served_here(recipe) as bench:
        alone = labrig("run", recipe, "--bench", bench, "--out", out)
        assert alone.exit_code == 3 and "Nobody is at a terminal" in alone.stderr
        assert not list(out.glob("sweeps/*"))
        assert "outside the travel" in labrig("resume", out, input="4\n400 mm\n").stderr
        assert labrig("resume", out, input="4 mm\n").exit_code == 0


def test_all_recipes_are_checked_before_the_first_runs(tmp_path):
    bad = write_recipe(tmp_path, file="bad.yaml", sweep={"power": "9 dBm"})
    result = labrig("run", write_recipe(tmp_path), bad, "--simulate", "--out", tmp_path / "night")
    assert result.exit_code == 2 and not (tmp_path / "night").exists()


@pytest.mark.parametrize(
    ("trouble", "states"),
    [
        ({"sweep": {"stop": "90 GHz"}}, ["stopped", "complete"]),
        ({"simulation": {"faults": [{"kind": "stage-alarm", "at_sweep": 2}]}}, ["stopped"]),
    ],
)
def test_one_failure_costs_no_other_recipe_unless_unsafe(tmp_path, no_analysis, trouble, states):
    first = write_recipe(tmp_path, file="first.yaml", **trouble)
    result = labrig("run", first, write_recipe(tmp_path), "--simulate", "--out", tmp_path / "night")
    assert result.exit_code == 3
    assert [status(run)["state"] for run in sorted(tmp_path.glob("night/0*"))] == states


def test_a_change_of_device_is_announced_and_waited_for(tmp_path, no_analysis):
    on = {"stage": {"homing": "attended"}}
    same = write_recipe(tmp_path, on, sweep=ONCE)
    other = write_recipe(tmp_path, on, file="other.yaml", sweep=ONCE, dut={"id": "second line"})
    with served_here(same) as bench:
        night = [same, same, other, other, "--bench", bench, "--out"]
        alone = labrig("run", *night, tmp_path / "alone")
        helped = labrig("run", *night, tmp_path / "helped", input="\n")
    assert alone.stderr.index("wait for you: Mount second line") < alone.stderr.index("Starting")
    assert (alone.exit_code, len(list(tmp_path.glob("alone/0*")))) == (3, 2)
    assert (helped.exit_code, len(list(tmp_path.glob("helped/0*")))) == (0, 4)
    assert helped.stderr.count("Homing") == 1


def test_notifications_tell_the_cause_and_keep_their_secrets(tmp_path, mailbox):
    out = tmp_path / "run"
    faults = [{"kind": "vna-reboot", "at_sweep": 9, "duration": "1 h"}]
    on = IMPATIENT | {"notify": [mailbox.url]}
    recipe = write_recipe(tmp_path, on, simulation={"faults": faults})
    said = labrig("run", recipe, "--simulate", "--out", out).output + labrig("resume", out).output
    messages = {message["title"].split(") ")[1]: message["message"] for message in mailbox.messages}
    assert messages.keys() == {"in trouble", "stopped", "finished"}
    assert "Gave up" in messages["stopped"] and f"labrig resume {out}" in messages["stopped"]
    assert "NOT restored" in messages["stopped"]
    everything = b"".join(path.read_bytes() for path in out.rglob("*.*")) + said.encode()
    assert b"s3cret" not in everything and b"t0ken" not in everything


def test_a_failed_notification_does_not_harm_the_run(tmp_path, mailbox, no_analysis):
    mailbox.status = 500
    recipe = write_recipe(tmp_path, {"notify": ["${LAB_URL}", "${UNSET}", "nonsense://s3cret"]})
    result = labrig(
        "run", recipe, "--simulate", "--out", tmp_path / "run", env={"LAB_URL": mailbox.url}
    )
    assert result.exit_code == 0 and len(mailbox.messages) == 1
    assert "not delivered" in result.stderr and "UNSET" in result.stderr
    assert "s3cret" not in result.output


def test_a_test_message(tmp_path, mailbox):
    bench = write_recipe(tmp_path).with_name("bench.yaml")
    assert labrig("notify", bench).exit_code == 2
    assert labrig("notify", bench, env={"LABRIG_NOTIFY": mailbox.url}).exit_code == 0
    assert "test message" in mailbox.messages[0]["title"]
    mailbox.status = 500
    assert labrig("notify", bench, env={"LABRIG_NOTIFY": mailbox.url}).exit_code == 3


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from labrig.cli.main import main; main(['--help'], standalone_mode=False); "
        "sys.exit(bool({'numpy', 'pydantic'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
