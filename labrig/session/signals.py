"""Turns the signals that would end labrig into an interrupt, so that the stage is stopped."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_KEYS = ("SIGINT", "SIGBREAK")
_SYSTEM = ("SIGTERM", "SIGHUP")
_ECHO_S = 0.1
"""A key that arrives again within this time is the same press: no finger is so quick."""


@contextmanager
def signals_interrupt() -> Iterator[None]:
    """Make SIGTERM, a closed terminal and Ctrl-Break act like Ctrl-C.

    The earlier handlers come back afterwards. Outside the main thread, this does nothing.
    """
    last: float | None = None

    def interrupt(number: int, frame: object) -> None:
        nonlocal last
        # A closing terminal signals twice, and a wrapper passes on a key that came here too.
        is_key = signal.Signals(number).name in _KEYS
        if last is None or (is_key and time.monotonic() - last > _ECHO_S):
            last = time.monotonic()
            raise KeyboardInterrupt

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for name in filter(signal.Signals.__members__.__contains__, _KEYS + _SYSTEM):
                number = signal.Signals[name]
                handler = signal.getsignal(number)
                under_nohup = name == "SIGHUP" and handler == signal.SIG_IGN
                # None is the handler of a program that embeds Python. It could not be put back.
                if handler is not None and not under_nohup:
                    undo.callback(signal.signal, number, signal.signal(number, interrupt))
            undo.enter_context(_closed_console_interrupts())
        yield


@contextmanager
def _closed_console_interrupts() -> Iterator[None]:
    """Windows ends the process as soon as this handler returns, and after five seconds anyhow."""
    if sys.platform == "win32":
        import ctypes

        def closing(event: int) -> bool:
            if event < 2:  # Ctrl-C and Ctrl-Break arrive as signals
                return False
            signal.raise_signal(signal.SIGINT)
            time.sleep(5)
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(closing)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield
