"""Simulators that a bench file leads to, as it would to instruments, and a person beside them."""

import io
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from labrig.config.job import load_bench
from labrig.config.simulation import Simulation
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.serve import grbl_build, make_controller
from tests import nights
from tests.drivers.vna.rig import Rig, rig_for

START_M = 0.012


@dataclass
class Lab:
    recipe: Path
    bench: Path
    vna: Rig
    controller: object
    asked: list = field(default_factory=list)
    """Each prompt, with where the carriage truly stood."""

    @property
    def world(self):
        return self.vna.world

    @property
    def true_m(self):
        self.world.carriage.catch_up()
        return self.world.carriage.motor_m

    @property
    def places_mm(self):
        return [round(place_m * 1e3, 2) for _, place_m in self.asked]

    def labrig(self, *arguments, answer=lambda prompt: ""):
        """`answer` gives the line that the person types at a prompt, or None for no terminal."""

        def hear(prompt):
            self.asked.append((prompt, self.true_m))
            return answer(prompt)

        return nights.labrig(*arguments, input=_Keyboard(hear))


class _Keyboard(io.RawIOBase):
    def __init__(self, answer):
        self._answer = answer

    def readable(self):
        return True

    def readinto(self, buffer):
        if not len(buffer):
            return 0
        line = self._answer(sys.stderr.buffer.getvalue().decode().splitlines()[-1])
        typed = b"" if line is None else f"{line}\n".encode()
        buffer[: len(typed)] = typed
        return len(typed)


def typing(*lines):
    left = iter(lines)
    return lambda prompt: next(left)


@contextmanager
def lab(folder, stage=None, *, vna="keysight-ena", quirks=None, grbl=None, build=None, **changes):
    """`grbl` and `build` change the controller of a well set up GRBL rig; `changes` the recipe."""
    on = {"vna": {"driver": vna}, "stage": stage or {}}
    recipe = nights.write_recipe(folder, on, **changes)
    bench = recipe.with_name("bench.yaml")
    block = load_bench(bench).bench.stage.model_dump()
    with rig_for(vna, quirks=quirks) as rig, ExitStack() as servers:
        world, controller = rig.world, None
        simulation = nights.merged(nights.RECIPE, changes)["simulation"]
        world.simulation = Simulation.model_validate(simulation)
        world.carriage.motor_m = world.carriage.slider_m = START_M
        world.carriage.lowest_m = world.carriage.highest_m = START_M
        if block["driver"] == "grbl":
            usual = grbl_build(block)
            settings = {**usual.settings, **(grbl or {})}
            controller = GrblController(world, replace(usual, settings=settings, **(build or {})))
        elif block["driver"] != "manual":
            controller = make_controller(world, block)
        served = {"vna": {"address": rig.block["address"]}, "simulated": {"seed": 1}}
        if controller:
            port = servers.enter_context(LoopbackServer(controller.serve)).port
            served["stage"] = {"port": f"socket://127.0.0.1:{port}"}
        rewrite(bench, served)
        yield Lab(recipe, bench, rig, controller)


def rewrite(bench, changes):
    content = nights.merged(yaml.safe_load(bench.read_text(encoding="utf-8")), changes)
    bench.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
