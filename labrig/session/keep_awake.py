"""Keeps the computer from falling asleep during a run, and foresees its restart."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_RESTART_KEYS = (
    r"SOFTWARE\Microsoft\Windows\CurrentVersion\WindowsUpdate\Auto Update\RebootRequired",
    r"SOFTWARE\Microsoft\Windows\CurrentVersion\Component Based Servicing\RebootPending",
)
"""Either is in the registry while an update waits for a restart."""


def restart_is_pending() -> bool:
    """Whether Windows means to restart for an update. To a run that is a kill, without warning."""
    if sys.platform == "win32":
        import winreg

        for name in _RESTART_KEYS:
            with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, name):
                return True
    return False


@contextmanager
def kept_awake() -> Iterator[bool]:
    """Yields whether the system agreed not to sleep."""
    from wakepy import keep

    with ExitStack() as stack:
        awake = False
        with suppress(Exception):  # a desktop's power service can fail in any way
            awake = bool(stack.enter_context(keep.running(on_fail="pass")).active)
        yield awake
