"""The workflow of a recipe: a stage, or a person, moves the slider to each offset."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from labrig.analysis.bench_checks import BenchJudge
from labrig.arrays import Complex, Real
from labrig.config.bench import Bench
from labrig.config.loader import Document
from labrig.config.recipe import Recipe
from labrig.config.series import Series
from labrig.config.simulation import SimulatedRoom, Simulation
from labrig.instruments import SweepSettings
from labrig.sequencer.plan import Plan, offsets_of
from labrig.sequencer.rig import Rig
from labrig.store.journal import SliderParked
from labrig.store.run import Run
from labrig.units import mm
from labrig.workflows.base import Forecast, Planned, SimulatedSetup, Workflow
from labrig.workflows.rehearsal import with_described_line
from labrig.workflows.slide.checks import read_recipe
from labrig.workflows.slide.forecast import forecast
from labrig.workflows.slide.outputs import SlideOutputs
from labrig.workflows.slide.planner import SlidePlanner
from labrig.workflows.slide.planning import homing_hazard, plan_slide
from labrig.workflows.slide.procedure import SlideProcedure

_MOUNTING_KEYS = {"id", "serial", "travel", "origin", "line"}
"""Two recipes whose `dut` agrees in these keys are taken to measure the same mounted device."""
_LONGEST_NAME_IN_A_SERIES = 160
"""It leaves room for the label within the 200 characters of a name."""
_SIMULATED_START_OFFSET_M = 0.05
"""Where an earlier user left the simulated slider. Any place among the offsets would do."""


class SlideWorkflow(Workflow[Recipe]):
    name = "slide"
    key = "recipe"
    schema = Recipe
    outputs = SlideOutputs()

    @staticmethod
    def recognises(document: Document) -> bool:
        return True

    @staticmethod
    def read(document: Document, bench: Document | None) -> Recipe | None:
        return read_recipe(document, bench)

    def plan(
        self, sweep: SweepSettings, bench: Bench, path: Path, now: float, wait_s: float
    ) -> Planned:
        assert bench.stage is not None
        return plan_slide(self.source, sweep, bench.stage, path, now, wait_s)

    def forecast(self, plan: Plan, bench: Bench, now: float, like: Path | None) -> Forecast | None:
        assert bench.stage is not None
        return forecast(self.source, plan, bench.stage, now, like)

    def planner(self, rig: Rig) -> SlidePlanner:
        return SlidePlanner(self.source, rig)

    def describe_order(self, plan: Plan) -> str:
        offsets_m = offsets_of([visit for visit in plan.visits if visit.pass_index == 0])
        numbers = ", ".join(mm(offset_m).removesuffix(" mm") for offset_m in offsets_m)
        return f"{numbers} mm in the first pass"

    @property
    def series(self) -> Series | None:
        return self.source.series

    def as_run_of_its_series(self, label: str, power_dbm: float | None) -> Self:
        recipe = self.source
        name = f"{recipe.name[:_LONGEST_NAME_IN_A_SERIES].rstrip()} {label}"
        sweep = recipe.sweep.model_copy(update={} if power_dbm is None else {"power": power_dbm})
        return type(self)(recipe.model_copy(update={"name": name, "sweep": sweep, "series": None}))

    @property
    def stated_temperature(self) -> float | None:
        return self.source.conditions.temperature

    def needs_a_person(self, bench: Bench) -> bool:
        return bench.stage is None or bench.stage.manual

    def procedure(self, rig: Rig) -> SlideProcedure:
        expected = self.source.dut.expected_eps_eff(rig.plan.sweep.frequency)
        judge = BenchJudge() if expected is None else BenchJudge(float(expected.mean()))
        return SlideProcedure(rig, judge)

    def homing_hazard(self, bench: Bench, plan: Plan) -> str | None:
        return homing_hazard(bench.stage, plan.rail) if bench.stage and plan.rail else None

    def has_bench_work_left(self, run: Run) -> bool:
        return bool(run.steps_missing) or not run.journal.since_measuring(SliderParked)

    def request_after(
        self, earlier: Workflow[Any], earlier_bench: Bench, bench: Bench
    ) -> str | None:
        if not isinstance(earlier, SlideWorkflow):
            return super().request_after(earlier, earlier_bench, bench)
        if earlier._mounting != self._mounting:
            return f"Mount {self._device_name or 'the device'} for {self.source.name}."
        stage = bench.stage
        if stage and stage != earlier_bench.stage and stage.homing != "unattended":
            return f"See that the stage is free to move for {self.source.name}."
        return None

    def request_before_resuming(self) -> str:
        device = self._device_name or "its device"
        return f"See that {device} is still mounted, and that the slider is free."

    def simulation(self) -> Simulation:
        recipe, dut = self.source, self.source.dut
        stated = recipe.conditions.model_dump(
            include=set(SimulatedRoom.model_fields), exclude_none=True
        )
        room = recipe.simulation.room or SimulatedRoom().model_copy(update=stated)
        simulation = recipe.simulation.model_copy(update={"room": room})
        return with_described_line(
            simulation, recipe.sweep, dut.line, dut.eps_eff, dut.loss, recipe.conditions.air
        )

    def simulated_setup(self, plan: Plan, line_gamma: Callable[[Real], Complex]) -> SimulatedSetup:
        assert plan.rail is not None
        offset_m = min(max(_SIMULATED_START_OFFSET_M, plan.offsets_m[0]), plan.offsets_m[-1])
        return SimulatedSetup(start_m=plan.rail.position(offset_m))

    @property
    def _mounting(self) -> dict[str, Any]:
        return self.source.dut.model_dump(include=_MOUNTING_KEYS)

    @property
    def _device_name(self) -> str:
        return " ".join(filter(None, (self.source.dut.id, self.source.dut.serial)))
