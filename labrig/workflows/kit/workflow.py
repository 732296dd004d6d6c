"""The workflow of a kit: a person connects each standard in turn."""

from collections.abc import Iterator
from pathlib import Path

from labrig.config.bench import Bench
from labrig.config.kit import Kit, load_kit, validate_kit
from labrig.config.loader import Document
from labrig.config.recipe import Recipe
from labrig.instruments import SweepSettings
from labrig.workflows.base import Planned
from labrig.workflows.by_hand import HandWorkflow
from labrig.workflows.kit.outputs import KitOutputs


class KitWorkflow(HandWorkflow[Kit]):
    name = "kit"
    key = "kit"
    schema = Kit
    outputs = KitOutputs()

    @staticmethod
    def recognises(document: Document) -> bool:
        keys = document.data.keys()
        only_in_a_kit = Kit.model_fields.keys() - Recipe.model_fields.keys()
        return "lines" in keys or bool(keys & only_in_a_kit and not keys & {"offsets", "dut"})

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

    @property
    def kit(self) -> Kit:
        return self.source

    @property
    def connected(self) -> tuple[str, ...]:
        return self.source.standards()

    def plan(
        self, sweep: SweepSettings, bench: Bench, path: Path, now: float, wait_s: float
    ) -> Planned:
        planned = super().plan(sweep, bench, path, now, wait_s)
        line = self.source.line
        modes = line.second_mode_warning(sweep.frequency.max()) if line else ""
        return Planned(planned.plan, (*_measured_again(self.source), *filter(None, [modes])))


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
