"""What a command says while it keeps the user waiting."""

import io
import sys
import time

import pytest

from labrig.activity import counted, doing
from labrig.cli.terminal import waiting
from labrig.cli.terminal.console import say


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)

    def lines(self):
        """What stays visible, since a carriage return lets later text overwrite earlier."""
        shown = []
        for line in self.getvalue().split("\n"):
            text = ""
            for part in line.split("\r"):
                text = part + text[len(part) :]
            shown.append(text.rstrip())
        return shown


@pytest.mark.parametrize(
    ("is_terminal", "left"),
    [(True, ["Done.", ""]), (False, ["Reading the files: 2 of 3...", "Done.", ""])],
)
def test_slow_work_is_named_with_its_count(is_terminal, left, monkeypatch):
    screen = Screen(is_terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    with waiting.showing_activity(), doing("Analysing"):
        for name in counted("Reading the files", "abc"):
            if name == "b":
                monkeypatch.setattr(waiting, "LOG_AFTER_S", 0.3)
                screen.wait_for("Reading the files: 2 of 3")
        say("Done.")
    assert [line.replace("…", "...") for line in screen.lines()] == left


def test_without_a_command_line_nothing_is_printed(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "LOG_AFTER_S", 0)
    with doing("Analysing"):
        time.sleep(0.25)
    assert capsys.readouterr() == ("", "")
