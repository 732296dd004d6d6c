"""What the operating system may do to a run: signal it, close its terminal, or fall asleep."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_KEYS = ("SIGINT", "SIGBREAK")
_SYSTEM = ("SIGTERM", "SIGHUP")
_ECHO_S = 0.1


@contextmanager
def signals_interrupt() -> Iterator[None]:
    """Make SIGTERM, a closed terminal and Ctrl-Break act like Ctrl-C."""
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
                under_nohup = name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not under_nohup:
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


@contextmanager
def kept_awake() -> Iterator[bool]:
    """Yields whether the system agreed not to sleep."""
    from wakepy import keep

    with ExitStack() as stack:
        awake = False
        with suppress(Exception):  # a desktop's power service can fail in any way
            awake = bool(stack.enter_context(keep.running(on_fail="pass")).active)
        yield awake
