import math

import pytest
import yaml

from labrig.config.job import load_bench
from labrig_drivers.links.serial import SerialLink
from tests.cli.lab import START_M, lab, rewrite, typing
from tests.nights import CONFIGS, labrig

SHORT = {"limits": ["2 mm", "14 mm"]}


def pasted(done, bench):
    """The bench's stage, once the printed lines are in its file."""
    rewrite(bench.bench, {"stage": yaml.safe_load(done.stdout)})
    return load_bench(bench.bench).bench.stage


def test_homing_waits_for_a_yes_and_needs_no_vna(tmp_path):
    with lab(tmp_path) as bench:
        rewrite(bench.bench, {"vna": {"address": "TCPIP::<vna-host>::INSTR"}})
        assert bench.labrig("stage", "home", bench.bench, answer=typing("q")).exit_code == 3
        assert bench.true_m == START_M
        assert bench.labrig("stage", "home", bench.bench).exit_code == 0
        assert bench.true_m == pytest.approx(0, abs=5e-6)


def test_jogging_keeps_to_small_steps_and_prints_what_was_marked(tmp_path):
    session = [
        ("", 0),
        ("-1 mm", 0),  # into the home switch
        ("+6 mm", 0),  # too much new ground
        ("3 mm", 0),  # a position, or a step?
        ("+3", 0),
        ("+3 mm", 3),
        ("low", 3),
        ("-0.1 mm", 3),
        ("+5mm", 8),
        ("origin", 8),
        ("+5 mm", 13),
        ("+2 mm", 13),  # beyond the limits, a millimetre at a time
        ("+1 mm", 14),
        ("+1 mm", 15),
        ("+1 mm", 15),  # beyond --beyond
        ("high", 15),
        ("-12 mm", 3),  # known ground
    ]
    typed, places = zip(*session, strict=True)
    with lab(tmp_path, SHORT) as bench:
        answer = typing(*typed, "q")
        done = bench.labrig("stage", "jog", bench.bench, "--beyond", "1.5mm", answer=answer)
    assert done.exit_code == 0 and bench.places_mm[1:] == list(places)
    stage = pasted(done, bench)
    assert [*stage.limits, stage.origin] == pytest.approx([0.003, 0.015, 0.008])


def test_one_go_to_reaches_any_place_within_the_limits(tmp_path):
    session = [
        ("", 0),
        ("go to high", 14),
        ("go to 15.5 mm", 14),  # beyond the limits, a millimetre at a time
        ("go to 3", 14),
        ("go 3mm", 3),
        ("low", 3),
        ("go to 2 mm", 3),
    ]
    typed, places = zip(*session, strict=True)
    with lab(tmp_path, SHORT) as bench:
        bench.labrig("stage", "jog", bench.bench, "--beyond", "5mm", answer=typing(*typed, "q"))
    assert bench.places_mm[1:] == list(places)


def test_without_beyond_jogging_stays_inside_and_ctrl_c_keeps_the_marks(tmp_path):
    lines = iter(["12 mm", "+2 mm", "+0.1 mm", "-1 mm", "high"])

    def answer(prompt):
        for line in lines:
            return line
        raise KeyboardInterrupt

    with lab(tmp_path, SHORT | {"homing": "never"}) as bench:
        done = bench.labrig("stage", "jog", bench.bench, answer=answer)
    assert bench.places_mm == [12, 12, 14, 14, 13, 13]
    assert done.exit_code == 130 and "limits: [2 mm, 13 mm]" in done.stdout


def test_ctrl_c_stops_a_move(tmp_path, monkeypatch):
    write = SerialLink.write

    def interrupted_once_it_runs(link, data):
        if 0.02 < bench.world.carriage.motor_m < 0.19:
            monkeypatch.undo()
            raise KeyboardInterrupt
        write(link, data)

    monkeypatch.setattr(SerialLink, "write", interrupted_once_it_runs)
    with lab(tmp_path) as bench:
        done = bench.labrig("stage", "scale", bench.bench, "--uncertainty", "8um")
        bench.world.clock.sleep(200)
        assert done.exit_code == 130 and 0.02 < bench.true_m < 0.19


def test_the_scale_is_the_true_distance_over_the_counted_one(tmp_path):
    stretch, zero = 1.002, {}

    def answer(prompt):
        slider_m = bench.world.true_position_m() * stretch
        if "Zero" in prompt:
            zero["m"] = slider_m
        return f"{(slider_m - zero['m']) * 1e3:.4f} mm" if "counted" in prompt else ""

    with lab(tmp_path, SHORT) as bench:
        rewrite(bench.bench, {"stage": {"scale": 0.95}})  # an earlier one has no say
        done = bench.labrig("stage", "scale", bench.bench, "--uncertainty", "8um", answer=answer)
    stage = pasted(done, bench)
    assert stage.scale == pytest.approx(stretch, abs=1e-6)  # 20 µm of backlash would be 2e-3
    # The gauge's 8 µm, and two ends that are each rounded to 5 µm, over 10 mm.
    expected = math.sqrt(8**2 + 2 * 5**2 / 12) / 10e3
    assert stage.scale_uncertainty == pytest.approx(expected, rel=0.01)
    assert "# simulated" in done.stdout


def test_a_wrong_reading_gives_no_scale(tmp_path):
    answer = typing("", "", "", "10", "1 mm", "10.01 mm", "", "10.21 mm")
    with lab(tmp_path, SHORT) as bench:
        options = "--uncertainty", "8um", "--repeats", 2
        done = bench.labrig("stage", "scale", bench.bench, *options, answer=answer)
    assert done.exit_code == 3 and not done.stdout
    assert "no unit" in done.stderr and "10 % off" in done.stderr
    assert "10.01 mm, 10.21 mm" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "stage", "cause"),
    [
        (["home"], {"homing": "never"}, "`homing: never`"),
        (["jog", "--beyond", "1m"], {}, "--beyond is 1000 mm"),
        (["scale", "--uncertainty", "0um"], {}, "not above zero"),
        (["scale", "--uncertainty", "5um", "--to", "199mm"], {}, "2.5 mm to 198 mm"),
        (["scale", "--uncertainty", "5um", "--from", "2mm"], {}, "run-up"),
    ],
)
def test_bad_input_moves_nothing(tmp_path, arguments, stage, cause):
    with lab(tmp_path, stage) as bench:
        done = bench.labrig("stage", *arguments, bench.bench)
        assert bench.true_m == START_M
    assert done.exit_code == 2 and cause in done.stderr


@pytest.mark.parametrize(
    ("bench", "cause"),
    [("vectorstar-manual", "no motorised stage"), ("zna-grbl", "<serial-port>")],
)
def test_a_bench_without_a_stage_to_drive_is_refused(bench, cause):
    done = labrig("stage", "jog", CONFIGS / "benches" / f"{bench}.yaml")
    assert done.exit_code == 2 and cause in done.stderr
