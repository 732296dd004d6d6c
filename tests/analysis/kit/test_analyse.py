"""Whole kits whose shims are scikit-rf's waveguides, and so owe nothing to labrig's models."""

import numpy as np
import pytest
import skrf
from skrf.media import RectangularWaveguide

from labrig.analysis.kit import KitData, analyse_kit
from labrig.config.kit import Kit
from labrig_simulators.physics import matched
from tests.calibration.bench import Bench, reflect

F = np.linspace(50e9, 75e9, 11)
WIDTH, HEIGHT, SIGMA = 3.7592e-3, 1.8796e-3, 9e6
LENGTHS = [1.5e-3, 3e-3, 8e-3]
WR15 = {"kind": "waveguide", "size": "WR-15", "model": "tn2109"}


def shim(length, width=WIDTH, frequency=F):
    """Between test ports of the nominal width."""
    band = skrf.Frequency.from_f(frequency, unit="Hz")
    port, own = (
        RectangularWaveguide(band, a=a, b=HEIGHT, rho=1 / SIGMA, model="marcuvitz")
        for a in (WIDTH, width)
    )
    s = matched(np.exp(-own.gamma * length))
    return skrf.network.renormalize_s(s, *(np.c_[x.z0.real, x.z0.real] for x in (own, port)))


def analysed(networks, lines, frequency=F, **keys):
    kit = Kit(name="k", lines=lines, **{"line": WR15, "monte_carlo": {"trials": 0}} | keys)
    bench = Bench(frequency)
    raw = {name: (bench.connect(s),) for name, s in zip(kit.standards(), networks, strict=True)}
    return analyse_kit(KitData(kit, frequency, raw))


def conductivity(result):
    return next(value.budget for value in result.materials if value.unit == "S/m")


def warnings(result):
    return [note.text for note in (*result.notes, *result.line.notes) if note.warning]


def test_the_walls_are_fitted_with_the_widths_that_the_shims_have():
    lines = [{"length": length, "width": {"value": 3.7e-3, "u": 1e-6}} for length in LENGTHS]
    result = analysed([shim(length, 3.7e-3) for length in LENGTHS], lines)
    assert conductivity(result).value == pytest.approx(SIGMA, rel=1e-4)
    assert not warnings(result)
    assert not any("u_width" in text for text in conductivity(result).missing)


def test_shims_of_unequal_width_do_not_bias_the_conductivity():
    widths = [WIDTH + 10e-6, WIDTH + 10e-6, WIDTH - 20e-6]
    lines = [{"length": x, "width": width} for x, width in zip(LENGTHS, widths, strict=True)]
    result = analysed(list(map(shim, LENGTHS, widths)), lines)
    assert conductivity(result).value == pytest.approx(SIGMA, rel=2e-3)
    unaware = analysed(list(map(shim, LENGTHS, widths)), [{"length": x} for x in LENGTHS])
    assert conductivity(unaware).value < 0.98 * SIGMA


def test_a_shims_width_enters_the_conductivity_once():
    lines, line = [{"length": 0.0}, {"length": 1.5e-3}], WR15 | {"u_width": 3.5e-6}
    stated, wider = (
        conductivity(analysed([shim(0), shim(1.5e-3, width)], lines, line=line))
        for width in (WIDTH, WIDTH + 3.5e-6)
    )
    assert stated.u == pytest.approx(wider.value - stated.value, rel=0.05)


def test_data_of_another_guide_are_flagged():
    lines, networks = [{"length": x} for x in LENGTHS], list(map(shim, LENGTHS))
    assert analysed(networks, lines).line.ok.all()
    (flag,) = analysed(networks, lines, line=WR15 | {"size": "WR-19"}).line.flags
    assert (flag.name, flag.where.all()) == ("off-model", True)


def test_a_band_with_a_second_mode_gets_a_warning():
    band = np.linspace(50e9, 85e9, 11)
    networks = [shim(length, frequency=band) for length in LENGTHS]
    result = analysed(networks, [{"length": x} for x in LENGTHS], band)
    assert any("Above 79.75 GHz" in text for text in warnings(result))


@pytest.mark.parametrize(("u", "warned"), [(None, True), (1e-6, False)])
def test_an_empty_budget_is_not_passed_off_as_no_error(u, warned):
    lines = [{"length": 0.0}, {"length": {"value": 1.5e-3, "u": u}}]
    said = warnings(analysed([shim(0), shim(1.5e-3)], lines, line=None))
    assert any("means not evaluated" in text for text in said) is warned


@pytest.mark.parametrize(("length", "warned"), [(1.5e-3, False), (0.75e-3, True)])
def test_a_result_far_from_the_estimate_gets_a_warning(length, warned):
    lines = [{"length": 0.0}, {"length": length}]
    said = warnings(analysed([shim(0), shim(1.5e-3)], lines, line=None, eps_eff=0.6))
    assert any("where the kit expects 0.6" in text for text in said) is warned


def test_a_check_says_how_wide_its_limits_are():
    networks = [*map(shim, LENGTHS), reflect(-np.ones(len(F))), shim(4e-3)]
    result = analysed(
        networks,
        [{"length": x} for x in LENGTHS],
        line=None,
        reflect={"kind": "short"},
        duts={"shim": {"length": {"value": 4e-3, "u": 1e-5}}},
    )
    # Three times 10 µm, at the 1009 rad/m of mid-band.
    assert any("passes" in note.text and "1.7° in arg S21" in note.text for note in result.notes)
