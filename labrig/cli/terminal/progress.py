"""A run's events on the terminal: a progress bar, or plain lines for a log."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from labrig.cli.terminal.console import say, warn
from labrig.sequencer.events import Event
from labrig.units import duration

# Without a bar, a log gets a line at every 5 %, and often enough to show that the run is alive.
_LINES_A_RUN = 20
_SECONDS_BETWEEN_LINES = 600


class Display:
    """An observer that shows one run's events, from entering until leaving.

    Its time left is the sequencer's own figure, which `status` and the live page show too.

    Args:
        bar: whether a terminal may get a bar. One would overwrite the questions to a person.
        said: warnings that the user has seen already, and that are not shown again.
    """

    def __init__(self, *, bar: bool, said: Iterable[str] = ()) -> None:
        self._said = set(said)
        self._last_line = (0, 0.0)
        self._bar: Progress | None = None
        self._wants_bar = bar and sys.stderr is not None and sys.stderr.isatty()

    def __call__(self, event: Event) -> None:
        if event.kind == "stored":
            self._progress(event)
        elif event.level == "info":
            say(event.message)
        elif event.level != "debug" and event.message not in self._said:
            (warn if event.level == "warning" else say)(event.message)

    def _progress(self, event: Event) -> None:
        done, planned = event.details["done"], event.details["planned"]
        left = f"{duration(event.details['seconds_left'])} left"
        if self._wants_bar:
            bar = self._bar or self._start_bar(planned)
            bar.update(bar.task_ids[0], completed=done, total=planned, description=left)
            return
        line = done * _LINES_A_RUN // planned  # it falls when a round is added
        if line != self._last_line[0] or event.time > self._last_line[1] + _SECONDS_BETWEEN_LINES:
            self._last_line = line, event.time
            say(f"Sweep {done} of {planned}, {left}.")

    def _start_bar(self, planned: int) -> Progress:
        columns = "Sweep", MofNCompleteColumn(), BarColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=2)
        self._bar.add_task("", total=planned)
        self._bar.start()
        return self._bar

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            with suppress(OSError):  # the terminal may be gone
                self._bar.stop()
