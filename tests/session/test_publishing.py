"""Slides and kits are published in one way."""

from unittest.mock import patch

import pytest

import labrig
from labrig.session.publishing import publish
from labrig.store.run import open_run
from labrig.workflows.kit.outputs import KitOutputs
from labrig.workflows.slide.outputs import SlideOutputs
from tests.cli.extracting import refusal
from tests.formats.samples import save
from tests.released.commands import FIXTURES

OUTPUTS = {"slide": SlideOutputs(), "kit": KitOutputs(meas=True)}
NUMBERS = {"result.csv", "result.json", "mechanisms.npz"}
COMMON = [*sorted(NUMBERS), "report.html", "figures/eps_eff.svg"]
OF_A_DEVICE = ["shim.s2p", "shim-uncertainty.csv", "shim.meas", "figures/shim-s21.pdf"]


@pytest.fixture(autouse=True)
def blank_plots():
    with patch("labrig.report.figures._drawn"), patch("labrig.report.figures._encoded") as encoded:
        encoded.return_value = b"plot"
        yield encoded


@pytest.fixture(scope="module")
def results():
    runs = FIXTURES / "runs"
    return {name: outputs.analyse_run(open_run(runs / name)) for name, outputs in OUTPUTS.items()}


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_numbers_and_the_verdict_come_before_plots_that_fail(
    results, name, tmp_path, blank_plots
):
    blank_plots.side_effect, seen = MemoryError, []
    with pytest.raises(MemoryError):
        publish(results[name], OUTPUTS[name], tmp_path, lambda _: seen.append(names_in(tmp_path)))
    assert seen == [names_in(tmp_path)]
    assert seen[0] >= NUMBERS


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("slide", ["Dk and Df", "Result", "Plots and report"]),
        ("kit", ["Device shim", "Calibration, for `labrig correct`", "Result", "Plots and report"]),
    ],
)
def test_an_earlier_result_is_replaced_and_its_files_are_returned(results, name, labels, tmp_path):
    for _ in range(2):
        files = publish(results[name], OUTPUTS[name], tmp_path)
    assert list(files) == labels
    assert all(path.is_file() for path in files.values())


@pytest.mark.parametrize(
    ("name", "file"),
    [*(("slide", file) for file in COMMON), *(("kit", file) for file in COMMON + OF_A_DEVICE)],
)
def test_a_users_own_file_is_never_overwritten(results, name, file, tmp_path):
    own = save(tmp_path / file, "my,own\n")
    with pytest.raises(labrig.LabrigError, match=f"{own.name}: .*would be overwritten"):
        publish(results[name], OUTPUTS[name], tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [own]
    assert own.read_text(encoding="utf-8") == "my,own\n"


def test_calibrate_refuses_a_folder_with_a_users_own_table(tmp_path):
    save(tmp_path / "result.csv", "my,own\n")
    assert "would be overwritten" in refusal("calibrate", FIXTURES / "runs/kit", tmp_path)


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize("moment", ["before the numbers", "before the plots"])
def test_a_folder_that_was_moved_away_is_not_made_again(results, name, moment, tmp_path):
    folder = tmp_path / "run"
    if moment == "before the plots":
        folder.mkdir()
    with pytest.raises(OSError, match="run"):
        publish(results[name], OUTPUTS[name], folder, lambda _: folder.rename(tmp_path / "moved"))
    assert not folder.exists()


def test_a_folder_that_moves_during_the_analysis_is_not_made_again(results, tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()

    def move_and_analyse(*arguments):
        folder.rename(tmp_path / "moved")
        return results["slide"]

    with (
        patch("labrig.session.sources.analyse_stored", move_and_analyse),
        pytest.raises(labrig.LabrigError, match="was moved"),
    ):
        labrig.analyse(FIXTURES / "runs/slide", out=folder)
    assert not folder.exists()
