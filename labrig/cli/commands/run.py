"""`labrig run`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, bench_option, simulate_option, transcript_option


@click.command()
@click.argument("recipes", nargs=-1, required=True, type=PATH)
@bench_option
@simulate_option
@click.option(
    "--out",
    type=PATH,
    help="The run folder; with several recipes, the folder for their runs. By default in runs/.",
)
@transcript_option
def command(
    recipes: tuple[Path, ...],
    bench: Path | None,
    simulate: bool,
    out: Path | None,
    transcript: Path | None,
) -> None:
    """Measure RECIPES or kits in turn, then extract and report. All are checked first."""
    from labrig.cli.terminal.session import finish, terminal_session

    finish(terminal_session(transcript).run(recipes, out, simulate=simulate, bench=bench))
