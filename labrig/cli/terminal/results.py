"""A result on the console: its verdict, and where its files are."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.cli.terminal.console import say, show, warn

_NOTABLE_DRIFT_M = 2e-6


def show_files(files: Mapping[str, Path]) -> None:
    for label, path in files.items():
        show(f"{label}: {path}")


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
