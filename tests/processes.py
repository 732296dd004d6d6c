"""A labrig in a process of its own, for the tests that kill one.

Importing takes longer than such a test's whole night. So where the system can fork, each process
is a copy of one that has imported labrig already.
"""

import multiprocessing
import os
from contextlib import contextmanager

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")
_IMPORTED_ONCE = ["labrig.cli.terminal.session", "labrig.report.page", "skrf", "tests.nights"]
KILLED = 9


@contextmanager
def apart(function, *arguments, output=os.devnull):
    """Yields a process that calls `function`, and prints to `output`. It is killed at the end."""
    if _CAN_FORK:
        _CONTEXT.set_forkserver_preload(_IMPORTED_ONCE)
    process = _CONTEXT.Process(target=_printing_to, args=(output, function, *arguments))
    process.start()
    process.poll = lambda: process.exitcode  # as `wait_for` asks a `subprocess.Popen`
    try:
        yield process
    finally:
        process.kill()
        process.join()


def _printing_to(output, function, *arguments):
    file = os.open(output, os.O_WRONLY | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(file, stream)
    function(*arguments)


def command_line(*arguments):
    from labrig.cli.main import main

    main(list(map(str, arguments)))


def die_at_an_event(kind, count, out, *recipes):
    """Simulate these recipes, or else resume `out`, until that event has come so often."""
    import labrig

    seen = []

    def on_event(event):
        seen.append(event.kind)
        if seen.count(kind) == count:
            os._exit(KILLED)

    if recipes:
        labrig.run(recipes, out=out, simulate=True, on_event=on_event)
    labrig.resume(out, on_event=on_event)
