"""`labrig simulate`."""

import math
import time
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option
from labrig.cli.terminal.console import say
from labrig.config.loader import Document
from labrig.errors import InputError, bad_input


@click.command()
@click.argument("recipe", type=PATH)
@bench_option
@click.option(
    "--write-bench",
    "out",
    type=PATH,
    required=True,
    help="Where to write the bench that leads to the simulators, once they listen.",
)
@click.option(
    "--speed",
    type=click.FloatRange(min=0, min_open=True),
    default=math.inf,
    help="1 is real time. The default is as fast as possible.",
)
def command(recipe: Path, bench: Path | None, out: Path, speed: float) -> None:
    """Serve the simulators of a RECIPE's bench on loopback, until interrupted."""
    import yaml

    from labrig.instruments.clock import clock_at
    from labrig.session.preparing import prepare
    from labrig.session.signals import signals_interrupt
    from labrig.session.simulation.bench import make_world, serve_bench
    from labrig.store.files import write_whole

    run = prepare(recipe, bench, time.time())
    job, rail = run.job, run.plan.rail
    if rail is None or job.bench.stage is None or job.bench.stage.manual:
        cause = "a person's hands cannot be served on a port"
        raise bad_input(cause, "Use `labrig run --simulate` for kits and manual stages", recipe)
    if out.exists() and (out.samefile(job.bench_file.path) or not _may_be_replaced(out)):
        raise bad_input("this would overwrite a file of yours", "Choose another --write-bench", out)
    if math.isnan(speed):
        raise bad_input("--speed is not a number", "Give one, like 100")

    out.unlink(missing_ok=True)  # whoever waits for it must not find the ports of an earlier time
    simulation = job.source.simulation
    start_m = rail.nearest(rail.origin_m) if job.bench.stage.homing == "never" else None
    world = make_world(
        job.bench, simulation, clock_at(speed), sweeps=run.plan.sweeps, start_m=start_m
    )
    world.faults.on_strike = lambda fault: say(f"Striking with {fault.kind}.")
    with suppress(KeyboardInterrupt), signals_interrupt(), serve_bench(world, job.bench) as served:
        text = Document(job.bench_file.path).data
        for instrument in job.bench.instruments:
            reduce(getitem, instrument.location, text).update(served[instrument.name])
        text["simulated"] = {"seed": simulation.seed} | (
            {"speed": speed} if speed < math.inf else {}
        )
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, yaml.safe_dump(text, sort_keys=False, allow_unicode=True))
        say(f"Serving the simulated bench of {out}. Ctrl-C ends it.")
        while True:
            time.sleep(0.25)


def _may_be_replaced(path: Path) -> bool:
    """Whether it is an empty file, or one that this command wrote."""
    with suppress(InputError):
        return path.is_file() and (not path.stat().st_size or "simulated" in Document(path).data)
    return False
