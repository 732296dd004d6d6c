"""The person at the terminal."""

import sys
from contextlib import suppress

from labrig.cli.terminal.console import say
from labrig.errors import InputError
from labrig.instruments import Refused
from labrig.units import LENGTH, mm

_YES, _NO = ("", "y", "yes"), ("n", "no", "q", "quit")


class TerminalOperator:
    def confirm(self, request: str) -> None:
        how, accepted = "Press Enter when that is done, or type q to stop.", set(_YES)
        if request.endswith("?"):
            how = "Yes or no [y/n]"
            if at_a_terminal():  # where one Enter too many must not pass for an answer
                accepted.remove("")
        while ask(request, how) not in accepted:
            pass

    def ask_position(self, request: str, expected_m: float) -> float:
        how = f"Press Enter if it is at {mm(expected_m)}, or type its position, or q to stop."
        while (answer := ask(request, how)) not in _YES:
            try:
                return LENGTH.parse(answer)
            except InputError as error:
                say(str(error))
        return expected_m


def ask(request: str, how: str) -> str:
    _discard_type_ahead()
    say(f"{request} {how}")
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except (OSError, ValueError):
        line = ""
    if not line:
        raise Refused(f"Nobody is at a terminal to answer this: {request}")
    if (answer := line.strip().lower()) in _NO:
        raise Refused(f"The operator declined: {request}")
    return answer


def at_a_terminal() -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    if sys.platform == "win32":  # where NUL passes for a terminal too
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def _discard_type_ahead() -> None:
    """A key that was pressed hours ago must not pass for a person's word."""
    if not at_a_terminal():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
