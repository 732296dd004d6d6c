"""Whether a kept calibration still holds, from a standard that is measured again."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from labrig.arrays import Complex, Real
from labrig.calibration.bench_errors import port_changes
from labrig.calibration.devices import CorrectedDevice, ModelCheck
from labrig.calibration.error_model import BudgetLine, ErrorModel, repeatability
from labrig.calibration.quantities import departure
from labrig.calibration.sweeps import Connections, mean_s, shows_noise
from labrig.uncertainty.budget import Budget, Contribution

MEASURED_DRIFT = "drift since the calibration"

_LEAST_TRANSMISSION = 0.03
"""That is 30 dB down. Through more, noise would hide the drift of the transmission."""
_SCATTER_POINTS = 31
"""Over so many points, the scatter from point to point is averaged. Neighbouring second
differences overlap, so they give about half as many degrees of freedom."""


def recorded(name: str, raw: Connections, model: ErrorModel) -> Budget:
    """What a standard read, (F, 2, 2), with the uncertainty of its own repeats alone."""
    repeats = (line.contribution(shifts) for line, shifts in repeatability(name, raw, model.boxes))
    return Budget(model.boxes.correct(mean_s(raw)), tuple(repeats))


def can_show_drift(device: Budget) -> bool:
    """Whether a `recorded` device transmits both ways, so that it shows every error term."""
    weaker = np.nan_to_num(np.abs(device.value[:, [1, 0], [0, 1]])).min(axis=1)
    return bool(np.median(weaker) > _LEAST_TRANSMISSION)


def change_since(earlier: Budget, raw: Connections, model: ErrorModel) -> Complex:
    """(F, 2, 2): the `departure` of a fresh measurement from the `recorded` one."""
    return departure(model.boxes.correct(mean_s(raw)), earlier.value)


@np.errstate(all="ignore")
def with_drift(model: ErrorModel, change: Complex) -> ErrorModel:
    """The model with a standard's `change_since` in its budget. It is counted, not corrected.

    One standard cannot tell the ports apart, nor a directivity from the other port's match. So each
    gets a mechanism, of the size that gives a matched device's S21 the change that was seen.
    """
    through = change[:, [1, 0], [0, 1]]
    nepers, radians = (
        np.abs(part).max(axis=1) / np.sqrt(2) for part in (through.real, through.imag)
    )
    reflection = np.abs(change[:, 0, 0]), np.abs(change[:, 1, 1])
    mechanisms = port_changes(reflection, nepers, radians)
    return model.with_group(BudgetLine(MEASURED_DRIFT, "random"), mechanisms)


@np.errstate(all="ignore")
def judged(fresh: CorrectedDevice, raw: Connections, earlier: Budget) -> CorrectedDevice:
    """The fresh measurement as a check standard, whose model is what it read earlier.

    It passes if it has changed by no more than the calibration's stated uncertainty, together with
    the noise of both measurements.
    """
    change = departure(fresh.s.value, earlier.value)
    parts = [
        *(part for part in _as_departures(fresh.s) if part.name != MEASURED_DRIFT),
        *_as_departures(earlier),
    ]
    if not (shows_noise(raw) and any(part.white for part in earlier.contributions)):
        parts += _scatter(change)
    check = ModelCheck(earlier.value, Budget(change, tuple(parts)), fresh.monte_carlo)
    return replace(fresh, check=check)


def _as_departures(s: Budget) -> tuple[Contribution, ...]:
    return s.map(lambda moved: departure(moved, s.value)).contributions


def _scatter(change: Complex) -> list[Contribution]:
    """The noise in `change`, where no repeats show it. Drift is smooth, and noise is not."""
    if len(change) < 3:
        return []
    # A second difference has six times the variance of its points.
    rough = np.nan_to_num(np.diff(change, 2, axis=0)) / np.sqrt(6)

    def size(part: Real) -> Real:
        padded = np.pad(part**2, [(1, 1), (0, 0), (0, 0)], mode="edge")
        return np.sqrt(np.maximum(uniform_filter1d(padded, _SCATTER_POINTS, axis=0), 0))

    shifts = (size(rough.real) + 1j * size(rough.imag))[None]
    dof = min(len(rough), _SCATTER_POINTS) / 2
    return [Contribution("scatter from point to point", shifts, "random", max(dof, 1), white=True)]
