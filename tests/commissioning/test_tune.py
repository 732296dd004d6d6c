import re

import numpy as np
import pytest

from labrig.config.simulation import SimulatedSlider
from labrig_drivers.vna.keysight_ena import Ena
from tests.cli.lab import START_M, lab, rewrite
from tests.nights import CONFIGS, EPS_EFF, labrig, write_recipe

PERMITTIVITY, LENGTH_M = 4, 6e-3
HALF_WAVE_GHZ = 0.299792458 / (2 * LENGTH_M * np.sqrt(EPS_EFF * PERMITTIVITY))


def rows(text):
    """The chart's frequencies in GHz, its values, and whether each is called unusable."""
    found = re.findall(r"^ +([\d.]+) +(\S+)  .*\|.*?(unusable)?$", text, re.MULTILINE)
    frequency, kappa, unusable = zip(*found, strict=True)
    return np.array(frequency, float), np.array(kappa, float), np.array(unusable) != ""


def slab_kappa(frequency_ghz):
    """|S11/S21|² of a lossless slab, as in the Airy formula."""
    reflectance = ((np.sqrt(PERMITTIVITY) - 1) / (np.sqrt(PERMITTIVITY) + 1)) ** 2
    return (
        4
        * reflectance
        / (1 - reflectance) ** 2
        * np.sin(np.pi * frequency_ghz / HALF_WAVE_GHZ) ** 2
    )


@pytest.mark.parametrize("vna", ["anritsu-vectorstar", "anritsu-shockline"])
def test_it_shows_a_dielectric_sliders_half_wave_null(tmp_path, vna):
    recipe = write_recipe(
        tmp_path,
        {"vna": {"driver": vna}},
        sweep={"points": 91},
        simulation={"slider": {"kind": "dielectric"}},
    )
    done = labrig("tune", recipe, "--simulate")
    assert done.exit_code == 0 and "(simulated)" in done.stdout
    frequency, kappa, unusable = rows(done.stdout)
    np.testing.assert_allclose(kappa, slab_kappa(frequency), rtol=0.02, atol=1e-3)
    assert list(unusable) == list(slab_kappa(frequency) < 0.02)
    grid = np.linspace(3, 12, 91)
    null = grid[slab_kappa(grid) < 0.02]
    assert f"too little: {null[0]:g} GHz to {null[-1]:g} GHz." in done.stdout
    usable = f"3 GHz to {null[0] - 0.1:g} GHz, {null[-1] + 0.1:g} GHz to 12 GHz."
    assert re.search(rf"Usable.*: {usable}", done.stdout)


def test_each_round_shows_the_slider_as_the_person_left_it(tmp_path):
    reflections = iter([0.0, 0.7])

    def adjust(prompt):
        for reflection in reflections:
            slider = SimulatedSlider(reflection=reflection)
            bench.world.simulation = bench.world.simulation.model_copy(update={"slider": slider})
            return ""
        return "q"

    faint = {"slider": {"reflection": 0.1}}
    with lab(tmp_path, dut={"travel": ["-1 mm", "62 mm"]}, simulation=faint) as bench:
        before = bench.vna.user_setup()
        done = bench.labrig("tune", bench.recipe, answer=adjust)
        assert done.exit_code == 0 and bench.vna.user_setup() == before
    carriage = bench.world.carriage
    assert 0.003 <= carriage.lowest_m < carriage.highest_m <= 0.066
    rounds = done.stdout.split("Round")[1:]
    for text, reflection in zip(rounds, (0.1, 0.0, 0.7), strict=True):
        # The simulated post's reflection ripples by 8 % below its setting.
        low, high = (r**2 / (1 - r**2) for r in (0.92 * reflection, reflection))
        kappa = rows(text)[1]
        assert (kappa >= 0.97 * low).all() and (kappa <= 1.03 * high).all()
    assert ["nowhere" in text for text in rounds] == [True, True, False]
    assert "3 GHz to 12 GHz" in rounds[2]


def test_a_fault_stops_it_and_gives_the_vna_back(tmp_path):
    def strike(prompt):
        bench.world.faults.inject("stage-alarm")
        return ""

    with lab(tmp_path) as bench:
        before = bench.vna.user_setup()
        done = bench.labrig("tune", bench.recipe, answer=strike)
        assert bench.vna.user_setup() == before and not bench.controller.motor.moving
    assert done.exit_code == 3 and "limit switch" in done.stderr and "Round 2" not in done.stdout


def test_homing_past_the_devices_travel_needs_a_persons_word(tmp_path):
    with lab(tmp_path, dut={"origin": "60 mm", "travel": ["-5 mm", "100 mm"]}) as bench:
        rewrite(bench.bench, {"simulated": None})
        done = bench.labrig("tune", bench.recipe, answer=lambda prompt: None)
        assert done.exit_code == 2 and "55 mm beyond" in done.stderr and bench.true_m == START_M


def test_a_broken_driver_gives_a_message_that_says_where_the_setup_is(tmp_path, monkeypatch):
    for method in ("sweep", "restore_setup"):
        monkeypatch.setattr(Ena, method, lambda *arguments: {}["oops"])
    with lab(tmp_path) as bench:
        done = bench.labrig("tune", bench.recipe)
    assert done.exit_code == 3 and "error: labrig or a driver failed (KeyError" in done.stderr
    assert re.search(r"NOT restored\. Your setup is stored on the VNA as \S*labrig-", done.stderr)


def test_a_bench_and_a_recipe_in_each_others_place_are_named(tmp_path):
    recipe = write_recipe(tmp_path)
    assert "this is a bench" in labrig("tune", tmp_path / "bench.yaml").stderr
    assert "this is a recipe" in labrig("doctor", recipe).stderr


def test_a_kit_is_refused():
    done = labrig("tune", CONFIGS / "kits" / "nist-wr15.yaml", "--simulate")
    assert done.exit_code == 2 and "no slider" in done.stderr
