"""`labrig check` predicts a run's intervals."""

import json

import numpy as np
import pytest

import labrig
from tests import nights
from tests.extraction.synthetic import read_airline
from tests.nights import CONFIGS, night, write_recipe

KEYS = {"eps_eff_u95": "eps_eff", "loss_u95_db_per_cm": "loss_db_per_cm"}


def forecast(recipe, *options):
    return json.loads(nights.labrig("check", recipe, "--json", *options).stdout)["forecast"]


def assert_foresees(found, line):
    for key, quantity in KEYS.items():
        assert 1 / 1.5 < found[key] / np.median(line.budget(quantity).u95[line.ok]) < 1.5, key


def test_the_papers_recipe_is_forecast_as_the_real_data_came_out(real_data):
    found = forecast(CONFIGS / "recipes" / "airline-8045p.yaml")
    assert found["limited_by"] == "errors of place"
    for vna in ("ZNA", "VectorStar"):
        assert_foresees(found, labrig.extract(*read_airline(real_data, vna, 3e9, 18e9)))


def test_like_takes_the_noise_and_the_line_of_an_earlier_run(tmp_path):
    noisy = {"noise": 3e-3}
    earlier = night(tmp_path / "then", simulation=noisy, sweep={"averages": 2}).go().folder
    values = [0, 3, 11, 38, 70, 104, 151, 177, 186, 190]
    now = night(tmp_path, simulation=noisy | {"seed": 2}, offsets={"values": values})
    found = forecast(now.recipe, "--like", earlier)
    assert found["limited_by"] == "sweep noise"
    assert_foresees(found, labrig.analyse(now.go().folder).line)


@pytest.mark.parametrize(("like", "words"), [("nowhere", "nowhere"), ("kit", "not of a kit")])
def test_like_needs_the_run_of_a_recipe(tmp_path, like, words):
    folder = CONFIGS.parent / "tests" / "released" / "fixtures" / "runs" / like
    checked = nights.labrig("check", write_recipe(tmp_path), "--like", folder)
    assert checked.exit_code == 2 and words in checked.stderr


def test_like_says_what_to_name_in_place_of_a_file_or_a_night(tmp_path):
    (tmp_path / "queue.json").touch()
    recipe = write_recipe(tmp_path)
    for like, remedy in ((recipe, "Name the run's folder"), (tmp_path, "one of the runs in it")):
        checked = nights.labrig("check", recipe, "--like", like)
        assert checked.exit_code == 2 and remedy in checked.stderr


def test_weak_offsets_that_labrig_chose_need_a_longer_span(tmp_path):
    offsets = {"span": "1 mm", "unit": None, "values": None}
    checked = nights.labrig("check", write_recipe(tmp_path, offsets=offsets, target={"eps_eff": 1}))
    assert "longer `span`" in checked.stderr and "let labrig choose" not in checked.stderr
    assert "about 0 more" not in checked.stdout
