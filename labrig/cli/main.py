"""The `labrig` command. Each subcommand loads only when it is asked for."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from labrig.cli.exit_codes import BAD_INPUT, INTERRUPTED, STOPPED
from labrig.errors import InputError, LabrigError, file_problem

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""With Python's 700, searching the imported libraries for garbage takes half a second."""
_COMMANDS = {
    "init": "Copy the shipped recipes, benches and kits into a folder.",
    "check": "Validate a recipe and estimate its run, touching no instrument.",
    "plan": "Choose offsets for a band.",
    "run": "Measure, extract and report.",
    "resume": "Finish a stopped run.",
    "status": "Say how far a run has come.",
    "watch": "Serve a live, read-only page of a run.",
    "extract": "Extract the propagation constant from a run or from files.",
    "compare": "Compare results, or fit their trend over time or temperature.",
    "export": "Write a run in other tools' formats.",
    "calibrate": "Multiline TRL with an uncertainty budget, from a kit.",
    "correct": "Correct devices with a saved calibration.",
    "doctor": "Try a bench, step by step.",
    "stage": "Home, jog or calibrate the stage.",
    "tune": "Show how well the slider is set.",
    "notify": "Send a test message to a bench's notification addresses.",
    "simulate": "Serve a bench's simulators on loopback.",
    "schema": "Print the JSON Schema of recipes, benches or kits.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return (
            import_module(f"labrig.cli.commands.{cmd_name}").command
            if cmd_name in _COMMANDS
            else None
        )

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        # Before numpy is loaded: further threads would only spin on matrices this small.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # Python would search them again as it ends.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        from labrig.cli.terminal.console import say
        from labrig.cli.terminal.waiting import showing_activity

        try:
            with showing_activity():
                return super().invoke(ctx)
        except LabrigError as error:
            for line in str(error).splitlines():
                say(f"error: {line}")
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else STOPPED)
        except BrokenPipeError:
            raise
        except OSError as error:
            say(f"error: {file_problem(error)}")
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="labrig")
def main() -> None:
    """Measure a line's propagation constant overnight, or calibrate a VNA with a TRL kit."""
