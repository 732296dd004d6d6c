"""Say what labrig is doing whenever that keeps the user waiting."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from labrig.activity import Activity, followed
from labrig.cli.terminal.console import say, say_in_passing

TERMINAL_AFTER_S, LOG_AFTER_S = 0.5, 2.0
"""How long work may go unmentioned. A terminal's line vanishes again, so it can come sooner."""
_LOG_AGAIN_S = 30.0
_LOOK_EVERY_S = 0.1


@contextmanager
def showing_activity() -> Iterator[None]:
    """A terminal gets one line that is rewritten, and a log gets a line now and then."""
    ended = threading.Event()
    with followed() as under_way:
        arguments = under_way, ended, sys.stderr
        thread = threading.Thread(target=_follow, args=arguments, name="activity", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            say_in_passing("")


def _follow(under_way: list[Activity], ended: threading.Event, stream: TextIO | None) -> None:
    idle_at = time.monotonic()
    logged_at: dict[str, float] = {}
    while not ended.wait(_LOOK_EVERY_S):
        now, innermost = time.monotonic(), under_way[-1:]
        if not innermost:
            idle_at = now
            say_in_passing("")
            continue
        (activity,) = innermost
        # A run's progress bar puts a stream of its own in place, and owns the last line.
        if stream is not None and sys.stderr is stream and stream.isatty():
            if now - idle_at > TERMINAL_AFTER_S:
                say_in_passing(f"{activity}… {now - idle_at:.0f} s")
        elif (
            now - max([idle_at, *logged_at.values()]) > LOG_AFTER_S
            and now - logged_at.get(activity.what, -math.inf) > _LOG_AGAIN_S
        ):
            logged_at[activity.what] = now
            say(f"{activity}…")
