"""The workflow of a kit: a person connects each standard in turn."""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from labrig.analysis.bench_checks import BenchJudge
from labrig.arrays import Complex, Real
from labrig.config.bench import Bench
from labrig.config.kit import Kit, load_kit, validate_kit
from labrig.config.loader import Document
from labrig.config.simulation import Simulation
from labrig.instruments import SweepSettings
from labrig.sequencer.plan import Plan, connect
from labrig.sequencer.rig import Rig
from labrig.workflows.base import Planned, SimulatedSetup, Workflow
from labrig.workflows.kit.outputs import KitOutputs
from labrig.workflows.kit.procedure import KitProcedure
from labrig.workflows.rehearsal import with_described_line


class KitWorkflow(Workflow[Kit]):
    name = "kit"
    key = "kit"
    schema = Kit
    outputs = KitOutputs()

    @staticmethod
    def recognises(document: Document) -> bool:
        return "lines" in document.data

    @staticmethod
    def read(document: Document, bench: Document | None) -> Kit | None:
        kit = validate_kit(document)
        if "sweep" not in document.data:
            document.refuse((), "a kit cannot be measured without a `sweep`", "Add one")
        return kit

    @staticmethod
    def check_without_bench(document: Document) -> str | None:
        if document.data.keys() & {"sweep", "bench"}:
            return None
        kit = load_kit(document.path)
        return f"{kit.name} is a sound kit of files. `labrig calibrate` reads them."

    def plan(
        self, sweep: SweepSettings, bench: Bench, path: Path, now: float, wait_s: float
    ) -> Planned:
        kit = self.source
        assert kit.sweep is not None
        plan = Plan(sweep, connect(kit.standards(), kit.sweep.averages, kit.connections))
        return Planned(plan, tuple(_measured_again(kit)))

    def describe_order(self, plan: Plan) -> str:
        return ", ".join(self.source.standards())

    def bench_in_use(self, bench: Bench) -> Bench:
        return bench.model_copy(update={"stage": None})

    def needs_a_person(self, bench: Bench) -> bool:
        return True

    def procedure(self, rig: Rig) -> KitProcedure:
        return KitProcedure(rig, BenchJudge())

    def simulation(self) -> Simulation:
        return with_described_line(self.source.simulation, self.source.sweep, self.source.line)

    def simulated_setup(self, plan: Plan, line_gamma: Callable[[Real], Complex]) -> SimulatedSetup:
        from labrig.analysis.kit import modelled_networks

        @cache
        def networks(grid: tuple[float, ...]) -> dict[str, Complex]:
            frequency = np.array(grid)
            return modelled_networks(self.source, frequency, line_gamma(frequency))

        return SimulatedSetup(standard=lambda name, frequency: networks(tuple(frequency))[name])


def _measured_again(kit: Kit) -> Iterator[str]:
    """A warning if the kit names data, since a run uses none of them."""
    has_data = {n: bool(part.data) for n, part in zip(kit.standards(), kit.parts, strict=True)}
    if not any(has_data.values()):
        return
    text = (
        f"This run measures every standard again: the `data` of "
        f"{', '.join(name for name in has_data if has_data[name])} will not be used."
    )
    new = [name for name in has_data if not has_data[name]]
    if not new:
        yield f"{text} To use them, run `labrig calibrate`."
    elif set(new) <= kit.duts.keys():
        yield (
            f"{text} To measure only {', '.join(new)}, run `labrig calibrate` on the kit without "
            "it, and then `labrig correct CALIBRATION --bench BENCH --measure NAME --out DIR`."
        )
    else:
        yield text
