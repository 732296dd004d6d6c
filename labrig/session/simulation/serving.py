"""A recipe's simulators on loopback, for another process to run against as it would a bench."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import yaml

from labrig.config.loader import Document
from labrig.errors import InputError, bad_input
from labrig.instruments.clock import clock_at
from labrig.sequencer.thermostat import WATCH_INTERVAL_S
from labrig.session.preparing import prepare
from labrig.session.simulation.bench import make_world, serve_bench
from labrig.session.simulation.stand_ins import describe_stand_ins, stand_ins, with_stand_ins
from labrig.store.files import write_whole


@contextmanager
def serving(
    recipe: Path, bench: Path | None, out: Path, speed: float, say: Callable[[str], None]
) -> Iterator[None]:
    """Serve the simulators of a recipe's bench while the block lasts.

    Args:
        recipe: Its `simulation` says what is simulated.
        bench: A bench file to use in place of the one that the recipe names.
        out: Where to write the bench file that leads to the simulators, once they listen.
        speed: That of the simulated clock over real time. `math.inf` is as fast as possible.
        say: Is told of each fault as it strikes, and of what stands in for a plug-in.
    """
    run = prepare(recipe, bench, time.time())
    job, rail = run.job, run.plan.rail
    if job.workflow.needs_a_person(job.bench):
        cause = "a person's hands cannot be served on a port"
        raise bad_input(cause, "Use `labrig run --simulate` for kits and manual stages", recipe)
    if out.exists() and (out.samefile(job.bench_file.path) or not _may_be_replaced(out)):
        raise bad_input("this would overwrite a file of yours", "Choose another --write-bench", out)
    if math.isnan(speed):
        raise bad_input("--speed is not a number", "Give one, like 100")

    out.unlink(missing_ok=True)  # Whoever waits for it must not find the ports of an earlier time.
    simulation, stage = job.workflow.simulation(), job.bench.stage
    start_m = rail.nearest(rail.origin_m) if rail and stage and stage.homing == "never" else None
    world = make_world(
        job.bench, simulation, clock_at(speed), sweeps=run.plan.sweeps, start_m=start_m
    )
    if math.isinf(speed):
        world.climate.skip_per_reading_s = WATCH_INTERVAL_S
    world.faults.on_strike = lambda fault: say(f"Striking with {fault.kind}.")
    for sentence in describe_stand_ins(job.bench):
        say(sentence)
    with serve_bench(world, with_stand_ins(job.bench)) as served:
        text = Document(job.bench_file.path).data
        for key, settings in stand_ins(job.bench).items():
            common = {
                name: text[key][name] for name in text[key] if name in settings.model_fields_set
            }
            text[key] = common | {"driver": settings.driver}
        for instrument in job.bench.instruments:
            reduce(getitem, instrument.location, text).update(served[instrument.name])
        text["simulated"] = {"seed": simulation.seed}
        if speed < math.inf:
            text["simulated"]["speed"] = speed
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, yaml.safe_dump(text, sort_keys=False, allow_unicode=True))
        yield


def _may_be_replaced(path: Path) -> bool:
    """Whether it is an empty file, or one that was written here."""
    with suppress(InputError):
        return path.is_file() and (not path.stat().st_size or "simulated" in Document(path).data)
    return False
