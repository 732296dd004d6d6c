import json

import pytest
import yaml
from click.testing import CliRunner

from labrig.cli.main import main
from labrig.config.offsets import Offsets

X_BAND = ["--start", "8.2GHz", "--stop", "12.4GHz", "--span", "60mm", "--count", "7"]


def plan(*more):
    return CliRunner().invoke(main, ["plan", *X_BAND, *more])


def test_the_text_pastes_into_a_recipe_and_agrees_with_the_json():
    text = plan("--waveguide", "WR-90")
    data = plan("--waveguide", "22.86mm", "--json")

    pasted = Offsets.model_validate(yaml.load(text.stdout, yaml.BaseLoader)["offsets"])
    assert list(pasted.listed) == json.loads(data.stdout)["offsets_m"]
    assert text.stderr == ""


def test_weak_bands_and_aliasing_are_warned_of():
    result = plan("--step", "10mm", "--eps-eff", "2.1", "--json")
    assert len(json.loads(result.stdout)["offsets_m"]) == 7
    assert "weak at" in result.stderr
    assert "share a step of 10 mm" in result.stderr


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--stop", "3GHz"], "--stop above it"),
        (["--span", "60"], "no unit"),
        (["--span", "-60mm"], "above zero"),
        (["--span", "60m"], "wavelengths"),
        (["--step", "0mm"], "above zero"),
        (["--count", "2"], "from 3"),
        (["--eps-eff", "0"], "--eps-eff"),
        (["--loss", "-1dB/cm"], "--loss"),
        (["--waveguide", "WR-15"], "cutoff"),
        (["--waveguide", "WR-91"], "WR-91"),
    ],
)
def test_bad_input_is_refused(more, cause):
    result = plan(*more)
    assert result.exit_code == 2
    assert cause in result.stderr
