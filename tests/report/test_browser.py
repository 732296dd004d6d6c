"""The pages in headless Chromium, from a recipe with a hostile name and description."""

import re
from dataclasses import replace

import numpy as np
import pytest

from labrig import calibrate
from labrig.report.device_sections import device_sections
from labrig.report.templating import render
from labrig_simulators.physics import matched
from tests.analysis.correction.lab import IN_50_OHM, F, Lab
from tests.analysis.stored_runs import Night
from tests.nights import labrig, true_gamma, write_recipe
from tests.released.commands import read_csv
from tests.report.results import HOSTILE_NAME, HOSTILE_TEXT, saved
from tests.report.watching import Growing, serving

SCREENS = ({"width": 1280, "height": 800}, {"width": 360, "height": 740})


@pytest.fixture(scope="module")
def run(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    recipe = write_recipe(
        folder,
        name=HOSTILE_NAME,
        description=HOSTILE_TEXT,
        dut={"serial": HOSTILE_NAME},
        conditions={"operator": HOSTILE_NAME, "temperature": "23 degC", "humidity": "40 %"},
        simulation={"faults": [{"kind": "vna-zeros", "at_sweep": 5}]},
    )
    done = labrig("run", recipe, "--simulate", "--out", folder / "run")
    assert done.exit_code == 0, done.output
    return folder / "run"


def assert_harmless_and_legible(tab, plots):
    assert HOSTILE_NAME in tab.inner_text("h1")
    assert HOSTILE_NAME in tab.title()
    assert tab.evaluate("window.hacked") is None
    assert tab.locator("body script, b, [onerror]").count() == 0
    tab.evaluate("Promise.all([...document.images].map(image => image.decode()))")
    for screen in SCREENS:
        tab.set_viewport_size(screen)
        assert tab.evaluate("document.documentElement.scrollWidth") <= screen["width"]
        widths = tab.evaluate("[...document.images].map(image => image.clientWidth)")
        assert len(widths) == plots
        assert min(widths) > 300


def test_the_report(visit, run):
    tab = visit(run / "report.html")
    assert_harmless_and_legible(tab, plots=13)
    assert tab.inner_text(".description") == HOSTILE_TEXT
    assert tab.locator(".about dd").all_inner_texts()[1:5] == [*[HOSTILE_NAME] * 2, "23 °C", "40 %"]
    assert "zeros" in tab.inner_text("#events tr.marked")
    value = tab.locator(".headlines .value").first
    assert float(value.inner_text().split()[0]) == pytest.approx(2.1, abs=1e-3)
    tab.set_viewport_size(SCREENS[0])
    assert value.bounding_box()["y"] < SCREENS[0]["height"]
    targets = tab.evaluate("[...document.links].map(link => link.hash)")
    assert [tab.locator(target).count() for target in targets] == [1] * 8
    tab.set_viewport_size({"width": 390, "height": 740})
    assert tab.locator("#result .scrolls").first.evaluate("e => e.scrollWidth <= e.clientWidth")


def test_the_report_gives_the_values_at_any_frequency(visit, run):
    tab, table = visit(run / "report.html", policy=True), read_csv(run / "result.csv")

    def shown(frequency):
        tab.fill("#result .lookup input", frequency)
        return tab.locator("#result .lookup dd").all_inner_texts(), tab.inner_text("#result output")

    (eps_eff, _, _), remark = shown("10 GHz")
    (row,) = table[table["frequency_hz"] == 10e9]
    value, width = map(float, eps_eff.split(" ± "))
    assert remark == "Measured at 10 GHz." and width == pytest.approx(
        row["u95_eps_eff_re"], rel=0.06
    )
    assert value == pytest.approx(row["eps_eff_re"], abs=width / 10)
    headlines = tab.locator(".headlines .value").all_inner_texts()[:2]
    assert shown("7.5")[0][:2] == [text.removesuffix(" dB/cm") for text in headlines]
    (_, _, beta), remark = shown("10100mhz")
    assert remark == "Interpolated between 10 GHz and 10.5 GHz."
    assert float(beta.split()[0]) == pytest.approx(true_gamma(10.1e9).imag, rel=1e-4)
    for outside in ("2", "13 GHz", "ten", ""):
        assert shown(outside) == (["–"] * 3, "Give a frequency from 3 GHz to 12 GHz.")


def test_a_device_s_phase_is_interpolated_the_short_way_round(visit, tmp_path):
    lab = Lab(tmp_path)
    isolator = matched(np.exp(-2j * np.pi * F * 50e-12)) * [[1, 0.1], [1, 1]]
    duts = {"isolator": {"data": lab.measure("isolator", isolator).name}}
    kit = lab.kit(duts=duts, monte_carlo={"trials": 0}, **IN_50_OHM)
    section = replace(device_sections(calibrate(kit))[0], charts=())
    script = b'<meta charset="utf-8"><script>' + render("lookup.js") + b"</script>"
    (tmp_path / "page.html").write_bytes(script + render("section.html", section=section))
    tab = visit(tmp_path / "page.html")
    # The points on either side have -162° at 9 GHz and +162° at 11 GHz.
    for frequency, degrees in (("9.5", -171), ("10.5 GHz", 171), ("11.", 162)):
        tab.fill("input", frequency)
        labels, texts = (tab.locator(tag).all_inner_texts() for tag in ("dt", "dd"))
        shown = {label: text.split()[0] for label, text in zip(labels, texts, strict=True)}
        values = [float(shown[x]) for x in ("arg S21 (°)", "arg S12 (°)", "|S12| (dB)")]
        assert values == pytest.approx([degrees, degrees, -20], abs=0.01)
        assert re.fullmatch(r"0\.0+", shown["|S21| (dB)"])


def test_the_recipe_that_is_saved_from_a_report_runs_in_another_folder(visit, run, tmp_path):
    saved_recipe = tmp_path / "again.yaml"
    text = visit(run / "report.html").inner_text("#to-repeat-this .wide pre")
    saved_recipe.write_text(text, encoding="utf-8")
    assert labrig("check", saved_recipe).exit_code == 0


def test_the_report_prints_within_the_page(visit, run):
    tab = visit(run / "report.html", policy=True)
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 680, "height": 1000})  # A4 less its margins
    assert tab.evaluate("document.documentElement.scrollWidth") <= 680
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert not tab.locator("nav").is_visible()
    kept_whole = "tables => tables.filter(t => getComputedStyle(t).breakInside == 'avoid')"
    heights = tab.locator(".table").evaluate_all(f"{kept_whole}.map(t => t.offsetHeight)")
    assert max(heights) < 1000 / 3  # a taller one could leave that much of a page blank
    assert 4 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 9


def test_the_comparison(visit, run, tmp_path):
    done = labrig("compare", run, saved(tmp_path / "other"), "--out", tmp_path)
    assert done.exit_code == 0, done.output
    tab = visit(tmp_path / "comparison.html")
    assert_harmless_and_legible(tab, plots=4)
    assert "Not every result agrees" in tab.inner_text("#verdict")


def test_the_live_page_of_a_finished_run_leads_to_its_report(visit, run):
    with serving(run) as server:
        tab = visit(server.url)
        assert_harmless_and_legible(tab, plots=4)
        assert tab.inner_text(".description") == HOSTILE_TEXT
        tab.click("text=Open the report")
        tab.wait_for_selector("#to-repeat-this")


def test_the_live_page_follows_a_run_and_says_when_it_has_lost_contact(visit, tmp_path):
    with serving(tmp_path) as server:
        tab = visit(server.url, policy=True)
        assert "no run in this folder yet" in tab.inner_text("#status")
        with Growing(tmp_path, Night(), name=HOSTILE_NAME) as run:
            run.grow(10)
            run.log("trouble", "warning", HOSTILE_TEXT)
            tab.wait_for_selector("text=From 10 sweeps", timeout=120_000)
            assert tab.get_attribute("progress", "value") == "10"
            assert 'Running. <img src="x"' in tab.inner_text("#status")
            assert_harmless_and_legible(tab, plots=4)
            assert not tab.is_visible("#lost")
    tab.wait_for_selector("#lost", timeout=120_000)
