"""A result's headline values on the console."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from labrig.analysis.results.verdict import Headline
from labrig.cli.terminal.console import show

_NUMBERS = ("value", "u", "u95", "dof")


def show_headlines(headlines: Sequence[Headline]) -> None:
    if headlines:
        width = max(len(headline.label) for headline in headlines)
        lines = [f"  {headline.label:<{width}}  {headline.text}" for headline in headlines]
        show("\n".join([*lines, "  ± is the 95 % interval."]))


def show_stored_headlines(entries: Sequence[Mapping[str, Any]]) -> None:
    """Show the headlines of a `result.json`, or nothing if they are damaged."""
    with suppress(ValueError, LookupError, TypeError):
        show_headlines([_headline(entry) for entry in entries])


def _headline(entry: Mapping[str, Any]) -> Headline:
    """JSON has null for a number that is not finite."""
    numbers = (math.nan if entry[key] is None else entry[key] for key in _NUMBERS)
    return Headline(entry["key"], entry["label"], entry["unit"], *numbers)
