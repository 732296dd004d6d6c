"""Typical errors of a slide's length scale. Each is the same relative error of γ (Eq. U18)."""

from collections.abc import Iterator

import numpy as np

from labrig.analysis.omissions.typical import TypicalError
from labrig.extraction.line import Line

_SCALE = 2e-4
"""About the 50 µm in 300 mm of an ordinary rolled screw."""
_STEEL_PER_K, _ROOM_K = 12e-6, 3.0
_COEFFICIENT_PER_K, _SENSOR_K = 1e-6, 0.5
_DRIFT_M = 10e-6
"""The apparent shift of the slider in half an ordinary warm-up. The budget sees the scatter that
it causes, but not the part that keeps step with the offsets."""


def slide_errors(line: Line) -> Iterator[TypicalError]:
    relative = {
        "the length scale": (_SCALE, f"{100 * _SCALE:g} % for a lead screw or a ruler"),
        "thermal expansion": (_STEEL_PER_K * _ROOM_K, f"{_ROOM_K:g} K on a steel screw"),
        "the uncertainty of the stage temperature": (
            _STEEL_PER_K * _SENSOR_K,
            f"{_SENSOR_K:g} K on a steel screw",
        ),
        "the uncertainty of the expansion coefficient": (
            _COEFFICIENT_PER_K * _ROOM_K,
            f"{_COEFFICIENT_PER_K * 1e6:g} ppm/K over {_ROOM_K:g} K",
        ),
        "drift": (
            _DRIFT_M / float(np.ptp(line.offsets)),
            f"an apparent shift of {_DRIFT_M * 1e6:g} µm from the first offset to the last",
        ),
    }
    for missing in line.gamma_budget.missing:
        for start, (u, assumed) in relative.items():
            if missing.startswith(start):
                yield TypicalError(missing, assumed, u * line.gamma[None])
