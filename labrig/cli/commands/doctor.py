"""`labrig doctor`."""

import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labrig.cli.exit_codes import STOPPED
from labrig.cli.options import PATH, simulate_option
from labrig.cli.terminal.console import say, show, warn

if TYPE_CHECKING:
    from labrig.config.rail import Rail
    from labrig.instruments import SweepSettings
    from labrig.instruments.transcript import Transcript
    from labrig.sequencer.diagnosis import Finding
    from labrig.session.open_bench import OpenBench


@click.command()
@click.argument("bench", type=PATH)
@click.option(
    "--recipe", type=PATH, help="Try this recipe's or kit's sweep, and keep to its travel."
)
@click.option("--move", is_flag=True, help="Also move the stage, asking before each new move.")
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
    from labrig.config.job import load_bench
    from labrig.config.rail import Rail
    from labrig.sequencer.diagnosis import trial_sweep
    from labrig.session.open_bench import open_bench
    from labrig.session.preparing import prepare
    from labrig.session.session import recording

    run = prepare(recipe, bench, time.time()) if recipe else None
    file = run.job.bench_file if run else load_bench(bench)
    sweep = run.plan.sweep if run else trial_sweep(file.bench.vna)
    rail = run.plan.rail if run else None
    if rail is None and file.bench.stage:
        rail = Rail.of(file.bench.stage, None, None)
    for warning in run.warnings if run else ():
        warn(f"{recipe}: {warning}")

    path = path or Path(f"labrig-doctor-{datetime.now():%Y%m%d-%H%M%S}.txt")
    with (
        open_bench(file, simulate, run.job.source.simulation if run else None) as attended,
        recording(path) as transcript,
    ):
        try:
            outcomes = _examine(attended, sweep, rail if move else None, transcript)
        finally:
            say(f"The transcript, for a bug report, is in {path}")
    counts = (f"{outcomes.count(kind)} {kind.lower()}" for kind in ("passed", "FAILED", "skipped"))
    simulated = " The bench was simulated." if simulate or file.bench.simulated else ""
    show(f"Steps: {', '.join(counts)}. Warnings: {outcomes.count('warning')}.{simulated}")
    if "FAILED" in outcomes:
        raise SystemExit(STOPPED)


def _examine(
    attended: "OpenBench",
    sweep: "SweepSettings | None",
    rail: "Rail | None",
    transcript: "Transcript",
) -> list[str]:
    from labrig.analysis.trial import judge_repeat
    from labrig.sequencer.diagnosis import StageDiagnosis, VnaDiagnosis, reaching_home

    bench, context = attended.bench, attended.context
    outcomes: list[str] = []

    def report(finding: "Finding") -> None:
        outcomes.append(finding.outcome)
        line = f"{finding.outcome:8} {finding.step}. {finding.detail}".rstrip()
        show(line)
        transcript.note(line)

    if attended.world or bench.simulated:
        transcript.note("This bench is SIMULATED.")
    vna = transcript.driver(bench.vna, context)
    parts: list[VnaDiagnosis | StageDiagnosis] = [VnaDiagnosis(vna, sweep, judge_repeat, report)]
    if bench.stage:
        stage = transcript.driver(reaching_home(bench.stage) if rail else bench.stage, context)
        parts.append(StageDiagnosis(stage, bench.stage, rail, context.operator, report))
    for part in parts:
        part.run()
    return outcomes
