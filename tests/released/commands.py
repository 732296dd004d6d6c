"""Calling labrig as a user does: by its installed command, with no internal name."""

import json
import shutil
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from click.testing import CliRunner

FIXTURES = Path(__file__).parent / "fixtures"
INTERRUPTED_RUN = Path(__file__).parents[1] / "store" / "fixtures" / "format-1"


@cache
def main_command():
    return entry_points(group="console_scripts")["labrig"].load()


def labrig(*arguments, code=0):
    """Run a command, check its exit code, and return its standard output."""
    done = CliRunner().invoke(main_command(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.stdout


def labrig_json(*arguments):
    return json.loads(labrig(*arguments, "--json"))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8")


def write_outputs(folder):
    """Copy the fixtures into `folder`, and write beside them what today's labrig makes of them."""
    shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)
    shutil.copytree(INTERRUPTED_RUN, folder / "runs/interrupted")
    today = folder / "today"
    labrig("extract", folder / "runs/slide", "--out", today / "slide")
    labrig("calibrate", folder / "runs/kit", "--out", today / "kit")
    labrig("compare", folder / "results/slide", today / "slide", "--out", today / "comparison")
    labrig("run", folder / "inputs/unsafe.yaml", "--simulate", "--out", today / "unsafe", code=3)
    return folder
