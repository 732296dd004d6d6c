"""Handing a result to the user: its files, and its verdict on the console."""

from pathlib import Path

import numpy as np

from labrig.analysis.output import write_csv, write_json
from labrig.analysis.result import Result
from labrig.analysis.verdict import verdict
from labrig.cli.terminal.console import say, show, warn

_NOTABLE_DRIFT_M = 2e-6


def publish(result: Result, out_dir: Path) -> None:
    """The numbers are written first, so that a failure of the plots cannot cost them."""
    from labrig.report.page import write_report

    table = write_csv(result, out_dir)
    write_json(result, out_dir)
    show_verdict(result)
    page = write_report(result, out_dir)
    show(f"Result: {table}")
    show(f"Plots and report: {page}")


def show_verdict(result: Result) -> None:
    found = verdict(result)
    show(f"{result.name}: {found.summary}")
    if found.headlines:
        width = max(len(headline.label) for headline in found.headlines)
        for headline in found.headlines:
            show(f"  {headline.label:<{width}}  {headline.text}")
        show("  ± is the 95 % interval.")
    if found.missing:
        show(f"Not in the uncertainty: {'; '.join(text.rstrip('.') for text in found.missing)}.")
    for flag in found.flagged:
        show(f"Flagged `{flag.name}` at {flag.where}: {flag.meaning} {flag.remedy}")
    if result.drift and found.headlines and np.ptp(result.drift.shift_m) > _NOTABLE_DRIFT_M:
        show(result.drift.summary)
    for note in found.notes:
        (warn if note.warning else say)(note.text)
