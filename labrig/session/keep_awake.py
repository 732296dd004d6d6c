"""Keeps the computer from falling asleep during a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def kept_awake() -> Iterator[bool]:
    """Yields whether the system agreed not to sleep."""
    from wakepy import keep

    with ExitStack() as stack:
        awake = False
        with suppress(Exception):  # a desktop's power service can fail in any way
            awake = bool(stack.enter_context(keep.running(on_fail="pass")).active)
        yield awake
