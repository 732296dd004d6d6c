"""What labrig is busy with, for a display that wants to know. Nothing here prints or keeps time.

Slow work names itself with `doing` or `counted`. Unless the caller is within `followed`, as the
command line is, that has no effect.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Activity:
    """One piece of work, such as "Reading the files". `total` is 0 if its steps are not counted."""

    what: str
    total: int = 0
    done: int = 0

    def __str__(self) -> str:
        if self.total < 2:
            return self.what
        return f"{self.what}: {min(self.done + 1, self.total)} of {self.total}"


_UNDER_WAY: ContextVar[list[Activity] | None] = ContextVar("under way", default=None)


@contextmanager
def followed() -> Iterator[list[Activity]]:
    """A list that holds this thread's activities while they last, the outermost first."""
    under_way: list[Activity] = []
    token = _UNDER_WAY.set(under_way)
    try:
        yield under_way
    finally:
        _UNDER_WAY.reset(token)


@contextmanager
def doing(what: str, total: int = 0) -> Iterator[Activity]:
    """Name the work of a block, or of a function that this decorates."""
    activity, under_way = Activity(what, total), _UNDER_WAY.get()
    if under_way is None:
        under_way = []
    under_way.append(activity)
    try:
        yield activity
    finally:
        under_way.remove(activity)


def counted(what: str, items: Collection[Item]) -> Iterator[Item]:
    """The `items` of a loop, each of which is one step of the work."""
    with doing(what, len(items)) as activity:
        for item in items:
            yield item
            activity.done += 1
