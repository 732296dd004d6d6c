import csv

import pytest
from click.testing import CliRunner

from labrig.cli.main import main
from tests.report.results import HOSTILE_NAME, read_page, saved


def labrig(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def read_rows(folder):
    with (folder / "comparison.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_table_a_page_and_figures(tmp_path):
    first = saved(tmp_path / "a", "costs $x^$", about={"serial number": "SN-17"})
    other = saved(tmp_path / "b", HOSTILE_NAME, eps_eff=4.1)
    out = tmp_path / "out"
    done = labrig("compare", first, other / "result.json", "--at", "5GHz", "--out", out)
    assert done.exit_code == 0, done.output
    assert "4.100 ± 0.020  0.100 ± 0.028   3.61  differs" in done.stdout

    rows = read_rows(out)
    assert [row["result"] for row in rows] == ["costs $x^$", f"'{HOSTILE_NAME}"] * 2
    assert float(rows[1]["difference"]) == pytest.approx(0.1)

    page = read_page(out / "comparison.html")
    assert f"{HOSTILE_NAME} 4.100 ± 0.020" in page.text
    assert "Serial number SN-17" in page.text
    assert "script" not in dict(page.tags)
    assert "costs $x^$" in page.plots["Loss (dB/cm)"]
    assert len(list((out / "figures").glob("comparison-*.pdf"))) == 4


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([], "two different results"),
        (["a"], "two different results"),
        (["nowhere"], "no such result"),
        (["cut.json"], "damaged"),
        (["b", "--at", "5"], "has no unit"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, others, message):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "a")
    saved(tmp_path / "b")
    (tmp_path / "cut.json").write_bytes((tmp_path / "a" / "result.json").read_bytes()[:200])
    done = labrig("compare", "a", *others)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "comparison").exists()
