"""How long a plan takes, how much disk it needs, and where a run left the carriage."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise

from labrig.instruments import StageSettings, SweepSettings
from labrig.sequencer.plan import Plan, Visit, offsets_of
from labrig.store.journal import CarriageSeen
from labrig.store.run import Run

_BYTES_A_POINT = 8 + 8 * 16  # the frequency, and eight complex waves
_BYTES_A_FILE = 4096  # a sweep's header, rounded up to one block of the disk
_BYTES_FOR_RESULTS, _RESULT_BYTES_A_POINT = 5_000_000, 1000  # the report, figures and tables

# These are rough figures for a first forecast. The sequencer corrects it by the pace that it finds.
_PERSON_S = 30.0  # to set a manual stage, or to connect a standard
_ACCELERATION_S = 0.6  # what starting and stopping add to a move
_HOMING_S = 30.0
_TRIAL_TRIP_SPANS = 4  # the checks before a run cross the span of the offsets about so often
_IF_PERIODS_A_POINT = 1.1  # a point takes a little more than 1 / IF bandwidth
_RETUNING_S, _TRANSFER_S = 30e-6, 0.05  # for each point, and for each sweep


def disk_bytes(plan: Plan, sweeps: int) -> int:
    """The room that so many of the plan's sweeps need, with its later rounds and the result."""
    sweeps += plan.later.sweeps if plan.later else 0
    points = len(plan.sweep.frequency)
    result_bytes = _BYTES_FOR_RESULTS + points * _RESULT_BYTES_A_POINT
    return sweeps * (points * _BYTES_A_POINT + _BYTES_A_FILE) + result_bytes


def sweep_seconds(sweep: SweepSettings) -> float:
    """A typical VNA's time for both directions, with the transfer."""
    point_s = _IF_PERIODS_A_POINT / sweep.if_bandwidth_hz + _RETUNING_S
    return 2 * len(sweep.frequency) * point_s + _TRANSFER_S


def visit_seconds(visits: Sequence[Visit], stage: StageSettings | None, sweep_s: float) -> float:
    """The time for these visits, with the moves between them."""
    total = sweep_s * sum(visit.sweeps for visit in visits)
    if stage is None or stage.manual:
        return total + _PERSON_S * len(visits)
    for here, there in pairwise([0.0, *offsets_of(visits)]):
        if there > here:
            total += (there - here) / stage.speed + _ACCELERATION_S + stage.settle
        elif there < here:  # it overshoots, to arrive from below
            way = here - there + 2 * stage.run_up
            total += way / stage.speed + 2 * _ACCELERATION_S + stage.settle
    return total


def run_seconds(plan: Plan, stage: StageSettings | None) -> float:
    """From the first check to the last sweep."""
    measuring_s = visit_seconds(plan.visits, stage, sweep_seconds(plan.sweep))
    return (
        getting_ready_seconds(plan, stage) + measuring_s + (plan.later.seconds if plan.later else 0)
    )


def getting_ready_seconds(plan: Plan, stage: StageSettings | None) -> float:
    """From the first check to the first sweep."""
    if stage is None or stage.manual:
        return plan.warm_up_s
    span_m = plan.offsets_m[-1] - plan.offsets_m[0]
    return plan.warm_up_s + _HOMING_S + _TRIAL_TRIP_SPANS * span_m / stage.speed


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
