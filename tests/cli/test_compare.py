import csv
import json
import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

from labrig.analysis.comparing.compare import compare
from labrig.analysis.results.result import Result
from labrig.analysis.results.writing import write_json
from labrig.cli.main import main
from labrig.report.findings import findings, verdict
from labrig.store.queue import NightWriter, QueuedRun
from tests.analysis.comparing.series import COEFFICIENT, EPS_EFF, at_temperatures
from tests.report.results import HOSTILE_NAME, propagation, read_page, saved


def labrig(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def read_rows(folder):
    with (folder / "comparison.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.plots
def test_a_table_a_page_and_figures(tmp_path):
    first = saved(tmp_path / "a", "costs $x^$", about={"serial number": "SN-17"})
    other = saved(tmp_path / "b", HOSTILE_NAME, eps_eff=4.1)
    out = tmp_path / "out"
    done = labrig("compare", first, other / "result.json", "--at", "5GHz", "--out", out)
    assert done.exit_code == 0, done.output
    assert "4.100 ± 0.020  0.100 ± 0.028   3.61  differs" in done.stdout

    rows = read_rows(out)
    assert [row["result"] for row in rows] == ["costs $x^$", f"'{HOSTILE_NAME}"] * 2
    assert float(rows[1]["difference"]) == pytest.approx(0.1)

    page = read_page(out / "comparison.html")
    assert f"{HOSTILE_NAME} 4.100 ± 0.020" in page.text
    assert "Serial number SN-17" in page.text
    assert "script" not in dict(page.tags)
    assert "costs $x^$" in page.plots["Loss (dB/cm)"]
    assert len(list((out / "figures").glob("comparison-*.pdf"))) == 4


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([], "two different results"),
        (["a"], "two different results"),
        (["nowhere"], "no such result"),
        (["cut.json"], "damaged"),
        (["b", "--at", "5"], "has no unit"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, others, message):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "a")
    saved(tmp_path / "b")
    (tmp_path / "cut.json").write_bytes((tmp_path / "a" / "result.json").read_bytes()[:200])
    done = labrig("compare", "a", *others)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "comparison").exists()


def read_json(path):
    return json.loads(path.read_bytes())


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Four temperatures, an hour apart, and a fifth run that has not started."""
    folder = tmp_path_factory.mktemp("night")
    names = [each.name for each in at_temperatures(folder, 2)]
    NightWriter(folder, [QueuedRun(folder=name) for name in [*names, "run-4"]]).close()
    return folder


@pytest.mark.plots("svg")
def test_a_night_against_temperature(night, tmp_path):
    done = labrig("compare", night, "--against", "temperature", "--out", tmp_path)
    assert done.exit_code == 0, done.output
    assert re.search(r"ε_eff changes with temperature by -1[12]\.\d+ ± 0\.\d+ ppm/K", done.stdout)
    assert "no result yet for run-4" in done.stdout
    trend = read_json(tmp_path / "trend.json")
    for key, truth in (("eps_eff", EPS_EFF * COEFFICIENT), ("loss_db_per_cm", 0)):
        assert abs(trend[key]["slope"] - truth) < trend[key]["u95"]
    assert [each["at"] for each in trend["eps_eff"]["results"]] == [20, 35, 50, 65]
    page = read_page(tmp_path / "comparison.html")
    assert "Temperature (°C)" in page.plots["Effective permittivity against temperature"]
    assert not (tmp_path / "repeats.json").exists()


def test_time_is_that_of_the_sweeps_and_its_slope_is_per_second(night):
    comparison = compare([night], against="time")
    per_hour = 3600 * comparison.trends[0].fit.slope.value
    assert per_hour == pytest.approx(15 * EPS_EFF * COEFFICIENT, rel=0.05)
    assert "The temperature changed too, from 20 to 65 °C" in " ".join(findings(comparison))


@pytest.mark.parametrize(
    ("against", "message"),
    [("humidity", "no humidity to fit against"), ("power", "the same power, 0 dBm")],
)
def test_a_trend_needs_two_values_of_its_condition(night, tmp_path, against, message):
    done = labrig("compare", night, "--against", against, "--out", tmp_path / "out")
    assert done.exit_code == 2 and message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("against", ["humidity", "power"])
def test_slopes_per_cent_of_humidity_and_per_decibel(tmp_path, against):
    for x in (10, 20, 40):
        about, provenance = {"humidity": f"{x} %"}, {"run": {"settings": {"power_dbm": x}}}
        line = propagation(eps_eff=4 + 0.002 * x)
        (tmp_path / str(x)).mkdir()
        write_json(Result(str(x), line, about=about, provenance=provenance), tmp_path / str(x))
    slope = compare(sorted(tmp_path.iterdir()), against=against).trends[0].fit.slope
    assert slope.value == pytest.approx(0.002)


@pytest.mark.plots("svg")
def test_more_repeats_than_a_legend_holds_with_one_that_has_left(tmp_path):
    runs = [
        saved(tmp_path / f"r{n:02}", eps_eff=4.16 if n == 7 else 4, about={"device": "d"})
        for n in range(20)
    ]
    out = tmp_path / "out"
    (out / "figures").mkdir(parents=True)
    earlier = {"comparison.html": "labrig", "trend.json": '"band_hz"', "figures/trend-a.png": ""}
    for name, text in earlier.items():
        (out / name).write_text(text, encoding="utf-8")
    done = labrig("compare", *runs, "--out", out)
    assert done.exit_code == 0, done.output
    assert "r07 has left the control limits" in done.stdout and len(done.stdout.splitlines()) < 12
    eps_eff = read_json(out / "repeats.json")["eps_eff"]
    assert eps_eff["pooled"] == pytest.approx(4)
    assert [each["name"] for each in eps_eff["results"] if each["left"]] == ["r07"]
    assert "Control chart of effective permittivity" in read_page(out / "comparison.html").plots
    assert not list(out.rglob("trend*"))


def test_a_users_own_file_is_not_replaced(night, tmp_path):
    (tmp_path / "trend.json").write_text("mine", encoding="utf-8")
    done = labrig("compare", night, "--out", tmp_path)
    assert done.exit_code == 2 and "not from labrig" in done.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["trend.json"]


def test_a_change_of_the_loss_alone_is_in_the_verdict_though_the_first_run_is_spoilt(tmp_path):
    for power, flagged in ((-30, True), (-20, False), (-10, False), (0, False)):
        line = propagation(flagged=flagged)
        lossier = replace(line.gamma_budget, value=line.gamma + (power + 30) * 0.01)
        provenance = {"run": {"settings": {"power_dbm": power}}}
        (folder := tmp_path / f"at {power + 30:02}").mkdir()
        write_json(Result("", replace(line, gamma_budget=lossier), provenance=provenance), folder)
    level, sentence = verdict(compare(sorted(tmp_path.iterdir()), against="power"))
    assert level == "caution" and sentence.startswith("Over 3 results, ε_eff shows no trend")
    assert "The loss changes by 0.00087 ± 0.00014 dB/cm per dB" in sentence  # 0.01 Np/m per dB
