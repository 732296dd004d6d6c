"""`labrig.analyse` and `labrig.calibrate` are the commands' twins, and are quiet."""

import json
import re
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import labrig
from tests.analysis.stored_runs import ROUGH, Night, stall
from tests.cli import test_extract as files
from tests.cli.extracting import extract
from tests.cli.extracting import labrig as command
from tests.conftest import ROOT
from tests.formats.samples import save
from tests.released.commands import FIXTURES

SLIDE, KIT = FIXTURES / "runs/slide", FIXTURES / "runs/kit"


@pytest.fixture(autouse=True)
def blank_plots():
    with patch("labrig.report.figures._drawn"), patch("labrig.report.figures._encoded") as encoded:
        encoded.return_value = b"plot"
        yield


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return files.write(tmp_path_factory.mktemp("files") / "data")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def quietly(capfd, function, *arguments, **options):
    """Call it from another thread. It must print nothing, and give no warning."""
    capfd.readouterr()
    with warnings.catch_warnings(record=True) as heard, ThreadPoolExecutor(1) as thread:
        warnings.simplefilter("always")
        result = thread.submit(function, *arguments, **options).result()
    assert ([str(each.message) for each in heard], *capfd.readouterr()) == ([], "", "")
    return result


@pytest.mark.parametrize(
    ("source", "flags", "options"),
    [
        (SLIDE, "", {}),
        (
            SLIDE,
            "--exclude 9mm --exclude-sweeps 0 --exclude-sweeps 8-9 --eps-eff 2",
            {"exclude": 0.009, "exclude_sweeps": ["0", range(8, 10)], "eps_eff": 2},
        ),
        (SLIDE, "--split-at 5 --switch-terms none", {"split_at": 5, "switch_terms": "none"}),
        (FIXTURES / "exports/w2p", "", {}),
        (FIXTURES / "exports/netcdf/slide.nc", "", {}),
        (
            None,
            "--fmin 4GHz --fmax 12GHz --exclude 21mm --exclude line_066* "
            "--offsets 0,21,66,81,84,93,117,123,171,192mm",
            {
                "fmin": "4 GHz",
                "fmax": np.float64(12e9),
                "exclude": ["21 mm", "line_066*"],
                "offsets": np.array(files.MILLIMETRES) / 1000,
            },
        ),
    ],
    ids=["run", "exclusions", "split", "export", "netcdf", "files"],
)
def test_analyse_writes_the_commands_files(tmp_path, capfd, data, source, flags, options):
    source = source or data
    assert command("extract", source, "--out", tmp_path / "command", *flags.split()).exit_code == 0
    result = quietly(capfd, labrig.analyse, str(source), out=str(tmp_path / "python"), **options)

    assert contents(tmp_path / "python") == contents(tmp_path / "command")
    assert isinstance(result.line, labrig.Line)
    assert result.devices == ()
    assert (
        result.level
        == json.loads((tmp_path / "command/result.json").read_bytes())["verdict"]["level"]
    )


def test_calibrate_writes_the_commands_files(tmp_path, capfd):
    out = tmp_path / "out"  # the same for both, since a .meas file holds its own path
    assert command("calibrate", KIT, "--out", out, "--meas").exit_code == 0
    by_command = contents(out.rename(tmp_path / "command"))
    result = quietly(capfd, labrig.calibrate, KIT / "run.json", out=out, meas=True)

    assert contents(out) == by_command
    assert (out / "shim.meas").is_file()
    (device,) = result.devices
    saved = json.loads((out / "result.json").read_bytes())["devices"]["shim"]
    assert_array_equal(device.u95("s21_db"), saved["s21_db"]["u95"])
    assert_allclose(20 * np.log10(abs(device.s.value[:, 1, 0])), device.budget("s21_db").value)
    assert re.fullmatch(r"<Result 'kit': caution; 6 of 6 .* devices: shim>", repr(result))
    with pytest.raises(labrig.LabrigError, match=r"no quantity 'S21'.*s21_db"):
        device.budget("S21")


def simulated_kit(folder, faults):
    """The kit of the released run. Its fault takes the VNA away for a day."""
    shutil.copy(FIXTURES / "inputs/vna-only.yaml", folder)
    text = (FIXTURES / "inputs/kit.yaml").read_text(encoding="utf-8")
    return save(folder / "kit.yaml", text if faults else text.partition("  faults:")[0])


def test_a_simulated_calibration_is_the_commands(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kit = simulated_kit(tmp_path, faults=False)
    assert command("calibrate", kit, "--simulate", "--meas", "--out", "command").exit_code == 0
    result = quietly(capfd, labrig.calibrate, kit, simulate=True, meas=True, out="python")

    by_command, by_python = contents(tmp_path / "command"), contents(tmp_path / "python")
    assert by_python.keys() == by_command.keys()
    for name in ("result.csv", "mechanisms.npz", "shim.s2p"):  # the others hold times or paths
        assert by_python[Path(name)] == by_command[Path(name)]
    before = set(tmp_path.iterdir())
    assert_array_equal(labrig.calibrate(kit, simulate=True).line.gamma, result.line.gamma)
    assert set(tmp_path.iterdir()) == before


def test_a_simulated_calibration_that_stops_says_why(tmp_path):
    with pytest.raises(labrig.LabrigError, match=r"no calibration.*VNA"):
        labrig.calibrate(simulated_kit(tmp_path, faults=True), simulate=True)


def test_without_out_nothing_is_written(tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    before = contents(data)
    assert_allclose(labrig.analyse(data).line.gamma, files.GAMMA, rtol=1e-9)
    assert (contents(data), list(tmp_path.iterdir())) == (before, [])


def readme_example(folder, monkeypatch):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = (
        block for block in re.findall(r"```python\n(.*?)```", text, re.S) if "analyse" in block
    )
    monkeypatch.chdir(folder)
    names = {}
    exec(code, names)
    return names


def test_the_readmes_example_calls_a_stalled_run_unusable(tmp_path, monkeypatch, capsys):
    Night(mishaps={22: stall(0.4e-3)}, **ROUGH).store(tmp_path / "night1")
    assert readme_example(tmp_path, monkeypatch)["result"].level == "unusable"
    assert re.match(r"unusable .*a stall", capsys.readouterr().out)


def test_the_readmes_example_gives_the_commands_uncertainty(tmp_path, monkeypatch):
    night = Night(stage={"scale_uncertainty": 3e-4}, **ROUGH)
    night.store(tmp_path / "night1")
    eps_eff = readme_example(tmp_path, monkeypatch)["eps_eff"]

    assert_array_equal(eps_eff.u95, extract("night1", tmp_path / "out").json["eps_eff"]["u95"])
    assert (eps_eff.u > 2 * 3e-4 * eps_eff.value).all()  # the stage's scale alone gives this much


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmin": 3}, "`fmin` is 3 Hz.*'3 GHz'"),
        ({"fmin": "3"}, "`fmin`: '3' has no unit"),
        ({"fmax": float("nan")}, "`fmax`: nan is not a frequency"),
        ({"fmin": [3e9]}, "is not a frequency"),
        ({"fmin": 9e9, "fmax": "4 GHz"}, "`fmin` is above `fmax`"),
        ({"f_min": 3e9}, "no option `f_min`.* fmin"),
        ({"eps_eff": True}, "`eps_eff`: True is not a number"),
        ({"eps_eff": 0}, "`eps_eff` must be above 0"),
        ({"switch_terms": (0.1, 0.2)}, "`switch_terms` cannot be.*`forward`"),
        ({"switch_file": "terms.s2p"}, "must be named.*`switch_file`"),
        ({"exclude": [None]}, "`exclude`: None is not a length"),
        ({"exclude": 0.022}, "no file is at 22 mm"),
        ({"exclude_sweeps": (3, 9)}, "3 is not a range of sweeps"),
        ({"exclude_sweeps": range(0, 9, 2)}, "not a range of sweeps"),
        ({"split_at": 2.5}, "`split_at`: 2.5 is not a sweep"),
        ({"split_at": 3}, "`exclude_sweeps` and `split_at` are for runs"),
        ({"offsets": [0, 0.021]}, "`offsets` lists 2 offsets"),
        ({"offsets": files.MILLIMETRES}, "in metres"),
        ({"offsets": {"line_000mm.s2p": 0}}, "in the order of the files"),
        ({"recipe": 7}, "`recipe` must be a path"),
        ({"recipe": "absent.yaml"}, "absent.yaml"),
        ({"out": "a\0b"}, "`out` must be a path"),
    ],
)
def test_a_bad_option_is_refused_in_pythons_words(tmp_path, data, options, message):
    with pytest.raises(labrig.LabrigError, match=message) as refusal:
        labrig.analyse(data, **{"out": tmp_path / "out", **options})
    assert " --" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("function", "source", "options", "message"),
    [
        ("analyse", None, {}, "`source` must be a path"),
        ("analyse", FIXTURES / "absent", {}, "absent"),
        ("analyse", KIT, {}, "Use `labrig.calibrate`"),
        ("analyse", SLIDE, {"out": SLIDE / "run.json/out"}, "Check the path"),
        ("calibrate", SLIDE, {}, "Use `labrig.analyse`"),
        ("calibrate", KIT, {"meas": True}, "needs `out`"),
        ("calibrate", KIT, {"bench": "bench.yaml"}, "`bench` goes only with `simulate`"),
        ("calibrate", KIT, {"simulate": True}, "measured already. Leave out `simulate`"),
        ("load_result", SLIDE, {}, "no such result"),
    ],
)
def test_a_bad_source_is_refused(function, source, options, message):
    with pytest.raises(labrig.LabrigError, match=message):
        getattr(labrig, function)(source, **options)


NOTEBOOK = """
import sys, threading
import matplotlib, numpy as np
import labrig

matplotlib.use("template")
matplotlib.rcParams["font.size"] = 21
np.seterr(all="raise")
before = dict(matplotlib.rcParams)
labrig.analyse(sys.argv[1], out=sys.argv[2])
assert dict(matplotlib.rcParams) == before
assert set(np.geterr().values()) == {"raise"}
assert "matplotlib.pyplot" not in sys.modules
"""


def test_a_notebooks_settings_are_left_alone_by_real_plots(tmp_path):
    arguments = [sys.executable, "-W", "error", "-c", NOTEBOOK, SLIDE, tmp_path]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr, done.returncode) == ("", "", 0)
    assert (tmp_path / "figures/loss.pdf").read_bytes().startswith(b"%PDF")
