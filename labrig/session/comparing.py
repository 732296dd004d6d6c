"""From saved results to a comparison's files: the work of `compare`, and the end of a series."""

from collections.abc import Callable, Sequence
from pathlib import Path

from labrig.analysis.comparing.compare import compare
from labrig.analysis.comparing.comparison import Comparison
from labrig.analysis.comparing.writing import REPEATS, SIGNATURES, TREND, write_numbers
from labrig.report.comparison import PAGE, write_comparison_page
from labrig.report.content import FOLDER
from labrig.session.publishing import refuse_users_files

_OPTIONAL_FILES = (TREND, REPEATS, f"{FOLDER}/trend-*", f"{FOLDER}/control-*")
"""Not every comparison has these, so an earlier one's would pass for the new one's."""


def compare_results(
    results: Sequence[Path],
    out: Path,
    *,
    against: str | None = None,
    frequencies: Sequence[float] = (),
    show_findings: Callable[[Comparison], None] | None = None,
) -> tuple[Comparison, Path]:
    """Compare results, and write the page, its figures and its numbers. Nothing is printed.

    Args:
        results: Each is a `result.json`, its folder, or the folder of a night.
        out: The folder to write to. It is made if need be, and an earlier comparison is replaced.
        against: "time", "temperature", "humidity" or "power", for trends. Repeats are pooled
            without it, and with "time".
        frequencies: In Hz, for the tables. By default there are six.
        show_findings: Called once the numbers are on the disk, before anything is drawn.

    Returns:
        What was found, and the page. `labrig.report.findings` puts the first into words.

    Raises:
        InputError: The results give no such comparison, or a user's own file would be
            overwritten. Nothing was written.

    Example:
        comparison, page = compare_results([night], night / "comparison", against="temperature")
        level, sentence = verdict(comparison)
    """
    refuse_users_files(out, {**SIGNATURES, PAGE: b"labrig"})
    comparison = compare(results, frequencies, against)
    out.mkdir(parents=True, exist_ok=True)
    if (out / PAGE).is_file():
        for stale in [file for pattern in _OPTIONAL_FILES for file in out.glob(pattern)]:
            stale.unlink()
    write_numbers(comparison, out)
    if show_findings:
        show_findings(comparison)
    return comparison, write_comparison_page(comparison, out)
