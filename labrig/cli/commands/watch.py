"""`labrig watch`."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import click

from labrig.cli.options import PATH
from labrig.cli.terminal.console import say, show, warn
from labrig.errors import bad_input

_START_S = 10.0  # a `labrig run` that began at the same moment has made its folder by then


@click.command("watch")
@click.argument("run", type=PATH)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="The address to listen on. With 0.0.0.0, anyone on the network can read the page.",
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default, any free one.")
def command(run: Path, host: str, port: int) -> None:
    """Serve a live, read-only page of the run or the night in RUN, until Ctrl-C."""
    _await_folder(run)

    from labrig.report.live import LiveView
    from labrig.report.server import LiveServer

    with LiveServer(LiveView(run), host, port) as server, suppress(KeyboardInterrupt):
        _give_way()
        if not server.address.is_loopback:
            warn("the page has no password: anyone who can reach this computer can read it")
        show(server.url)
        say("Open that address in a browser. Ctrl-C ends the page, and leaves the run alone.")
        server.serve_forever()


def _await_folder(folder: Path) -> None:
    """A run that was started a moment ago has no folder yet. A mistyped path never will."""
    from labrig.store import layout
    from labrig.store.queue import is_night
    from labrig.store.run import is_run

    if not folder.exists():
        say(f"Waiting {_START_S:.0f} s for {folder} to appear.")
    deadline = time.monotonic() + _START_S
    while not folder.exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    if not folder.is_dir():
        remedy = "Check the path. To watch a run from before its start, make its folder first"
        raise bad_input("there is no such folder", remedy, folder)
    is_starting = any((folder / lock).exists() for lock in (layout.LOCK, layout.NIGHT_LOCK))
    if any(folder.iterdir()) and not (is_starting or is_run(folder) or is_night(folder)):
        raise bad_input(f"this is not a run: it has no {layout.MANIFEST}", "Check the path", folder)


def _give_way() -> None:
    """Let the run have the processor first."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.nice(10)
