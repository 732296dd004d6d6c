import pytest

from tests.released.commands import write_outputs


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A copy of the fixtures, with the outputs of today's labrig in `today/`."""
    return write_outputs(tmp_path_factory.mktemp("released"))
