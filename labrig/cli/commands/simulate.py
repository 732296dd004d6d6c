"""`labrig simulate`."""

import math
import time
from contextlib import suppress
from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option
from labrig.cli.terminal.console import say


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
    from labrig.session.signals import signals_interrupt
    from labrig.session.simulation.serving import serving

    with suppress(KeyboardInterrupt), signals_interrupt(), serving(recipe, bench, out, speed, say):
        say(f"Serving the simulated bench of {out}. Ctrl-C ends it.")
        while True:
            time.sleep(0.25)
