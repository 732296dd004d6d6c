import re
import socket

import numpy as np
import pytest

from labrig.testing import replay
from labrig_simulators.vna.models import Quirks
from tests.cli.lab import START_M, lab, rewrite, typing
from tests.drivers.stage.test_homing import push_onto_switch
from tests.nights import CONFIGS, labrig, shipped_stage

NO_SOFT_LIMITS = {20: 0}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(done, outcome):
    return [line for line in done.stdout.splitlines() if line.startswith(outcome)]


def transcript(folder):
    [path] = folder.glob("labrig-doctor-*.txt")
    return path


def test_it_moves_nothing_unasked_and_leaves_both_instruments_as_they_were(tmp_path):
    with lab(tmp_path, vna="rs-zna") as bench:
        before = bench.vna.user_setup(), dict(bench.controller.machine.settings)
        done = bench.labrig("doctor", bench.bench)
        assert (bench.vna.user_setup(), bench.controller.machine.settings) == before
        assert bench.true_m == START_M and not bench.asked
    assert done.exit_code == 0
    assert "Steps: 9 passed, 0 failed, 3 skipped. Warnings: 0. The bench was sim" in done.stdout
    assert all("--move" in line for line in lines(done, "skipped"))
    text = transcript(tmp_path).read_text(encoding="utf-8")
    assert transcript(tmp_path).name in done.stderr and "127.0.0.1" not in text
    assert replay(transcript(tmp_path)) == text.count(" call ")


@pytest.mark.parametrize("stage", ["grbl", "zaber"])
def test_the_first_move_is_a_small_step_and_each_new_one_is_agreed(tmp_path, stage):
    with lab(tmp_path, shipped_stage(stage), grbl=NO_SOFT_LIMITS) as bench:
        done = bench.labrig("doctor", bench.bench, "--move")
        assert bench.places_mm == [12, 13, 12, 0]
        assert bench.true_m == pytest.approx(0.004, abs=5e-6)
    assert "Steps: 12 passed, 0 failed, 0 skipped. Warnings: 0." in done.stdout


@pytest.mark.parametrize("stage", ["grbl", "smc100"])
def test_it_says_so_if_the_controller_must_home_before_any_step(tmp_path, stage):
    with lab(tmp_path, shipped_stage(stage)) as bench:
        done = bench.labrig("doctor", bench.bench, "--move")
    assert done.exit_code == 0 and bench.places_mm == [12, 12, 1, 1]
    assert "Take the slider off" in bench.asked[1][0]


def test_a_stage_that_does_not_home_steps_from_where_the_person_says(tmp_path):
    with lab(tmp_path, {"homing": "never"}) as bench:
        done = bench.labrig("doctor", bench.bench, "--move", answer=typing("12 mm", "", "", ""))
        assert bench.true_m == pytest.approx(0.004, abs=5e-6)
    assert done.exit_code == 0 and bench.places_mm == [12, 12, 13, 12]


@pytest.mark.parametrize("answer", ["q", None])
def test_without_a_yes_the_controller_is_not_even_given_a_position(tmp_path, answer):
    with lab(tmp_path, shipped_stage("zaber")) as bench:
        done = bench.labrig("doctor", bench.bench, "--move", answer=typing(answer))
        assert bench.true_m == START_M
    assert done.exit_code == 3
    assert "set pos" not in transcript(tmp_path).read_text(encoding="utf-8")


def test_a_step_the_wrong_way_ends_the_moving_and_enter_is_no_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("labrig.cli.terminal.prompts.at_a_terminal", lambda: True)
    monkeypatch.setattr("labrig.cli.terminal.prompts._discard_type_ahead", lambda: None)
    with lab(tmp_path, shipped_stage("zaber")) as bench:
        done = bench.labrig("doctor", bench.bench, "--move", answer=typing("", "", "n"))
        assert bench.true_m == pytest.approx(START_M + 1e-3, abs=1e-6)
    assert done.exit_code == 3 and "direction" in lines(done, "FAILED")[0]
    assert bench.asked[1][0].endswith("moved 1 mm towards the high end? Yes or no [y/n]")
    assert bench.asked[2] == bench.asked[1]
    assert "made-up position" in lines(done, "warning")[0]


@pytest.mark.parametrize(
    ("controller", "outcome", "remedy"),
    [
        ({"grbl": {1: 25}}, "FAILED", "$1=255"),
        ({"grbl": {130: 150}}, "warning", "travel is 0 mm to 149 mm"),
        ({"grbl": {20: 0, 22: 0}}, "warning", "$22=1"),
        ({"build": {"options": "V"}}, "warning", "HOMING_SINGLE_AXIS_COMMANDS"),
    ],
)
def test_bad_controller_settings_come_with_their_remedy(tmp_path, controller, outcome, remedy):
    with lab(tmp_path, **controller) as bench:
        done = bench.labrig("doctor", bench.bench)
    assert remedy in "".join(lines(done, outcome))
    assert done.exit_code == (3 if outcome == "FAILED" else 0)


@pytest.mark.parametrize("options", [[], ["--move"]])
def test_a_closed_switch_fails_and_nothing_moves(tmp_path, options):
    with lab(tmp_path, build={"options": "VH"}) as bench:
        place_m = push_onto_switch(bench.controller, 1)
        done = bench.labrig("doctor", bench.bench, *options)
        assert bench.true_m == place_m and not bench.asked
    [failure] = lines(done, "FAILED")
    assert done.exit_code == 3 and "by hand" in failure and "$27" not in done.stdout


def test_a_grblhal_that_would_stay_locked_fails(tmp_path):
    with lab(tmp_path, {"firmware": "grblhal"}, grbl={22: 7, 1: 25}) as bench:
        done = bench.labrig("doctor", bench.bench)
    assert done.exit_code == 3 and "$22=19" in lines(done, "FAILED")[0]
    assert "$1=255" in lines(done, "FAILED")[0]


def test_one_visit_names_all_that_is_refused_and_the_setup_still_comes_back(tmp_path):
    lacks = {"SENS:SWE:POIN", "SENS:FREQ:STOP", "CALC:DATA", "SENS:SWE:GEN", "SYST:CHAN:COUP"}
    with lab(tmp_path, quirks=Quirks(lacks=lacks), vna="keysight-pna") as bench:
        rewrite(bench.bench, {"vna": {"timeout": "0.5 s"}})
        before = bench.vna.user_setup()
        done = bench.labrig("doctor", bench.bench)
        assert bench.vna.user_setup() == before
    [failure] = lines(done, "FAILED")
    assert done.exit_code == 3 and "set up a sweep" in failure and ":SWE:POIN 21`" in failure
    summary = done.stdout.partition("Summary, to paste into a bug report:\n")[2]
    for command in (":SWE:POIN 21", ":FREQ:STOP 14", ":DATA? SDATA", ":SWE:GEN", ":CHAN:COUP"):
        assert command in summary
    assert "N5245A" in summary and "A.10.49.08" in summary and len(summary.splitlines()) < 10
    assert "passed   stage: read its state" in done.stdout
    assert replay(transcript(tmp_path))


@pytest.mark.parametrize("answer", ["", "q", None])
def test_a_setup_that_cannot_be_kept_is_changed_only_with_consent(tmp_path, answer):
    with lab(tmp_path, quirks=Quirks(lacks={"MMEM:STOR", "SENS:SWE:POIN"})) as bench:
        bench.vna.instrument.add_state_file("mine")
        rewrite(bench.bench, {"vna": {"state": "mine"}})
        before = bench.vna.user_setup()
        done = bench.labrig("doctor", bench.bench, answer=lambda _: answer)
        assert (bench.vna.user_setup() == before) == (answer != "")
    failures = " ".join(lines(done, "FAILED"))
    assert done.exit_code == 3 and ":MMEM:STOR" in failures
    assert (":SWE:POIN" in failures) == ("Recall your own" in done.stdout) == (answer == "")


def test_ports_with_no_line_between_them_are_a_warning(tmp_path):
    with lab(tmp_path) as bench:
        bench.world.connected = lambda f: np.tile([[0.9, 1e-9], [1e-9, 0.9 + 0j]], (len(f), 1, 1))
        done = bench.labrig("doctor", bench.bench)
    assert done.exit_code == 0 and "Only noise passes" in "".join(lines(done, "warning"))


def test_two_instruments_that_are_absent_are_both_reported(tmp_path):
    with lab(tmp_path) as bench, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        address = f"TCPIP::127.0.0.1::{port}::SOCKET"
        rewrite(bench.bench, {"vna": {"address": address}, "stage": {"port": "no-such-port"}})
        done = bench.labrig("doctor", bench.bench, "--move")
    vna, stage = lines(done, "FAILED")
    assert done.exit_code == 3 and "`address`" in vna and "`port`" in stage and not bench.asked
    assert "127.0.0.1" not in done.stdout.partition("Summary")[2]
    assert replay(transcript(tmp_path))


def test_ctrl_c_leaves_the_vna_as_it_was(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    with lab(tmp_path) as bench, pytest.MonkeyPatch.context() as patch:
        patch.setattr("labrig.commissioning.doctor.vna.vet", interrupt)
        before = bench.vna.user_setup()
        assert bench.labrig("doctor", bench.bench, "--move").exit_code == 130
        assert bench.vna.user_setup() == before and bench.true_m == START_M


def test_extenders_are_swept_only_in_a_band_that_the_user_names():
    bench = CONFIGS / "benches" / "pna-wr15.yaml"
    blind = labrig("doctor", bench, "--simulate")
    assert len(lines(blind, "skipped")) == 3 and "--recipe" in blind.stdout
    done = labrig("doctor", bench, "--simulate", "--recipe", CONFIGS / "kits" / "nist-wr15.yaml")
    assert done.exit_code == 0 and re.search(r"points from 50 GHz to 75 GHz", done.stdout)


def test_bad_input_touches_nothing(tmp_path):
    done = labrig("doctor", CONFIGS / "benches" / "zna-grbl.yaml")
    assert done.exit_code == 2 and re.search(r"line \d+: `address` .*<vna-host>", done.stderr)
    assert not list(tmp_path.iterdir())
    with lab(tmp_path) as bench:
        written = bench.bench.read_bytes()
        done = bench.labrig("doctor", bench.bench, "--transcript", bench.bench)
    assert done.exit_code == 2 and not done.stdout and bench.bench.read_bytes() == written
