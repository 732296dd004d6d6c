import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from labrig.config.line import LineDescription

ADAPTER = TypeAdapter(LineDescription)
WR90 = {"kind": "waveguide", "size": "WR-90"}
COAX = {"kind": "coax", "inner_diameter": "3.04 mm", "outer_diameter": "7 mm"}
SLAB = {"kind": "slab", "inner_diameter": "3.04 mm", "spacing": "5.556 mm"}
PCB = {"kind": "microstrip", "width": "1 mm", "height": "1 mm", "thickness": "1 um"}
CPW = PCB | {"kind": "cpw", "gap": "0.2 mm"}
STRIP = {"kind": "stripline", "width": "1 mm", "spacing": "2 mm", "thickness": "35 um"}


@pytest.mark.parametrize(
    ("keys", "cutoff_hz", "eps_eff"),
    [
        (WR90, 6.555e9, 1.00065 - 6.557**2),
        (WR90 | {"filling": {"permittivity": "4"}}, 3.2786e9, 4 - 6.557**2),
        ({"kind": "waveguide", "width": "0.9 in", "height": "400 mil"}, 6.555e9, -41.99),
        (SLAB, 0, 1.00065),
        (COAX | {"filling": {"permittivity": "2.1"}}, 0, 2.1),
        (STRIP | {"substrate": {"permittivity": "3"}}, 0, 3),
    ],
)
def test_what_to_expect_at_1_ghz(keys, cutoff_hz, eps_eff):
    line = ADAPTER.validate_python(keys)
    assert line.cutoff_hz == pytest.approx(cutoff_hz, rel=1e-4)
    assert line.eps_eff(np.array([1e9])) == pytest.approx([eps_eff], rel=2e-4)
    assert ADAPTER.validate_json(ADAPTER.dump_json(line)) == line


def test_a_microstrip_is_near_schneiders_formula():
    line = ADAPTER.validate_python(PCB | {"substrate": {"permittivity": "10"}})
    assert line.eps_eff(np.array([1e8])) == pytest.approx([5.5 + 4.5 / 13**0.5], rel=0.01)


@pytest.mark.parametrize("keys", [PCB, STRIP, COAX | {"filling": {}}])
def test_an_unknown_dielectric_gives_no_estimate(keys):
    assert ADAPTER.validate_python(keys).eps_eff(np.array([1e9])) is None


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kind": "waveguide"}, "either its size"),
        ({"kind": "waveguide", "width": "3 mm"}, "either its size"),
        (WR90 | {"width": "3 mm"}, "either its size"),
        (WR90 | {"size": "WR-91"}, "not a standard"),
        ({"kind": "waveguide", "width": "1 mm", "height": "2 mm"}, "height of 2 mm is not less"),
        (WR90 | {"corner_radius": "6 mm"}, "corner_radius of 6 mm"),
        (WR90 | {"filling": {}}, "rough permittivity"),
        (COAX | {"outer_diameter": "3 mm"}, "not less than the outer_diameter"),
        (SLAB | {"spacing": "2.778 mm"}, "not less than the spacing"),
        (STRIP | {"thickness": "35 mm"}, "not less than the spacing"),
        (COAX | {"conductivity": "58 MS/m", "filling": {"loss_tangent": "0"}}, "no loss is left"),
        (STRIP | {"offset": "-1 mm"}, "room between the strip and a plane"),
        (STRIP | {"mask": {"thickness": "1 mm", "permittivity": "3"}}, "room above the strip"),
        (PCB | {"thickness": "35 mm"}, "tenfold width"),
        (PCB | {"roughness": "0.5 mm"}, "roughness of 0.5 mm is not less than the thickness"),
        (PCB | {"roughness": {"model": "gradient"}}, "not stated in full"),
        (PCB | {"roughness": {"radius": "0.5 um"}}, "belong to Huray"),
        (PCB | {"roughness": "0.5"}, "no unit"),
        (CPW | {"via_distance": "1 mm"}, "no plane beneath"),
        (COAX | {"coating": {"permittivity": "8", "thickness": "1 mm"}}, "tenth of the gap"),
        (COAX | {"coating": {"permittivity": "8"}, "filling": {}}, "cannot give both"),
        (PCB | {"u_conductivity": "1 MS/m"}, "u_conductivity is stated without conductivity"),
        (PCB | {"substrate": {"u_loss_tangent": "1e-4"}}, "without loss_tangent"),
        (SLAB | {"u_outer_conductivity": "1 MS/m"}, "without outer_conductivity"),
        (PCB | {"width": "1"}, "no unit"),
    ],
)
def test_an_impossible_line_is_refused(keys, said):
    with pytest.raises(ValidationError, match=said):
        ADAPTER.validate_python(keys)


@pytest.mark.parametrize("keys", [WR90, COAX, SLAB, PCB, STRIP, CPW, CPW | {"grounded": True}])
def test_every_geometry_has_about_the_phase_constant_that_it_expects(keys):
    """A kind's estimate and its model are written apart, so each checks the other."""
    line = ADAPTER.validate_python(
        keys | {"substrate" if "thickness" in keys else "filling": {"permittivity": "3"}}
    )
    frequency = np.array([8e9 if line.cutoff_hz else 1e9])
    inputs = line.inputs(frequency) | {"model_metal": 0.0, "top_hz": 1.0}
    gamma = line.gamma(frequency, inputs)
    k0 = 2 * np.pi * frequency / 299_792_458
    exact = line.kind not in ("microstrip", "cpw")
    assert gamma == pytest.approx(
        1j * k0 * np.sqrt(line.eps_eff(frequency)), 1e-6 if exact else 0.01
    )


def test_a_roughness_that_an_old_run_stored_by_default_is_not_stated():
    assert ADAPTER.validate_python(PCB | {"roughness": 0.0}).roughness is None
    smooth = ADAPTER.validate_python(PCB | {"roughness": "0 um"})
    assert ADAPTER.validate_json(ADAPTER.dump_json(smooth)).roughness.rms == 0
