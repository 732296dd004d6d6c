"""`labrig doctor`."""

import time
from datetime import datetime
from pathlib import Path

import click

from labrig.cli.exit_codes import STOPPED
from labrig.cli.options import PATH, simulate_option
from labrig.cli.terminal.console import say, show, warn


@click.command()
@click.argument("bench", type=PATH)
@click.option(
    "--recipe", type=PATH, help="Try this recipe's or kit's sweep, and keep to its travel."
)
@click.option(
    "--move", is_flag=True, help="Also move the stage and set a controller to idle, asking first."
)
@click.option(
    "--transcript",
    "path",
    type=PATH,
    help="The file to add the transcript to. By default a new one in the current folder.",
)
@simulate_option
def command(
    bench: Path, recipe: Path | None, move: bool, path: Path | None, simulate: bool
) -> None:
    """Try all that a run would ask of a BENCH, and say what fails and what to do about it."""
    from labrig.cli.terminal.bench import open_bench_at_terminal
    from labrig.commissioning.doctor import examine_bench, summarise
    from labrig.config.job import load_bench
    from labrig.session.open_bench import recording
    from labrig.session.preparing import prepare

    run = prepare(recipe, bench, time.time()) if recipe else None
    file = run.job.bench_file if run else load_bench(bench)
    for warning in run.warnings if run else ():
        warn(f"{recipe}: {warning}")

    is_simulated = simulate or file.bench.simulated
    path = path or Path(f"labrig-doctor-{datetime.now():%Y%m%d-%H%M%S}.txt")
    with (
        open_bench_at_terminal(
            file, simulate, run.job.workflow.simulation() if run else None
        ) as opened,
        recording(path, warn) as transcript,
    ):
        if is_simulated:
            transcript.note("This bench is SIMULATED.")
        try:
            findings = examine_bench(
                opened.bench,
                opened.context,
                transcript,
                lambda finding: show(str(finding)),
                plan=run.plan if run else None,
                move=move,
            )
            summary = summarise(opened.bench, findings, is_simulated=bool(is_simulated))
            transcript.note(summary)
        finally:
            say(f"The transcript, for a bug report, is in {path}")
    show(f"\n{transcript.redact(summary)}")
    if any(finding.outcome == "FAILED" for finding in findings):
        raise SystemExit(STOPPED)
