"""Dk, Df, roughness and coatings from the γ of a separate solver, and from real lines."""

import re

import numpy as np
import pytest
from skrf.io import Touchstone

import labrig
from labrig.analysis.materials import materials
from labrig.config.conditions import Conditions
from tests.models.solver_tables import air_lines, describe, printed_lines

SLAB = {
    "kind": "slab",
    "inner_diameter": "3.040 mm",
    "spacing": "5.556 mm",
    "outer_conductivity": "37.7 MS/m",
}
KNOWN_DF = {"substrate": {"loss_tangent": "0.0037", "frequency": "10 GHz"}}


@pytest.fixture(scope="module")
def lines(real_data):
    return printed_lines(real_data) | air_lines(real_data)


def fitted(line, conditions=None, **changes):
    found = materials(line.measured, describe(line.keys | changes), conditions, 10e9)
    return {value.key: value for value in found.values}, found


def holds(value, truth):
    return abs(value.budget.value - truth) < value.budget.u95


def warnings(found):
    return [note.text for note in found.notes if note.warning]


@pytest.mark.parametrize("name", ["ms101", "sl", "sl gradient 2.8 um", "sl huray"])
def test_dk_and_df_come_back_inside_their_intervals(lines, name):
    values, found = fitted(lines[name])
    assert values["permittivity"].budget.value == pytest.approx(3.66, rel=0.005)
    assert values["loss_tangent"].budget.value == pytest.approx(0.0037, abs=0.0005)
    assert holds(values["permittivity"], 3.66) and holds(values["loss_tangent"], 0.0037)
    assert values["permittivity"].label == "Dk at 10 GHz"
    assert not found.notes


def test_with_df_stated_the_conductivity_comes_back(lines):
    conductivity = fitted(lines["ms101"], conductivity=None, **KNOWN_DF)[0]["conductivity_s_per_m"]
    assert conductivity.budget.value == pytest.approx(58e6, rel=0.02)


@pytest.mark.parametrize("foil", ["hammerstad 0.4 um", "gradient 2.8 um"])
def test_an_rms_height_alone_is_hammerstads_with_the_spread_of_the_models(lines, foil):
    model, _, rms = foil.partition(" ")
    values, _ = fitted(lines[f"sl {foil}"], roughness=rms)
    dk = values["permittivity"]
    assert holds(dk, 3.66) and holds(values["loss_tangent"], 0.0037)
    assert (abs(dk.budget.value - 3.66) < 0.002) == (model == "hammerstad")
    assert max(dk.budget.contributions, key=lambda part: part.u).name.startswith("spread between")


def test_without_a_roughness_the_values_are_effective(lines):
    values, found = fitted(lines["sl gradient 1 um"], roughness=None)
    assert values["loss_tangent"].label == "Effective Df at 10 GHz"
    assert "the metal's roughness" in values["loss_tangent"].budget.missing
    # This line's foil is the ordinary one, so the note must give the whole excess.
    dk, df = (float(values[key].budget.value) for key in ("permittivity", "loss_tangent"))
    said = re.search(r"raised Dk by (\S+) and Df by (\S+)\. ", found.notes[0].text).groups()
    assert list(map(float, said)) == pytest.approx([dk - 3.66, df - 0.0037], rel=0.04)


@pytest.mark.parametrize(
    ("foil", "stated", "key", "truth"),
    [
        ("gradient 1 um", {"model": "gradient"}, "roughness_m", 1e-6),
        ("gradient 2.8 um", None, "roughness_m", 2.8e-6),
        ("hammerstad 0.4 um", None, "roughness_m", 0.4e-6),
        ("huray", {"model": "huray"}, "roughness_m", 0.5e-6),
        ("huray", {"model": "huray", "radius": "0.5 um"}, "surface_ratio", 4.887),
    ],
)
def test_with_both_losses_stated_the_roughness_is_fitted(lines, foil, stated, key, truth):
    values, _ = fitted(lines[f"sl {foil}"], roughness=stated, **KNOWN_DF)
    assert values[key].budget.value == pytest.approx(truth, rel=0.03)
    assert values["permittivity"].budget.value == pytest.approx(3.66, rel=0.005)


@pytest.mark.parametrize("name", ["sl", "sl huray"])
def test_dk_is_right_whichever_unnamed_foil_the_line_has(lines, name):
    """The gradient model fits the loss of Huray's foil too, but with a Dk of 3.40."""
    values, _ = fitted(lines[name], roughness=None, **KNOWN_DF)
    dk = values["permittivity"].budget
    assert dk.value == pytest.approx(3.66, rel=0.002)
    assert max(dk.contributions, key=lambda part: part.u).name.startswith("spread between")
    assert ("roughness_m" in values) == (name == "sl huray")


def test_a_model_that_is_at_its_limit_does_not_blur_the_roughness(lines):
    roughness = fitted(lines["ms101 gradient 1 um"], roughness=None, **KNOWN_DF)[0]["roughness_m"]
    assert holds(roughness, 1e-6) and roughness.budget.u95 < 0.7e-6


def test_a_roughness_that_the_loss_does_not_show_is_not_resolved(lines):
    values, found = fitted(lines["sl"], roughness={"model": "hammerstad"}, **KNOWN_DF)
    assert "roughness_m" not in values and "not resolved" in found.notes[0].text
    values, found = fitted(
        lines["sl gradient 2.8 um"], roughness={"model": "hammerstad"}, **KNOWN_DF
    )
    assert not values and "so much loss" in warnings(found)[0]


def test_the_impedance_follows_the_width_as_its_budget_says(lines):
    impedance = fitted(lines["sl"], u_width="2 um")[0]["impedance_ohm"].budget
    wider = fitted(lines["sl"], width="182 um")[0]["impedance_ohm"].budget
    (width,) = (part for part in impedance.contributions if part.name == "line's width")
    assert width.shifts[0] == pytest.approx(wider.value - impedance.value, rel=0.02)
    # Wheeler's formula for this strip gives 96.41 ohm in vacuum, and the table ε_eff = 3.681.
    assert impedance.value == pytest.approx(96.41 * 3.681**0.5 / 3.66, rel=0.005)


def test_a_coating_is_fitted_in_the_stated_air(lines):
    line, coating = lines["slab-anod0"], {"permittivity": "8.3"}
    thickness = fitted(line, coating=coating)[0]["coating_thickness_m"]
    assert holds(thickness, 15e-6) and thickness.budget.u95 < 0.3e-6
    # In a vacuum, the air's 0.00065 would be the coating's too, beside its own 0.0059.
    vacuum = Conditions(pressure="0 Pa", humidity="0 %")
    thicker = fitted(line, vacuum, coating=coating)[0]["coating_thickness_m"]
    assert thicker.budget.value / thickness.budget.value == pytest.approx(1.11, abs=0.002)


def test_round_corners_shorten_the_wall(lines):
    values, found = fitted(lines["wr15-R0.178"])
    assert holds(values["conductivity_s_per_m"], 9e6)
    assert values["conductivity_s_per_m"].budget.value == pytest.approx(9e6, rel=0.005)
    assert values["effective_width_m"].budget.value == pytest.approx(3.7592e-3, abs=0.1e-6)
    assert not warnings(found)


@pytest.mark.parametrize(("u_width", "warns"), [("2 um", True), ("20 um", False), (None, True)])
def test_the_width_is_checked_against_beta(lines, u_width, warns):
    sizes = {"size": None, "width": "3.78 mm", "height": "1.8796 mm", "u_width": u_width}
    found = fitted(lines["wr15-R0.02"], **sizes)[1]
    assert ["effective width" in text for text in warnings(found)] == [True] * warns


@pytest.mark.parametrize("vna", ["ZNA", "VectorStar"])
def test_the_real_airline_is_anodised_brass(real_data, vna):
    files = sorted((real_data / "airline-8045p" / vna).glob("*.s2p"))
    networks = [Touchstone(file) for file in files]
    frequency = networks[0].f
    rated = (frequency >= 3e9) & (frequency <= 18e9)
    offsets = [int(file.stem[5:8]) / 1000 for file in files]
    line = labrig.extract(frequency[rated], np.array([n.s[rated] for n in networks]), offsets)

    bare = materials(line, describe(SLAB))
    coated = materials(line, describe(SLAB | {"coating": {"permittivity": "8.3"}}))

    assert ["phase constant departs" in text for text in warnings(bare)] == [True]
    assert not warnings(coated)
    values = {value.key: value.budget.value for value in coated.values}
    assert values["coating_thickness_m"] == pytest.approx(15e-6, abs=1e-6)
    assert values["conductivity_s_per_m"] == pytest.approx(20.3e6, rel=0.15)  # the paper's
    assert values["impedance_ohm"] == pytest.approx(50, abs=0.15)  # the maker's
