import numpy as np
import pytest

from labrig.analysis.comparing.compare import compare
from labrig.errors import InputError
from labrig.report.findings import agreements, verdict
from tests.report.results import BAND, saved


@pytest.fixture
def result(tmp_path):
    return lambda folder, **line: saved(tmp_path / folder, **line)


def second(comparison):
    """The entries for the second result's permittivity."""
    name = comparison.members[1].name
    return [e for e in comparison.entries if (e.quantity, e.result) == ("eps_eff", name)]


@pytest.mark.parametrize(
    ("dof", "t"),
    # Two equal uncertainties double the degrees of freedom. Student's t is from a printed table.
    [(np.inf, 1.960), (5, 2.228)],
)
def test_a_difference_is_held_against_both_uncertainties(result, dof, t):
    results = [result("a", dof=dof), result("b", eps_eff=4.02, dof=dof)]
    (entry,) = second(compare(results, [6e9]))
    assert entry.difference == pytest.approx(0.02)
    assert entry.difference_u95 == pytest.approx(t * 0.01 * np.sqrt(2), rel=3e-4)
    assert entry.ratio == pytest.approx(np.sqrt(2) / t, rel=3e-4)
    assert entry.remark == ""


def test_agreement_is_judged_over_all_shared_points(result):
    a, near = result("a"), result("near", eps_eff=4.02)
    far = result("far", eps_eff=np.where(BAND > 7e9, 4.1, 4.0))
    assert verdict(compare([a, near]))[0] == "sound"
    comparison = compare([a, far, near], [2e9, 9e9])
    assert verdict(comparison) == (
        "caution",
        "Not every result agrees with a within the uncertainties.",
    )
    assert agreements(comparison)[0] == (
        "far: of 9 sound points in common (2 GHz to 10 GHz), 66 % agree in permittivity and "
        "100 % in loss. Its permittivity differs at 8 GHz to 10 GHz."
    )
    assert [entry.remark for entry in second(comparison)] == ["", "differs"]


def test_other_grids_are_interpolated_but_never_across_a_flag_or_past_the_band(result):
    grid = np.array([9e9, 7e9, 5e9, 3e9])
    other = result("b", frequency=grid, eps_eff=grid / 1e9, flagged=grid == 9e9)
    entries = second(compare([result("a"), other], [2e9, 3.5e9, 7e9 + 1, 8e9]))
    assert [entry.remark for entry in entries] == [
        "outside its band", "differs, interpolated", "differs", "flagged, interpolated",
    ]  # fmt: skip
    assert [e.value for e in entries] == pytest.approx([np.nan, 3.5, 7, 8], nan_ok=True, abs=1e-4)
    differences = [entry.difference for entry in entries]
    assert differences == pytest.approx([np.nan, -0.5, 3, np.nan], nan_ok=True, abs=1e-4)


def test_the_default_frequencies_are_sound_in_every_result(result):
    comparison = compare([result("a", flagged=BAND == 5e9), result("b", frequency=BAND[2:6])])
    assert [entry.frequency_hz for entry in second(comparison)] == [4e9, 6e9, 7e9]


@pytest.mark.parametrize("line", [{"frequency": BAND * 10}, {"flagged": True}])
def test_with_nothing_in_common_no_agreement_is_claimed(result, line):
    comparison = compare([result("a"), result("b", **line)])
    assert verdict(comparison) == ("caution", "Not every result can be compared with a.")


def test_names_tell_results_apart_and_mark_a_simulated_one(result):
    def names(*results):
        return [each.name for each in compare(results).members]

    monday, tuesday = result("monday", name="x"), result("tuesday", name="x", simulated=True)
    assert names(monday, tuesday) == ["monday", "tuesday (simulated)"]
    assert names(result("a/out", name="x"), result("b/out", name="x")) == ["x (1)", "x (2)"]


@pytest.mark.parametrize(
    "line",
    [{"flagged": BAND > 3e9}, {"frequency": BAND + 7e9}, {"frequency": BAND[[0, -1]]}],
    ids=["flagged elsewhere", "bands that barely meet", "a sweep of two points"],
)
def test_two_points_in_common_are_too_little_to_say(result, line):
    comparison = compare([result("a"), result("b", **line)])
    assert verdict(comparison) == ("caution", "There is too little in common with a to say.")
    assert "only 2 sound points in common" in agreements(comparison)[0]
    assert not comparison.repeated


def test_a_narrow_difference_is_named_though_most_points_agree(result):
    band = np.linspace(2e9, 10e9, 81)
    # At 3 GHz the two are 2.5 standard uncertainties apart, as chance would have it.
    eps_eff = 4 + 0.2 * (np.abs(band - 7.05e9) < 1e8) + 0.035 * (np.abs(band - 3e9) < 1e6)
    comparison = compare(
        [result("a", frequency=band), result("b", frequency=band, eps_eff=eps_eff)]
    )
    assert verdict(comparison)[0] == "caution"
    assert agreements(comparison)[0].endswith("Its permittivity differs at 7 GHz to 7.1 GHz.")


def test_the_error_of_interpolating_a_curved_line_is_no_difference(result):
    def curved(folder, band):
        return result(folder, frequency=band, eps_eff=4 + (band / 1e10) ** 2, u_eps_eff=1e-6)

    comparison = compare([curved("a", np.linspace(2e9, 10e9, 81)), curved("b", BAND)])
    assert verdict(comparison)[0] == "sound"


def test_a_frequency_that_no_result_covers_is_refused(result):
    with pytest.raises(InputError, match=r"no result covers 40 GHz.*2 GHz to 10 GHz"):
        compare([result("a"), result("b")], [5e9, 40e9])
