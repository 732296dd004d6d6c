"""The choice of estimator, from a recipe or an option to the result's files and its report."""

import numpy as np
import pytest

import labrig
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.run import analyse_run
from tests.analysis.stored_runs import ROUGH, Night, stall, warnings_of
from tests.cli.extracting import extract
from tests.extraction import synthetic
from tests.formats.samples import save, touchstone

BAND = {"analysis": {"estimator": "band"}}
FREQUENCY = np.linspace(3e9, 18e9, 41)


def points_to_the_fit(result):
    return any("--estimator band" in note.text for note in result.notes)


def ripple(result, night):
    return np.std(((result.line.gamma - night.gamma).imag / night.gamma.imag)[result.line.ok])


def assert_right(result, night):
    line = result.line
    assert line.ok.mean() >= 0.9
    assert (np.abs(line.gamma - night.gamma) < 5 * line.gamma_budget.u)[line.ok].all()


@pytest.mark.parametrize("kind", ["waves", "raw_s"])
def test_a_run_follows_its_recipe_unless_an_option_says_otherwise(kind):
    night = Night(recipe=BAND, kind=kind, **ROUGH)
    band, paper = analyse_run(night), analyse_run(night, SlideOptions(estimator="paper"))
    assert (band.line.estimator, paper.line.estimator) == ("band", "paper")
    assert ripple(band, night) < ripple(paper, night) / 2
    assert warnings_of(band) == ""
    assert_right(band, night)
    assert points_to_the_fit(paper) and not points_to_the_fit(band)


def test_a_steady_slider_is_not_pointed_to_the_fit():
    result = analyse_run(Night(position_errors={"independent": "20 um"}))
    assert result.line.estimator == "paper" and not points_to_the_fit(result)


def test_a_stall_is_still_found_and_its_two_sides_are_fitted_apart():
    night = Night(recipe=BAND, mishaps={14: stall(1e-4)}, **ROUGH)
    assert "--split-at 14 " in warnings_of(analyse_run(night))
    split = analyse_run(night, SlideOptions(split_at=(14,)))
    assert split.line.estimator == "band" and "pooled" in split.notes[0].text
    assert_right(split, night)


def test_a_part_that_is_too_small_for_the_fit_falls_back_alone():
    night = Night(recipe=BAND, **ROUGH)
    result = analyse_run(night, SlideOptions(split_at=(37,)))
    assert result.line.estimator == "band"
    assert any(note.text.startswith("For one part of the run, the") for note in result.line.notes)
    assert_right(result, night)


def test_files_get_the_same_fit_from_an_option_a_recipe_and_python(tmp_path):
    offsets, data, out = synthetic.PAPER_OFFSETS, tmp_path / "data", tmp_path / "out"
    s = synthetic.measure(FREQUENCY, synthetic.tem(FREQUENCY), offsets, **synthetic.GOOD_BENCH)
    for offset, each in zip(offsets, s, strict=True):
        save(data / f"line_{offset * 1e3:03.0f}mm.s2p", touchstone(each, FREQUENCY))
    expected = labrig.extract(FREQUENCY, s, offsets, estimator="band")

    written = extract(data, out, "--estimator", "band")
    assert written.json["estimator"] == "band"
    recipe = save(tmp_path / "recipe.yaml", "analysis: {estimator: band}\n")
    for result in (labrig.load_result(out), labrig.analyse(data, recipe=recipe)):
        assert result.line.estimator == "band"
        np.testing.assert_allclose(result.line.gamma, expected.gamma, rtol=1e-9)
        widths = (x.band_average("eps_eff", 5e9, 9e9).u95 for x in (result.line, expected))
        assert next(widths) == pytest.approx(next(widths), rel=1e-3)
    assert labrig.analyse(data, recipe=recipe, estimator="paper").line.estimator == "paper"

    labrig.analyse(data, estimator="band", out=out)
    assert "<dd>the whole-band fit</dd>" in (out / "report.html").read_text(encoding="utf-8")
    narrow = extract(data, out, "--estimator", "band", "--fmax", "6GHz")
    assert narrow.json["estimator"] == "paper"
    assert "in place of the whole-band fit, since there are too few" in narrow.said
    with pytest.raises(labrig.LabrigError, match="`estimator` cannot be 'best'"):
        labrig.analyse(data, estimator="best")
