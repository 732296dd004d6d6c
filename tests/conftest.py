import gc
import os
import signal
from contextlib import ExitStack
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
gc.set_threshold(50_000)  # as the command line does

# A shell's background job ignores Ctrl-C and hands that on to its children, but tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# So does `nohup` with a hang-up. A handler that does nothing is not handed on.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

ROOT = Path(__file__).parent.parent
IMAGES_SEEN = {"docs": ["png"], "report": ["svg"]}
"""By a test's folder: the tutorials' pictures, and the plots within pages."""


@pytest.fixture(scope="session")
def real_data():
    """Other people's published measurements; docs/development.md says where they come from."""
    folder = Path(os.environ.get("LABRIG_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published measurements are absent: set LABRIG_DATA to their folder")
    return folder


@pytest.fixture
def no_plots(monkeypatch):
    """The numbers are written as ever, but the report is left out by tests that do not open it."""
    from labrig.store import layout

    def write_report(result, folder, sections):
        (folder / layout.FIGURES).mkdir(exist_ok=True)
        (folder / layout.FIGURES / "eps_eff.svg").touch()
        (folder / layout.REPORT).write_text("labrig", encoding="utf-8")
        return folder / layout.REPORT

    monkeypatch.setattr("labrig.report.page.write_report", write_report)


@pytest.fixture(autouse=True, scope="session")
def _output_is_the_same_on_a_slow_computer():
    """A command says what it is doing once that has taken two seconds."""
    with patch("labrig.cli.terminal.waiting.LOG_AFTER_S", 1e9):
        yield


def _cores():
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """A spare worker uses the time in which the others wait for a reply that never comes."""
    return len(_cores()) + 1 if len(_cores()) > 1 else None


def pytest_configure(config):
    """Each worker but the spare one keeps to a core of its own.

    A driver and its simulator wake each other thousands of times, which is quicker on one core.
    """
    worker, cores = getattr(config, "workerinput", None), _cores()
    if worker and worker["workercount"] >= len(cores):
        number = int(worker["workerid"].removeprefix("gw"))
        if number < len(cores):
            os.sched_setaffinity(0, {cores[number]})


def pytest_collection_finish():
    gc.freeze()  # or each full collection of garbage goes through all the tests and libraries


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Leave out slow work that a test cannot see. Unlike a fixture, this covers shared fixtures."""
    area, mark = item.path.parent.name, item.get_closest_marker("plots")
    with ExitStack() as stack:
        if not mark:
            stack.enter_context(_images_only_as(*IMAGES_SEEN.get(area, ())))
        elif mark.args:
            stack.enter_context(_images_only_as(*mark.args))
        if area != "store":  # elsewhere, only a power cut could tell
            stack.enter_context(patch("os.fsync", lambda descriptor: None))
        return (yield)


def _images_only_as(*formats):
    """Charts are laid out as ever, but their images in any other format are empty."""
    from matplotlib.figure import Figure

    save = Figure.savefig

    def save_if_wanted(figure, file, *, format, **options):
        if format in formats:
            save(figure, file, format=format, **options)

    return patch.object(Figure, "savefig", save_if_wanted)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("LABRIG_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
