"""`labrig notify`."""

from pathlib import Path

import click

from labrig.cli.options import PATH
from labrig.cli.terminal.console import show, warn
from labrig.errors import InputError, LabrigError, Problem, bad_input


@click.command()
@click.argument("bench", type=PATH)
def command(bench: Path) -> None:
    """Send a test message to the addresses of BENCH and of LABRIG_NOTIFY."""
    from labrig.config.job import load_bench
    from labrig.session.notifications import ENVIRONMENT, Notifier

    notifier = Notifier(load_bench(bench).bench.notify)
    if notifier.problems:
        raise InputError(*(Problem(problem, file=bench) for problem in notifier.problems))
    if not notifier:
        raise bad_input("there is nobody to notify", f"Add `notify`, or set {ENVIRONMENT}", bench)
    notifier.send("labrig: test message", "Runs on this bench will report here.")
    notifier.wait()
    for failure in notifier.new_failures():
        warn(failure)
    if notifier.failures:
        raise LabrigError("The test message did not get through. Check the address and network.")
    show(f"Sent a test message to {len(notifier)} address{'es' * (len(notifier) > 1)}.")
