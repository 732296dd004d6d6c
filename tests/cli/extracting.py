"""Calling `labrig extract` and `labrig export` as a user does."""

import json
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from click.testing import CliRunner

from labrig.cli.main import main


def labrig(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@dataclass
class Extracted:
    out: Path
    said: str

    @property
    def table(self):
        path = self.out / "result.csv"
        return np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8")

    @property
    def gamma(self):
        return self.table["alpha_np_per_m"] + 1j * self.table["beta_rad_per_m"]

    @property
    def json(self):
        return json.loads((self.out / "result.json").read_text(encoding="utf-8"))


def extract(source, out, *options):
    """Without the plots, which take a second and have their own tests."""
    with patch("labrig.report.page.write_report"):
        done = labrig("extract", source, "--out", out, *options)
    assert done.exit_code == 0, done.output
    return Extracted(out, done.output)


def refusal(command, source, out, *options):
    """The message. Nothing was written."""
    before = sorted(out.rglob("*"))
    done = labrig(command, source, "--out", out, *options)
    assert done.exit_code == 2, done.output
    assert sorted(out.rglob("*")) == before
    return done.stderr
