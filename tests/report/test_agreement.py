import numpy as np
import pytest

from labrig.analysis.results.loading import read_result
from labrig.errors import InputError
from labrig.report.agreement import compare
from tests.report.results import BAND, saved


@pytest.fixture
def result(tmp_path):
    return lambda folder, **line: read_result(saved(tmp_path / folder, **line))


def second(comparison):
    """The entries for the second result's permittivity."""
    name = comparison.results[1].name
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
    assert compare([a, near]).verdict[0] == "sound"
    comparison = compare([a, far, near], [2e9, 9e9])
    assert comparison.verdict == (
        "caution",
        "Not every result agrees with a within the uncertainties.",
    )
    assert comparison.findings[0] == (
        "far: of 9 sound points in common, 66 % agree in permittivity and 100 % in loss."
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
    assert comparison.verdict == ("caution", "Not every result can be compared with a.")


def test_names_tell_results_apart_and_mark_a_simulated_one(result):
    def names(*results):
        return [each.name for each in compare(results).results]

    monday, tuesday = result("monday", name="x"), result("tuesday", name="x", simulated=True)
    assert names(monday, tuesday) == ["monday", "tuesday (simulated)"]
    assert names(result("a/out", name="x"), result("b/out", name="x")) == ["x (1)", "x (2)"]


def test_more_results_than_a_legend_holds_are_refused(result):
    with pytest.raises(InputError, match="16 results at most"):
        compare([result(f"run {number}") for number in range(17)])


def test_a_frequency_that_no_result_covers_is_refused(result):
    with pytest.raises(InputError, match=r"no result covers 40 GHz.*2 GHz to 10 GHz"):
        compare([result("a"), result("b")], [5e9, 40e9])
