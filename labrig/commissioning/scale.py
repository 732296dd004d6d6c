"""Calibrates a stage's scale against a distance that a person measures with a gauge."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from labrig.commissioning.supervised_stage import SupervisedStage
from labrig.errors import bad_input
from labrig.instruments import Refused, StageSettings
from labrig.instruments.stage import SCALE_RANGE
from labrig.units import mm

_SHORTEST_TRIP_M = 1e-3
"""Over less than this, even a gauge that is good to 1 µm misses the scale by 0.1 % or more."""
_MOST_SPREAD = 6
"""The trips may differ by this many standard uncertainties: three on each side of their mean."""


class Gauge(Protocol):
    """What measures the true distance of a trip."""

    def zero(self) -> None:
        """Is called at the start of a trip, once the person has confirmed the zeroing."""

    def read(self, counted_m: float) -> float:
        """The metres moved since `zero`, where the controller counted `counted_m`."""


class SimulatedGauge:
    """A perfect gauge on a simulated carriage, whose position in metres it is given."""

    def __init__(self, true_position_m: Callable[[], float]) -> None:
        self._true_position_m = true_position_m
        self._zero_m = 0.0

    def zero(self) -> None:
        self._zero_m = self._true_position_m()

    def read(self, counted_m: float) -> float:
        return self._true_position_m() - self._zero_m


@dataclass(frozen=True)
class ScalePlan:
    """The trips to make, in metres from home. `plan_scale` makes one that has been checked."""

    start_m: float
    end_m: float
    repeats: int
    u_gauge_m: float
    """The standard uncertainty of one measured distance."""


def plan_scale(
    settings: StageSettings,
    u_gauge_m: float,
    start_m: float | None = None,
    end_m: float | None = None,
    repeats: int = 3,
) -> ScalePlan:
    """Plan trips from the origin to the high limit, or between the given positions.

    Raises:
        InputError: If the trip and its run-up do not fit within the stage's limits.
    """
    if u_gauge_m <= 0:
        raise bad_input("--uncertainty is not above zero", "Give that of your gauge, like 10um")
    low_m, high_m = settings.limits[0] + settings.run_up, settings.limits[1]
    start_m = max(settings.origin, low_m) if start_m is None else start_m
    end_m = high_m if end_m is None else end_m
    if not (low_m - 1e-12 <= start_m and start_m + _SHORTEST_TRIP_M <= end_m <= high_m):
        raise bad_input(
            f"a trip from {mm(start_m)} to {mm(end_m)} cannot be made",
            f"It must rise by {mm(_SHORTEST_TRIP_M)} or more, within {mm(low_m)} to {mm(high_m)}, "
            "which leaves room for the run-up",
        )
    return ScalePlan(start_m, end_m, repeats, u_gauge_m)


def check_reading(measured_m: float, counted_m: float) -> None:
    """Raise `InputError` for a measured distance that gives a scale which no bench may have."""
    if not SCALE_RANGE[0] <= measured_m / counted_m <= SCALE_RANGE[1]:
        raise bad_input(
            f"{mm(measured_m)} is more than 10 % off",
            "If that is no slip, stop, and correct the controller's steps per millimetre or the "
            "bench's step size first",
        )


def measure_scale(stage: SupervisedStage, plan: ScalePlan, gauge: Gauge) -> tuple[float, float]:
    """Make the trips. Returns true distance over counted distance, and its standard uncertainty.

    Raises:
        Refused: If the person declines a move, or the trips disagree.

    Example:
        with open_stage(bench, context, print) as stage:
            scale, u_scale = measure_scale(stage, plan_scale(bench.stage, 10e-6), gauge)
    """
    stage.find_position()
    lowest_m = plan.start_m - stage.settings.run_up
    stage.operator.confirm(
        f"Check that the slider is free to go from {mm(lowest_m)} to {mm(plan.end_m)}."
    )
    trips = [_measure_trip(stage, plan, gauge) for _ in range(plan.repeats)]
    counted_m, measured_m = zip(*trips, strict=True)
    _require_agreement(counted_m, measured_m, plan.u_gauge_m + stage.info.resolution_m)
    return fit_scale(counted_m, measured_m, plan.u_gauge_m, stage.info.resolution_m)


def fit_scale(
    counted_m: Sequence[float], measured_m: Sequence[float], u_gauge_m: float, resolution_m: float
) -> tuple[float, float]:
    """True distance over counted distance, and its standard uncertainty, from repeats of a trip.

    Repeats average the scatter down. They do not average the gauge's error, or the rounding of
    each of the two ends to a motor step, whose variance is `resolution_m`² / 12.
    """
    ratios = [true / counted for true, counted in zip(measured_m, counted_m, strict=True)]
    scatter = statistics.variance(ratios) / len(ratios) if len(ratios) > 1 else 0.0
    common = (u_gauge_m**2 + 2 * resolution_m**2 / 12) / statistics.fmean(counted_m) ** 2
    return statistics.fmean(ratios), math.sqrt(scatter + common)


def _measure_trip(stage: SupervisedStage, plan: ScalePlan, gauge: Gauge) -> tuple[float, float]:
    """The distance as counted and as measured. Both ends are reached from below, as in a run."""
    stage.move_to(max(plan.start_m - stage.settings.run_up, stage.settings.limits[0]))
    first_m = stage.move_to(plan.start_m)
    stage.operator.confirm("Zero your gauge on the carriage, then keep clear.")
    gauge.zero()
    counted_m = stage.move_to(plan.end_m) - first_m
    return counted_m, gauge.read(counted_m)


def _require_agreement(counted_m: Sequence[float], measured_m: Sequence[float], u_m: float) -> None:
    errors_m = [true - counted for true, counted in zip(measured_m, counted_m, strict=True)]
    if max(errors_m) - min(errors_m) > _MOST_SPREAD * u_m:
        raise Refused(
            f"The trips measured {', '.join(map(mm, measured_m))}, which "
            "differ by more than --uncertainty and the motor's step explain. Check the readings, "
            "the gauge's mounting, and that the stage loses no steps."
        )
