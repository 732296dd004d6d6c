"""Propagation constants from a sliding network, and traceable waveguide calibration.

Only the names exported here are public, with `labrig.instruments` and `labrig.testing` for the
authors of drivers. They load on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labrig.analysis.slide.api import extract
    from labrig.errors import LabrigError
    from labrig.extraction.line import Line
    from labrig.session.analysing import analyse, calibrate, load_result
    from labrig.session.api import resume, run
    from labrig.session.correct_api import correct, load_calibration
    from labrig.store.run import open_run

__all__ = [
    "LabrigError",
    "Line",
    "analyse",
    "calibrate",
    "correct",
    "extract",
    "load_calibration",
    "load_result",
    "open_run",
    "resume",
    "run",
]

_HOMES = {
    "LabrigError": "labrig.errors",
    "Line": "labrig.extraction.line",
    "analyse": "labrig.session.analysing",
    "calibrate": "labrig.session.analysing",
    "correct": "labrig.session.correct_api",
    "load_calibration": "labrig.session.correct_api",
    "extract": "labrig.analysis.slide.api",
    "load_result": "labrig.session.analysing",
    "open_run": "labrig.store.run",
    "resume": "labrig.session.api",
    "run": "labrig.session.api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("labrig")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'labrig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
