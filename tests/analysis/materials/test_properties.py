from dataclasses import replace

import numpy as np
import pytest
import skrf
from pydantic import TypeAdapter
from skrf.media import Coaxial, RectangularWaveguide

from labrig.analysis.materials import materials as find
from labrig.config.line import LineDescription
from labrig.rf.propagation import C0, Flag, Propagation
from labrig.uncertainty.budget import Budget, Contribution

describe = TypeAdapter(LineDescription).validate_python

V_BAND = np.linspace(50e9, 75e9, 101)
WIDE_BAND = np.linspace(2e9, 18e9, 81)
WR15 = {"kind": "waveguide", "size": "WR-15", "model": "tn2109"}
COAX = {"kind": "coax", "inner_diameter": "3.04 mm", "outer_diameter": "7 mm"}
PCB = {"kind": "microstrip", "width": "1.1 mm", "height": "0.508 mm", "thickness": "35 um"}
STRIP = {"kind": "stripline", "width": "0.3 mm", "spacing": "0.6 mm"}
SIGMA = "conductivity_s_per_m"


def band(frequency):
    return skrf.Frequency.from_f(frequency, unit="Hz")


def measured(frequency, gamma, *contributions, flags=()):
    return Propagation(frequency, Budget(gamma, contributions), np.ones(len(gamma)), flags, ())


def materials(line, description):
    result = find(line, description)
    return result.values, result.notes


def found(line, description, **more):
    values, notes = materials(line, describe(description | more))
    assert not notes
    return {value.key: value.budget for value in values}


def wr15_gamma(conductivity=9e6, width=3.7592e-3):
    guide = RectangularWaveguide(
        band(V_BAND), a=width, b=1.8796e-3, rho=1 / conductivity, model="marcuvitz"
    )
    return guide.gamma


def coax_gamma(**materials):
    return Coaxial(band(WIDE_BAND), Dint=3.04e-3, Dout=7e-3, **materials).gamma


def noise(u, points):
    return Contribution("noise", np.full((1, points), u + 0j), "random", white=True)


def test_waveguide_walls():
    result = found(measured(V_BAND, wr15_gamma()), WR15)
    assert result[SIGMA].value == pytest.approx(9e6, rel=1e-6)
    assert result["loss_relative_to_copper"].value == pytest.approx(6.44, abs=0.005)


def test_a_nominal_conductivity_does_not_sway_an_empty_guide():
    result = found(measured(V_BAND, wr15_gamma()), WR15, conductivity="58 MS/m")
    assert result[SIGMA].value == pytest.approx(9e6, rel=1e-6)


def test_a_filled_waveguide():
    frequency = np.linspace(6e9, 9e9, 31)
    k = 2 * np.pi * frequency / C0 * np.sqrt(2.1)
    guide = RectangularWaveguide(
        band(frequency), a=22.86e-3, b=10.16e-3, ep_r=2.1, rho=1 / 3e7, model="marcuvitz"
    )
    gamma = guide.gamma + k**2 * 4e-4 / (2 * guide.gamma.imag)
    filled = {"size": "WR-90", "filling": {"permittivity": "1.5"}, "conductivity": "30 MS/m"}
    result = found(measured(frequency, gamma), WR15 | filled)
    assert result["permittivity"].value == pytest.approx(2.1, rel=1e-5)
    assert result["loss_tangent"].value == pytest.approx(4e-4, rel=1e-3)


def test_an_air_coax():
    result = found(measured(WIDE_BAND, coax_gamma(sigma=2e7)), COAX)
    assert result[SIGMA].value == pytest.approx(2e7, rel=3e-3)


def test_a_thin_coax_at_low_frequencies():
    """The skin depth is 2 to 5 % of the inner radius. scikit-rf uses Bessel functions."""
    frequency = np.linspace(0.1e9, 0.5e9, 21)
    thin = Coaxial(band(frequency), Dint=0.434e-3, Dout=1e-3, sigma=2e7, epsilon_r=1.00065)
    sizes = {"inner_diameter": "0.434 mm", "outer_diameter": "1 mm"}
    result = found(measured(frequency, thin.gamma), COAX | sizes)
    assert result[SIGMA].value == pytest.approx(2e7, rel=3e-3)


@pytest.mark.parametrize(
    ("known", "wanted", "said"),
    [
        ({"conductivity": "20 MS/m", "filling": {}}, {"loss_tangent"}, "metal has 20 MS/m"),
        ({"filling": {"loss_tangent": "3e-4"}}, {SIGMA}, "loss tangent is 0.0003"),
        ({"filling": {}}, {SIGMA, "loss_tangent"}, "Neither loss was stated"),
    ],
)
def test_the_loss_that_is_not_stated_is_measured(known, wanted, said):
    truth = {"permittivity": 2.05, "loss_tangent": 3e-4, SIGMA: 2e7}
    thin = Coaxial(
        band(WIDE_BAND), Dint=1.27e-3, Dout=4.1e-3, sigma=2e7, epsilon_r=2.05, tan_delta=3e-4
    )
    sizes = {"inner_diameter": "1.27 mm", "outer_diameter": "4.1 mm"}
    values, notes = materials(measured(WIDE_BAND, thin.gamma), describe(COAX | sizes | known))
    result = {value.key: value.budget.value for value in values if value.key in truth}
    assert result == pytest.approx({key: truth[key] for key in {"permittivity", *wanted}}, rel=5e-3)
    assert result["permittivity"] == pytest.approx(2.05, rel=1e-5)
    assert all(said in value.assumption for value in values)
    assert not notes


def test_a_laminate_from_stripline():
    """The conductor loss is Pozar's formula for a wide strip, which is good to a few per cent."""
    w, b, t, z0 = 2.66e-3, 3.2e-3, 1e-5, 49.4
    k = 2 * np.pi * WIDE_BAND / C0 * np.sqrt(2.2)
    shape = 1 + 2 * w / (b - t) + (b + t) / (b - t) / np.pi * np.log((2 * b - t) / t)
    resistance = np.sqrt(np.pi * WIDE_BAND * 4e-7 * np.pi / 5.8e7)
    metal = 2.7e-3 * resistance * 2.2 * z0 / (30 * np.pi * (b - t)) * shape
    line = measured(WIDE_BAND, k * 1e-3 / 2 + 1j * k + metal * (1 + 1j))
    strip = {"kind": "stripline", "width": w, "spacing": b, "thickness": t}
    result = found(line, strip, conductivity="58 MS/m", roughness="0 um")
    assert result["permittivity"].value == pytest.approx(2.2, rel=1e-4)
    assert result["loss_tangent"].value == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("noise_is_stated", [True, False])
def test_noise_gives_no_bias_and_an_honest_uncertainty(noise_is_stated):
    rng, gamma = np.random.default_rng(1), wr15_gamma()
    parts = [noise(0.08, 101)] if noise_is_stated else []
    results = [
        found(measured(V_BAND, gamma + rng.normal(0, 0.08, 101), *parts), WR15)[SIGMA]
        for _ in range(100)
    ]
    values = np.array([result.value for result in results])
    assert values.mean() == pytest.approx(9e6, rel=0.012)  # a mean of points is a tenth too high
    assert np.mean([result.u for result in results]) == pytest.approx(values.std(), rel=0.2)


def test_an_error_common_to_the_band_does_not_average_out():
    gamma = wr15_gamma()
    scale = Contribution("scale", 0.01 * gamma[None])
    conductivity = found(measured(V_BAND, gamma, scale), WR15)[SIGMA]
    assert conductivity.u == pytest.approx(0.02 * 9e6, rel=1e-4)


def test_a_wide_interval_is_given_end_to_end():
    gamma = wr15_gamma()
    scale = Contribution("scale", 0.1 * gamma.real[None] + 0j)
    (note,) = materials(measured(V_BAND, gamma, scale), describe(WR15))[1]
    assert f"{9 / 1.196**2:.3g} to {9 / 0.804**2:.3g} MS/m" in note.text


def test_stated_geometry_enters_the_budget_and_the_rest_is_named():
    conductivity = found(measured(V_BAND, wr15_gamma()), WR15, u_width="3.5 um")[SIGMA]
    wider = {"kind": "waveguide", "model": "tn2109", "width": "3.7627 mm", "height": "1.8796 mm"}
    change = found(measured(V_BAND, wr15_gamma()), wider)[SIGMA].value - conductivity.value
    (width,) = (part for part in conductivity.contributions if part.name == "line's width")
    assert width.shifts[0] == pytest.approx(change, rel=0.01)
    assert conductivity.missing == ("the uncertainty of the line's height (u_height)",)


def test_flagged_and_broken_points_are_left_out():
    gamma = wr15_gamma()
    gamma[3], gamma[7] = 50 + 900j, np.nan
    flag = Flag("outlier", "", "", np.arange(101) == 3)
    line = measured(V_BAND, gamma, replace(noise(1e-3, 101), dof=np.full(101, 8)), flags=(flag,))
    assert found(line, WR15)[SIGMA].value == pytest.approx(9e6, rel=1e-6)


@pytest.mark.parametrize(
    ("gamma", "description", "said"),
    [
        (-wr15_gamma().conj(), WR15, "negative"),
        (1j * wr15_gamma().imag + 1e-4, WR15, "not resolved"),
        (np.full(101, np.nan + 0j), WR15, "fewer than 3 points"),
        (wr15_gamma(), WR15 | {"size": "WR-10"}, "not that of this waveguide"),
        (
            wr15_gamma(),
            COAX | {"inner_diameter": "0.4 mm", "outer_diameter": "1 mm"},
            "not that of",
        ),
    ],
)
def test_data_that_gives_no_value_gives_a_warning(gamma, description, said):
    values, notes = materials(measured(V_BAND, gamma, noise(0.01, 101)), describe(description))
    assert {value.key for value in values} <= {"effective_width_m"}
    assert [said in note.text and note.warning for note in notes] == [True]


@pytest.mark.parametrize(
    ("frequency", "gamma", "description", "said"),
    [
        (V_BAND, wr15_gamma(2e8), WR15, "above silver"),
        (V_BAND, wr15_gamma(width=3.68e-3), WR15, "effective width"),
        (V_BAND, wr15_gamma() + np.linspace(0, 1, 101), WR15, "loss departs"),
        (WIDE_BAND, coax_gamma(sigma=2e7, epsilon_r=0.9), COAX | {"filling": {}}, "below 1"),
        (
            WIDE_BAND,
            coax_gamma(sigma=5e7, epsilon_r=2),
            COAX | {"filling": {}, "conductivity": "40 MS/m"},
            "No loss tangent",
        ),
        (
            WIDE_BAND,
            coax_gamma(epsilon_r=3, tan_delta=0.02, sigma=2e7),
            STRIP | {"thickness": "1 um", "conductivity": "58 MS/m"},
            "skin depths",
        ),
    ],
)
def test_doubtful_values_come_with_a_warning(frequency, gamma, description, said):
    values, notes = materials(measured(frequency, gamma), describe(description))
    assert values
    assert any(said in note.text and note.warning for note in notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "description", [WR15, WR15 | {"filling": {"permittivity": 2}}, COAX | {"filling": {}}, PCB]
)
def test_garbage_never_raises_or_passes_for_a_result(description):
    rng = np.random.default_rng(2)
    for size in (0, 1e-9, 1, 1e3, 1e9, 1e200):
        gamma = size * (rng.normal(size=11) + 1j * rng.uniform(size=11))
        values, notes = materials(measured(V_BAND[::10], gamma), describe(description))
        assert not values
        assert notes


@pytest.mark.parametrize("conductor", ["inner", "outer"])
def test_a_coating_in_a_coax_is_a_second_capacitor_in_series(conductor):
    layer = np.log(3.06 / 3.04 if conductor == "inner" else 7 / 6.98) / np.log(7 / 3.04)
    permittivity = 1 / (layer / 4 + (1 - layer) / 1.00065)
    line = measured(WIDE_BAND, coax_gamma(sigma=2e7, epsilon_r=permittivity))
    result = found(line, COAX, coating={"permittivity": "4", "conductor": conductor})
    assert result["coating_thickness_m"].value == pytest.approx(10e-6, rel=0.005)


def test_a_bound_is_given_only_if_a_metal_could_meet_it():
    lossless = 1j * wr15_gamma().imag + 1e-4
    weak, strong = (
        materials(measured(V_BAND, lossless, noise(u, 101)), describe(WR15))[1][0]
        for u in (0.01, 3)
    )
    assert "MS/m" not in weak.text and "only shows over" in strong.text


def test_points_that_reach_a_second_mode_are_left_out():
    """TE11 starts at 19.4 GHz in a 7 mm air line, and so at 13.4 GHz in PTFE."""
    gamma = coax_gamma(sigma=2e7, epsilon_r=2.1) + 5 * (WIDE_BAND > 13.4e9)
    values, (note,) = materials(
        measured(WIDE_BAND, gamma), describe(COAX | {"filling": {"loss_tangent": "0"}})
    )
    assert note.warning and "Above about 13.1 GHz" in note.text
    assert {v.key: v.budget.value for v in values}[SIGMA] == pytest.approx(2e7, rel=0.01)
