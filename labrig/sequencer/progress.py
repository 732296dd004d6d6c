"""How long a plan takes, how much disk it needs, and how far a run has come."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise

from labrig.instruments import StageSettings, SweepSettings
from labrig.sequencer.plan import Plan, Visit
from labrig.store.journal import CarriageSeen
from labrig.store.run import Run

_BYTES_A_POINT = 8 + 8 * 16
_BYTES_A_FILE = 4096
_BYTES_FOR_RESULTS = 5_000_000
_PERSON_S = 30.0
_ACCELERATION_S = 0.6
_HOMING_S = 30.0
_RECENT_SWEEPS = 200


def disk_bytes(plan: Plan, sweeps: int) -> int:
    points = len(plan.sweep.frequency)
    return sweeps * (points * _BYTES_A_POINT + _BYTES_A_FILE) + points * 1000 + _BYTES_FOR_RESULTS


def sweep_seconds(sweep: SweepSettings) -> float:
    """A typical VNA's time for both directions, with the transfer."""
    return 2 * len(sweep.frequency) * (1.1 / sweep.if_bandwidth_hz + 30e-6) + 0.05


def visit_seconds(visits: Sequence[Visit], stage: StageSettings | None, sweep_s: float) -> float:
    """The time for these visits, with the moves between them."""
    total = sweep_s * sum(visit.sweeps for visit in visits)
    if stage is None or stage.manual:
        return total + _PERSON_S * len(visits)
    for here, there in pairwise([0.0, *(visit.offset_m or 0.0 for visit in visits)]):
        if there > here:
            total += (there - here) / stage.speed + _ACCELERATION_S + stage.settle
        elif there < here:
            way = here - there + 2 * stage.run_up
            total += way / stage.speed + 2 * _ACCELERATION_S + stage.settle
    return total


def run_seconds(plan: Plan, stage: StageSettings | None) -> float:
    """From the first check to the last sweep."""
    total = plan.warm_up_s + visit_seconds(plan.visits, stage, sweep_seconds(plan.sweep))
    if stage is not None and not stage.manual:
        total += _HOMING_S + 4 * (plan.offsets_m[-1] - plan.offsets_m[0]) / stage.speed
    return total


def last_position(run: Run) -> float | None:
    """Where the carriage was last known to be, from home."""
    sweeps = chain(run.headers(), run.headers("check"))
    seen = chain(
        ((sweep.time, sweep.position_m) for sweep in sweeps),
        ((fact.time, fact.position_m) for fact in run.journal.all(CarriageSeen)),
    )
    latest, position = -math.inf, None
    for time, position_m in seen:
        if position_m is not None and time >= latest:
            latest, position = time, position_m
    return position
