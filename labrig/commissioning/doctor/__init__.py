"""`doctor`: tries all that a run would ask of each instrument, and says how each step went."""

from collections.abc import Callable
from dataclasses import replace

from labrig.commissioning.doctor.climate import ControllerDiagnosis, SensorDiagnosis
from labrig.commissioning.doctor.diagnosis import Diagnosis, Finding, TrialScope
from labrig.commissioning.doctor.stage import StageDiagnosis
from labrig.commissioning.doctor.summary import summarise
from labrig.commissioning.doctor.vna import VnaDiagnosis, trial_sweep
from labrig.config.bench import Bench
from labrig.config.rail import Rail
from labrig.instruments import Context
from labrig.instruments.transcript import Transcript
from labrig.sequencer.plan import Plan

__all__ = ["DIAGNOSES", "Finding", "examine_bench", "summarise"]

DIAGNOSES: dict[str, type[Diagnosis]] = {
    "vna": VnaDiagnosis,
    "stage": StageDiagnosis,
    "sensors": SensorDiagnosis,
    "controllers": ControllerDiagnosis,
}
"""The steps for each kind of instrument. A kind that is not listed is only connected to."""


def examine_bench(
    bench: Bench,
    context: Context,
    transcript: Transcript,
    on_finding: Callable[[Finding], None],
    *,
    plan: Plan | None = None,
    move: bool = False,
) -> list[Finding]:
    """Try every instrument of a bench in turn. A failure of one does not stop the others.

    Args:
        bench: The instruments, at the addresses to use.
        context: Its `operator` is asked before each new kind of move.
        transcript: Records all traffic, and the findings.
        on_finding: Is given each finding as soon as it is made.
        plan: A run whose sweep is to be tried, and whose travel is to be kept to.
        move: Whether the stage may move, and a controller be set to idle.

    Returns:
        All findings, in order.

    Example:
        findings = examine_bench(bench, context, Transcript(Path("doctor.txt")), print)
    """
    rail = plan.rail if plan else None
    if rail is None and bench.stage:
        rail = Rail.of(bench.stage, None, None)
    scope = TrialScope(plan.sweep if plan else trial_sweep(bench.vna), rail if move else None, move)
    findings: list[Finding] = []

    def report(finding: Finding) -> None:
        findings.append(finding)
        on_finding(finding)
        transcript.note(str(finding))

    # All drivers are built first, so that a broken one is refused before anything is touched.
    diagnoses = [
        DIAGNOSES.get(instrument.kind.key, Diagnosis)(
            instrument, replace(context, name=instrument.name), transcript.driver, scope, report
        )
        for instrument in bench.instruments
    ]
    for diagnosis in diagnoses:
        diagnosis.run()
    return findings
