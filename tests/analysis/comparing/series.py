"""Saved results of one simulated bench, measured again and again."""

import numpy as np

from labrig.analysis.results.mechanisms import write_mechanisms
from labrig.analysis.results.writing import write_json
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.run import analyse_run
from labrig.workflows.slide.outputs import SlideOutputs
from tests.analysis.stored_runs import PAPER_OFFSETS, ROUGH, Night

EPS_EFF, COEFFICIENT = 2.1, -12e-6
TEMPERATURES = (20, 35, 50, 65)
STAGE = {"port": "COM3", "scale": 1.0, "scale_uncertainty": 300e-6}


class Repeat(Night):
    """Run `number` on the bench that `seed` gives: the same errors of place, and fresh noise.

    The stage's true scale is off by `scale_error`. `wander` is the rms of a further error of each
    offset, which does not repeat.
    """

    def __init__(self, number, *arguments, scale_error=0.0, wander=0.0, **keywords):
        self.number, self.scale_error, self.wander = number, scale_error, wander
        super().__init__(*arguments, **keywords)
        self.manifest |= {"id": f"run {number}", "settings": {"power_dbm": 0.0}}
        self.name = f"run {number}"

    def _measure(self, *arguments):
        world = self.world
        begin, position = world.begin, world.true_position_m
        world.clock.sleep(3600 * self.number)
        if self.number % 2 == 0:  # every other run warms up afresh, so drift does not repeat
            world.switched_on = world.clock.now()

        def wandering():
            at = position()
            key = [world.simulation.seed, self.number, round(world.carriage.slider_m * 1e3)]
            return at * (1 + self.scale_error) + self.wander * np.random.default_rng(key).normal()

        world.begin = lambda step, attempt: begin(step, self.number)
        world.true_position_m = wandering
        return super()._measure(*arguments)


def measured(folder, number, eps_eff=EPS_EFF, *, recipe=None, stage=None, options=None, **bench):
    """Measure, analyse and save one run on a rough bench. Returns its folder."""
    bench = {**ROUGH, "line": {"eps_eff": eps_eff, "skin_loss": 0.02}, **bench}
    offsets = bench.pop("offsets", PAPER_OFFSETS)
    recipe = {"dut": {"id": "line"}, **(recipe or {})}
    night = Repeat(number, offsets, recipe=recipe, stage={**STAGE, **(stage or {})}, **bench)
    return save(analyse_run(night, SlideOptions(**(options or {}))), folder / f"run-{number}")


def save(result, folder):
    folder.mkdir(parents=True, exist_ok=True)
    tie = {"mechanisms": write_mechanisms(result, folder)}
    write_json(result, folder, SlideOutputs().json_fields(result) | tie)
    return folder


def at_temperatures(folder, seed, dut=None, **bench):
    """Four runs of a line whose ε_eff changes by −12 ppm/K, on a scale that is 300 ppm off."""
    bench = {"scale_error": np.random.default_rng(seed).normal(0, 300e-6), "seed": seed, **bench}
    return [
        measured(
            folder,
            number,
            EPS_EFF * (1 + COEFFICIENT * (celsius - 23)),
            recipe={"conditions": {"temperature": celsius}, "dut": dut or {"id": "line"}},
            **bench,
        )
        for number, celsius in enumerate(TEMPERATURES)
    ]
