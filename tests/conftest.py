import os
import signal
from pathlib import Path
from unittest.mock import patch

# The matrices here are tiny: BLAS threads only fight the other test workers for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Many tests start labrig as a process, and each would otherwise compile all of it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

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
# So does `nohup` with a hang-up. A handler that does nothing is not handed on.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Charts are laid out as ever, but become images only in the tests that look at them.

    Those are the tests of reports and of the manual, and any with the mark `plots`. This is a hook
    and no fixture, so that it also holds for the fixtures that a module's tests share.
    """
    if item.path.parent.name in ("report", "docs"):
        return (yield)
    from matplotlib.figure import Figure

    mark, save = item.get_closest_marker("plots"), Figure.savefig

    def save_if_wanted(figure, file, *, format, **options):
        if mark and (not mark.args or format in mark.args):
            save(figure, file, format=format, **options)

    with patch.object(Figure, "savefig", save_if_wanted):
        return (yield)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("LABRIG_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
