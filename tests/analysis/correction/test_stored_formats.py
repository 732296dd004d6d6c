"""Every release opens each format of `calibration.npz`, and corrects with it as that release did.

A folder in `fixtures` holds a calibration of `lab.py` with every kind of mechanism, a raw device, a
line that was measured again, and what labrig then wrote for the device. Never write them again: a
new format adds a folder.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labrig
from labrig.analysis.kit.saved_file import FORMAT_VERSION
from tests.analysis.correction.test_files import network, table
from tests.calibration.bench import DEVICE


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_calibration_corrects_as_it_did(version, tmp_path, no_plots):
    stored = Path(__file__).parent / "fixtures" / f"format-{version}"
    result = labrig.correct(
        stored, stored / "raw.s2p", check=stored / "line-again.s2p", out=tmp_path
    )
    assert result.holds
    s = network(tmp_path / "raw.s2p").s
    assert_allclose(s, network(stored / "expected.s2p").s, atol=1e-12)
    assert_allclose(s - DEVICE, 0, atol=2e-3)
    then, now = table(stored / "expected-uncertainty.csv"), table(tmp_path / "raw-uncertainty.csv")
    for column in set(then.dtype.names) - {"flags"}:
        assert_allclose(now[column], then[column], rtol=1e-6, err_msg=column)
    assert np.all(then["u_s11_monte_carlo"] > 0)
