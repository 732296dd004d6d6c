"""`labrig resume`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, transcript_option


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@click.option("--bench", type=PATH, help="The same bench, at other addresses.")
@transcript_option
def command(folder: Path, bench: Path | None, transcript: Path | None) -> None:
    """Finish a stopped RUN, or all that is left of a night, from what its folder stores."""
    from labrig.cli.terminal.session import finish, terminal_session

    finish(terminal_session(transcript).resume(folder, bench=bench))
