import os
import signal
from pathlib import Path
from unittest.mock import patch

# The matrices here are tiny: BLAS threads only fight the other test workers for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C and hands that on to its children, but tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """Other people's published measurements; docs/development.md says where they come from."""
    folder = Path(os.environ.get("LABRIG_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published measurements are absent: set LABRIG_DATA to their folder")
    return folder


@pytest.fixture(autouse=True, scope="session")
def _output_is_the_same_on_a_slow_computer():
    """A command says what it is doing once that has taken two seconds."""
    with patch("labrig.cli.terminal.waiting.LOG_AFTER_S", 1e9):
        yield


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("LABRIG_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
