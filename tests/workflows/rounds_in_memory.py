"""Nights in rounds, straight from the simulated bench, for the tests and `benchmarks.rounds`."""

from functools import cache

import numpy as np

from labrig.analysis.slide.run import analyse_run
from labrig.extraction.planning.forecast import phase_constant
from labrig.extraction.planning.interval_model import IntervalModel
from labrig.instruments import Segment, StageSettings, SweepSettings
from labrig.sequencer.plan import LaterRounds, Plan, slide
from labrig.sequencer.timetable import Pace
from labrig.workflows.slide.rounds import RoundChooser, sweeps_by_offset
from tests.analysis.stored_runs import SWEEP_S, Night

SWEEP = SweepSettings((Segment(3e9, 18e9, 31),), 100.0, 0.0)
FIRST_OFFSETS_MM = (
    0, 2.4, 6.8, 15.5, 18.4, 21.6, 24.9, 28.8, 32.9, 38.3,
    97.4, 160.4, 165.7, 169, 172.2, 176.5, 179.8, 182.9, 189, 192,
)  # fmt: skip
"""A plan for 3 to 18 GHz in air."""
OFFSETS_M = tuple(round(x / 1000, 12) for x in FIRST_OFFSETS_MM)
STAGE = StageSettings(driver="grbl", limits=(0.0, 0.2), origin=4e-3)


@cache
def first_plan():
    return Plan(SWEEP, slide(OFFSETS_M, 4, None), later=LaterRounds(0, 0.0))


def in_rounds(goals, hours=24.0, **bench):
    """Returns the night, its result, its plan, and why it ended."""
    plan, night = first_plan(), Night(OFFSETS_M, 4, **bench)
    beta = phase_constant(SWEEP.frequency, np.ones(31))
    chooser = RoundChooser(goals, beta, STAGE.step, Pace(STAGE, SWEEP_S))
    while True:
        result = analyse_run(night)
        model = None
        if result.level != "unusable":
            model = IntervalModel.of(result.line, sweeps_by_offset(plan))
        left_s = 3600 * hours - chooser.pace.seconds(plan.visits)
        decision = chooser.decide(plan, model, left_s)
        if decision.ending:
            return night, result, plan, decision.ending.because
        night.add_round(decision.plan.visits[len(plan.visits) :])
        plan = decision.plan
