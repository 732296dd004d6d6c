from unittest.mock import patch

import pytest

from tests.released.commands import write_outputs


@pytest.fixture(scope="module", autouse=True)
def blank_plots():
    """Drawing takes most of a command's time, and has its own tests."""
    with patch("matplotlib.figure.Figure.savefig"):
        yield


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A copy of the fixtures, with the outputs of today's labrig in `today/`."""
    with patch("matplotlib.figure.Figure.savefig"):
        return write_outputs(tmp_path_factory.mktemp("released"))
