"""Drivers from outside: the example, installed by pip, and packages that are broken."""

import json
import math
import os
import runpy
import shutil
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from labrig.instruments import registry
from labrig.session.simulation.serving import serving
from labrig.testing import FastClock, StageContract, StageUnderTest
from labrig.testing.harness import Harness
from tests.cli.lab import lab, rewrite
from tests.nights import labrig, write_recipe

EXAMPLE = Path(__file__).parents[2] / "examples" / "labrig-example-driver"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A copy of the example, and the folder that pip has installed it into."""
    folder = tmp_path_factory.mktemp("outside")
    source, site = shutil.copytree(EXAMPLE, folder / "source"), folder / "site"
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source]
    subprocess.run(install, check=True)
    (source / "labrig_example_driver.py").unlink()  # only the installed one can be found
    return source, site


@pytest.fixture
def beside_labrig(monkeypatch):
    """Adds a folder of packages, as if labrig were started with them installed."""

    def forget():
        registry.driver_class.cache_clear()
        registry._installed.cache_clear()

    def add(site):
        monkeypatch.syspath_prepend(site)
        forget()

    yield add
    sys.modules.pop("lab_plug_in", None)
    forget()


@pytest.fixture
def slide(installed, beside_labrig):
    """The example's own simulator, and the `stage` block that leads to it."""
    source, site = installed
    beside_labrig(site)
    simulator = runpy.run_path(str(source / "tests" / "test_slide.py"))["Controller"]
    with simulator(FastClock()) as controller:
        threading.Thread(target=controller.serve_forever, args=(0.01,), daemon=True).start()
        port = f"socket://127.0.0.1:{controller.server_address[1]}"
        yield controller, {"driver": "example-slide", "port": port}
        controller.shutdown()


def test_the_installed_example_passes_the_contract_outside_the_checkout(installed):
    source, site = installed
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(site), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    tests = sum(name.startswith("test_") for name in dir(StageContract))
    assert done.returncode == 0 and f"{tests} passed" in done.stdout, done.stdout + done.stderr


def test_a_bench_finds_it_by_name_and_checks_its_own_settings(tmp_path, slide):
    controller, block = slide
    with lab(tmp_path) as bench:
        rewrite(bench.bench, {"stage": block | {"motor_step": "2.5 GHz"}})
        refused = bench.labrig("doctor", bench.bench)
        assert refused.exit_code == 2 and "`stage.motor_step`" in refused.stderr
        rewrite(bench.bench, {"stage": {"motor_step": "2.5 um"}})
        done = bench.labrig("doctor", bench.bench, "--transcript", tmp_path / "wire.txt")
    assert done.exit_code == 0 and "Example Slide (serial 1234)" in done.stdout
    assert controller.steps() == 3000


@pytest.mark.parametrize(
    ("method", "fault", "caught_by"),
    [
        ("stop", lambda real: lambda self: None, "test_stop_works_wherever_ctrl_c_lands"),
        (
            "move_to",
            lambda real: lambda self, to, slow=False: real(self, to - 2e-5) + 2e-5,
            "test_a_move_returns_at_rest_where_the_carriage_is",
        ),
        (
            "move_to",
            lambda real: lambda self, to, slow=False: real(self, min(max(0.002, to), 0.02)),
            "test_targets_outside_the_limits_are_never_sent",
        ),
        (
            "move_to",
            lambda real: lambda self, to, slow=False: real(self, to),
            "test_moves_keep_to_the_speed",
        ),
    ],
    ids=["never stops", "stops short", "clips to the limits", "is never slow"],
)
def test_the_contract_catches_a_driver_that(slide, monkeypatch, method, fault, caught_by):
    controller, block = slide
    driver = registry.driver_class("stage", "example-slide")
    monkeypatch.setattr(driver, method, fault(getattr(driver, method)))
    settings = driver.Settings(**block, limits=("2 mm", "20 mm"), origin="4 mm")
    bench = StageUnderTest(settings, lambda: controller.steps() * 2.5e-6, None, controller.clock)
    with (
        closing(Harness(settings, bench.clock, bench.operator)) as harness,
        pytest.raises((AssertionError, pytest.fail.Exception)),
    ):
        getattr(StageContract(), caught_by)(bench, harness)


def package(site, code, entry_points="mine = lab_plug_in:Driver", name="lab_plug_in"):
    info = site / f"{name}-1.0.dist-info"
    info.mkdir(parents=True)
    for path, text in {
        info / "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        info / "entry_points.txt": f"[labrig.stages]\n{entry_points}\n",
        site / f"{name}.py": code,
    }.items():
        path.write_text(text, encoding="utf-8")
    return site


GRBL = "from labrig_drivers.stage.grbl import Grbl\n"


@pytest.mark.parametrize(
    ("code", "entry_points", "cause"),
    [
        ("import a_vendors_library", "mine = lab_plug_in:Driver", "a_vendors_library"),
        ("raise SystemExit('no licence')", "mine = lab_plug_in:Driver", "no licence"),
        (f"{GRBL}class Driver: Settings = Grbl.Settings", "mine = lab_plug_in:Driver", "stop"),
        ("", "mine lab_plug_in", "no stage driver 'mine'"),
        ("1 / 0", "grbl = lab_plug_in:Driver", "no stage driver 'mine'"),
    ],
    ids=["import fails", "exits", "lacks methods", "damaged metadata", "takes a shipped name"],
)
def test_a_broken_plug_in_fails_alone(tmp_path, beside_labrig, code, entry_points, cause):
    beside_labrig(package(tmp_path / "site", code, entry_points))
    done = labrig("check", write_recipe(tmp_path, {"stage": {"driver": "mine"}}))
    assert done.exit_code == 2 and "bench.yaml, line" in done.stderr and cause in done.stderr
    assert labrig("check", write_recipe(tmp_path)).exit_code == 0
    assert "grbl" in json.loads(labrig("schema", "bench").stdout)["$defs"]


def test_a_bench_of_plug_ins_is_rehearsed_with_shipped_simulators(tmp_path, beside_labrig):
    code = f"""{GRBL}from labrig.instruments import VnaSettings
from labrig_drivers.vna.keysight_pna import Pna
class Driver(Grbl):
    def open(self): raise KeyError('the plug-in was used')
class Settings(VnaSettings):
    slot: int
class Analyser(Pna):
    Settings, open = Settings, Driver.open
"""
    entries = "mine = lab_plug_in:Driver\n[labrig.vnas]\nacme = lab_plug_in:Analyser"
    beside_labrig(package(tmp_path / "site", code, entries))
    labrig("init", tmp_path / "lab", "--vna", "acme", "--stage", "mine")
    assert "slot: <slot>" in (tmp_path / "lab/benches/acme-mine.yaml").read_text(encoding="utf-8")
    on = {"vna": {"driver": "acme", "slot": 3, "ports": [7, 8]}, "stage": {"driver": "mine"}}
    recipe = write_recipe(tmp_path, on)
    run = labrig("run", recipe, "--simulate", "--out", tmp_path / "night")
    doctor = labrig(
        "doctor", tmp_path / "bench.yaml", "--simulate", "--transcript", tmp_path / "wire.txt"
    )
    with serving(recipe, None, tmp_path / "served.yaml", math.inf, lambda sentence: None):
        served = labrig("doctor", tmp_path / "served.yaml", "--transcript", tmp_path / "wire.txt")
    assert (run.exit_code, doctor.exit_code, served.exit_code) == (0, 0, 0)
    for done in (run, doctor):
        said = " ".join(done.output.split())
        assert "driver acme is a plug-in" in said and "driver mine is a plug-in" in said


def test_a_name_that_two_plug_ins_offer_is_not_guessed(tmp_path, beside_labrig):
    package(tmp_path / "site", "", "mine = rival:Driver", "rival")
    beside_labrig(package(tmp_path / "site", ""))
    done = labrig("check", write_recipe(tmp_path, {"stage": {"driver": "mine"}}))
    assert done.exit_code == 2 and "lab_plug_in:Driver, rival:Driver" in done.stderr


@pytest.mark.parametrize(("method", "exit_code"), [("__init__", 2), ("open", 3)])
def test_a_plug_in_that_crashes_is_named(tmp_path, beside_labrig, method, exit_code):
    code = f"{GRBL}class Driver(Grbl):\n def {method}(self, *_): raise KeyError('a bug')"
    beside_labrig(package(tmp_path / "site", code))
    with lab(tmp_path) as bench:
        rewrite(bench.bench, {"stage": {"driver": "mine"}})
        done = bench.labrig("doctor", bench.bench, "--transcript", tmp_path / "wire.txt")
    assert done.exit_code == exit_code and "KeyError" in done.output and "a bug" in done.output
