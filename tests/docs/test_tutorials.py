"""The tutorials work as they are written, and find what their simulated lines truly have."""

import json
from pathlib import Path

import pytest

import labrig
from tests.docs.tutorials import FOLDER, Step, follow, pictures


@pytest.fixture
def work_through(tmp_path, monkeypatch):
    def work(name):
        monkeypatch.chdir(tmp_path)
        text = (FOLDER / name).read_text(encoding="utf-8")
        stale = [step for step in follow(text) if step.with_printed_numbers() is None]
        assert not stale, "\n".join(f"`{s.command}` now prints:\n{s.printed}" for s in stale)
        ((_, source),) = pictures(text)
        assert Path(source).is_file()

    return work


def holds(budget, truth):
    return abs(budget.value - truth) < budget.u95


def materials(folder):
    return {each.key: each.budget for each in labrig.load_result(folder).materials}


def test_files_measured_by_hand(work_through):
    work_through("files-by-hand.md")
    result = labrig.load_result("result")
    assert (result.level, result.line.estimator) == ("sound", "band")
    assert "length scale" in [part.name for part in result.line.budget("eps_eff").contributions]
    assert holds(materials("result")["conductivity_s_per_m"], 15e6)


def test_a_first_night(work_through):
    work_through("first-night.md")
    result = labrig.load_result("night1")
    mean = result.line.band_average("eps_eff")
    assert result.level == "sound"
    assert holds(mean, 1.007) and mean.u95 < 2.5e-4


def test_a_laminate(work_through):
    import skrf

    work_through("laminate.md")
    coolest = materials("hot/01-laminate-at-25-C")
    assert holds(coolest["permittivity"], 3.66) and holds(coolest["loss_tangent"], 0.0037)
    trend = json.loads(Path("hot/trend.json").read_text(encoding="utf-8"))["eps_eff"]
    assert abs(trend["relative_slope"] - 50e-6) < trend["relative_u95"] < 1e-6
    hottest = labrig.load_result("hot/03-laminate-at-65-C").line
    s21_db = skrf.Network("trace-65C.s2p").s21.s_db.ravel()
    assert s21_db == pytest.approx(-2.5 * hottest.loss_db_per_cm)


@pytest.mark.parametrize(
    ("printed", "refreshed"),
    [
        ("Hello.\nDk 3.7 ± 2e-3\nand more.\nIt is done.", "Dk 3.7 ±\n2e-3 ...\nIt is done.\n"),
        ("Df 3.7 ± 0.2 It is done.", None),
        ("It is done. Dk 3.7 ± 0.2", None),
    ],
)
def test_the_words_of_an_output_must_be_printed_in_their_order(printed, refreshed):
    step = Step("", "Dk 1.0 ±\n0.1 ...\nIt is done.\n", 0, printed)
    assert step.with_printed_numbers() == refreshed
