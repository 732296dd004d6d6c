import re
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import SecretStr

from labrig.errors import InputError
from labrig.instruments import Context, LinkLost
from labrig.instruments.privacy import Privacy
from labrig.instruments.transcript import GAP, Transcript
from labrig.testing import FastClock, replay
from labrig_drivers.stage.grbl import GrblSettings
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import Build, Firmware
from tests.cli.lab import lab
from tests.drivers.stage.rigs import rig_for
from tests.nights import labrig, night, shipped_stage

SMALL = {"sweep": {"points": 5, "averages": 1}, "offsets": {"values": [0, 4.1, 9]}}
KEPT = sorted(Path(__file__).with_name("transcripts").glob("*.txt"))


def read(path):
    return path.read_text(encoding="utf-8")


def record(path, **options):
    with (
        rig_for("grbl") as rig,
        closing(Transcript(path, **options)) as transcript,
        closing(transcript.driver(rig.settings, Context(rig.clock, None))) as stage,
    ):
        stage.open()
        stage.home()
        for target_m in (0.005, 0.020) * 4:
            stage.move_to(target_m)
    return path


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return read(record(tmp_path_factory.mktemp("recorded") / "wire.txt"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_the_kept_transcripts_replay(path):
    assert replay(path) == read(path).count(" call ")


@pytest.mark.parametrize(("stage", "transport"), [("grbl", "vxi11"), ("smc100", "hislip")])
def test_a_run_with_cut_links_replays(tmp_path, stage, transport):
    faults = [{"kind": "vna-drop", "at_sweep": 0}, {"kind": "stage-drop", "at_sweep": 1}]
    bench = {"vna": {"driver": "keysight-ena"}, "stage": shipped_stage(stage)}
    run = night(tmp_path, bench, simulation={"faults": faults, "transport": transport}, **SMALL)
    with closing(Transcript(tmp_path / "wire.txt")) as transcript:
        assert run.go(make=transcript.driver).ending.kind == "complete"
    text = read(transcript.path)
    assert "vna raises LinkLost" in text and "stage raises LinkLost" in text
    assert replay(transcript.path) == text.count(" call ")


def test_doctor_tries_every_command_of_a_run_and_a_resume_adds_to_its_transcript(tmp_path):
    def commands(path):
        sent = re.findall(r" > (.*)", read(path))
        return {re.sub(r"[-+]?[\d.]+|'.*'", "", part) for line in sent for part in line.split(";")}

    doctor, run, out = tmp_path / "doctor.txt", tmp_path / "run.txt", tmp_path / "run"
    with lab(tmp_path, vna="keysight-pna", **SMALL) as bench:
        options = "--recipe", bench.recipe, "--move", "--transcript", doctor
        assert bench.labrig("doctor", bench.bench, *options).exit_code == 0
        waves = bench.world.waves

        def alarm_after_each_sweep(*arguments):
            bench.world.faults.inject("stage-alarm")
            return waves(*arguments)

        bench.world.waves = alarm_after_each_sweep
        assert labrig("run", bench.recipe, "--out", out, "--transcript", run).exit_code == 3
        assert labrig("resume", out, "--transcript", run).exit_code == 3
    assert len(commands(run)) > 30 and commands(run) <= commands(doctor)
    assert read(run).count("stage driver") == 2 and replay(run) == read(run).count(" call ")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("> $HX", "> $H", r"sending b'\$HX\\n', instead of sending b'\$H\\n'"),
        ("gives 0.02\n", "gives 0.021\n", "`move_to` gave 0.02, but the recorded one gave 0.021"),
        ("stage gives null", "stage raises Unsafe", "the recorded one raised Unsafe"),
    ],
)
def test_a_driver_that_departs_from_it_fails_at_its_line(tmp_path, recorded, old, new, complaint):
    path = tmp_path / "wire.txt"
    path.write_text(recorded.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(AssertionError, match=complaint) as failure:
        replay(path)
    line = recorded[: recorded.index(old)].count("\n") + 1
    assert line - 5 < int(re.search(r"line (\d+)", str(failure.value))[1]) <= line


def test_it_survives_a_kill_and_an_editor_on_windows(tmp_path, recorded):
    cut = recorded[: recorded.rindex("\n", 0, recorded.rindex("<Run")) + 1]
    path = tmp_path / "wire.txt"
    path.write_text(cut, encoding="utf-8-sig", newline="\r\n")
    assert replay(path) == cut.count(" call ")


def test_a_long_one_keeps_its_start_which_replays_and_its_end(tmp_path, recorded):
    most = len(recorded) * 9 // 10
    text = read(record(tmp_path / "wire.txt", most_bytes=most))
    start, end = text.split(GAP)
    assert len(text) <= most and "gives 0.02\n" in end
    assert replay(tmp_path / "wire.txt") == start.count(" call ") > 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("transcript 1", "transcript 12", "not a transcript"),
        ("call home", "call __init__", "line \\d+: drivers have no call"),
        ('"driver": "grbl"', '"model": "grbl"', "line 3: "),
        ("stage open", "stage opens", "line 5: "),
    ],
)
def test_a_damaged_one_is_refused(tmp_path, recorded, old, new, cause):
    (tmp_path / "wire.txt").write_text(recorded.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        replay(tmp_path / "wire.txt")


def test_a_controllers_network_is_left_out(tmp_path):
    about = (
        "[VER:4.0 FluidNC v4.0.5:]",
        "[MSG:Mode=STA:SSID=lab-wifi:Status=Connected:IP=192.0.2.7:MAC=02-00-00-AB-CD-EF]",
    )
    firmware = Firmware("Grbl 4.0 [FluidNC v4.0.5]", about, crlf_is_one_end=True)
    build = Build(firmware, {1: 255})
    with (
        rig_for("fluidnc", make=lambda world: GrblController(world, build)) as rig,
        closing(Transcript(tmp_path / "wire.txt")) as transcript,
        closing(transcript.driver(rig.settings, Context(rig.clock, None))) as stage,
    ):
        stage.open()
    text = read(transcript.path)
    assert "SSID=<hidden>" in text and not re.search(r"lab-wifi|192\.0\.2|AB-CD|127\.0\.0", text)
    assert replay(transcript.path) == 2


def test_secret_settings_are_left_out_wherever_they_show():
    class Settings(GrblSettings):
        pin: SecretStr
        api_key: str

    port = "socket://ann:hunter2@Rig.Example:23"
    privacy = Privacy()
    shown = privacy.settings(
        Settings(driver="x", port=port, limits=(0, 1), origin=0, pin="4711", api_key="k-99")
    )
    said = privacy.message(f"{port} does not open: rig.example is unknown")
    sent = privacy.traffic(b"LOGIN 4711 k-99\n$75=wifi-word\r\n")
    assert not re.search(r"(?i)hunter2|example|4711|k-99|wifi-word", f"{shown} {said} {sent}")
    assert shown["port"].endswith(":23") and sent.startswith(b"LOGIN ")


def test_a_transcript_that_cannot_be_written_does_not_stop_the_driver(tmp_path):
    transcript = Transcript(tmp_path)
    assert str(tmp_path) in transcript.trouble
    settings = GrblSettings(driver="grbl", port="no-such-port", limits=(0, 1), origin=0)
    with pytest.raises(LinkLost, match="no-such-port"):
        transcript.driver(settings, Context(FastClock(), None)).open()
