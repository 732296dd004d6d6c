"""`labrig resume`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, transcript_option


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@click.option("--bench", type=PATH, help="The same bench, at other addresses.")
@transcript_option
def command(folder: Path, bench: Path | None, transcript: Path | None) -> None:
    """Finish a stopped RUN, with the recipe and the plan that it stores."""
    from labrig.session.session import resume_run

    raise SystemExit(resume_run(folder, bench, transcript))
