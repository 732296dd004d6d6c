"""`labrig extract`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labrig.cli.options import PATH, Quantity
from labrig.cli.terminal.console import show
from labrig.errors import InputError, bad_input
from labrig.units import FREQUENCY, LENGTH, NUMBER, mm

if TYPE_CHECKING:
    from labrig.analysis.results.result import Result
    from labrig.analysis.slide.averaged import SlideOptions
    from labrig.formats.switch_terms import SwitchTerms


@click.command("extract")
@click.argument("source", type=PATH)
@click.option("--out", type=PATH, required=True, help="The folder for the result and the report.")
@click.option("--fmin", type=Quantity(FREQUENCY), help="The band's lower end, like 3GHz.")
@click.option("--fmax", type=Quantity(FREQUENCY), help="The band's upper end, like 18GHz.")
@click.option(
    "--offsets",
    metavar="TABLE|LIST",
    help="A table of files and offsets, or a list like 0mm,21mm,66mm in the order of the files' "
    "names. By default the names give the offsets.",
)
@click.option(
    "--switch-terms",
    type=click.Choice(["auto", "none", "recover"]),
    default="auto",
    show_default=True,
    help="Recover them from the slide and remove them: if they are there, never, or always.",
)
@click.option("--switch-file", type=PATH, help="A two-port file of measured switch terms.")
@click.option(
    "--forward",
    metavar="SLOT|FILE",
    help="The forward switch term: its slot in --switch-file, like S21, or a one-port file.",
)
@click.option("--reverse", metavar="SLOT|FILE", help="The same for the reverse term.")
@click.option(
    "--eps-eff", type=Quantity(NUMBER), help="A rough estimate, for a branch that is in doubt."
)
@click.option(
    "--recipe",
    type=PATH,
    help="Take the line from this recipe, and the stage's scale error from its bench.",
)
@click.option(
    "--exclude",
    metavar="OFFSET|FILE",
    multiple=True,
    help="Leave out an offset, like 21mm, or files by name or pattern. May be repeated.",
)
@click.option(
    "--exclude-sweeps",
    metavar="FIRST-LAST",
    multiple=True,
    help="Leave out these sweeps of a run. May be repeated.",
)
@click.option(
    "--split-at",
    metavar="SWEEP",
    type=click.IntRange(min=0),
    multiple=True,
    help="Never average a run across the start of this sweep. May be repeated.",
)
def command(source: Path, out: Path, **given: Any) -> None:
    """Extract the propagation constant from SOURCE.

    SOURCE is a run, an export, or a folder or zip of Touchstone, wave or CSV files.
    """
    from labrig.cli.terminal.results import show_files, show_verdict
    from labrig.session.publishing import publish, refuse_to_overwrite
    from labrig.workflows.slide.outputs import SlideOutputs

    refuse_to_overwrite(out)
    exclude = [_offset_or_name(text) for text in given["exclude"]]
    options = _options(given, exclude)
    terms = _switch_terms(given, options.band)
    result = _analyse(source, options, terms, _offsets(given["offsets"]), exclude)
    out.mkdir(parents=True, exist_ok=True)
    show_files(publish(result, SlideOutputs(), out, show_verdict))


def _analyse(
    source: Path,
    options: "SlideOptions",
    terms: "SwitchTerms | None",
    offsets: Path | list[float] | None,
    exclude: list[float | str],
) -> "Result":
    from labrig.analysis.export import analyse_export, analyse_stored, find_export
    from labrig.analysis.files import analyse_files, file_names, sort_files
    from labrig.formats.entries import find_entries
    from labrig.store.run import is_run, open_run

    entries = [] if is_run(source) else find_entries(source)
    export = find_export(source, entries)
    if export or is_run(source):
        if offsets is not None or len(exclude) > len(options.exclude):
            cause = "a run or an export has its own offsets, and no files to choose among"
            remedy = "Leave out --offsets, and give --exclude an offset with its unit, like 21mm"
            raise bad_input(cause, remedy, source)
        if export:
            return analyse_export(export, entries, options, terms)
        return analyse_stored(open_run(source), options, terms)
    if options.exclude_sweeps or options.split_at:
        cause = "--exclude-sweeps and --split-at are for runs"
        raise bad_input(cause, "Leave out files or offsets with --exclude", source)
    taken = [path.resolve() for path in terms.files] if terms else []
    entries = [entry for entry in entries if not taken or Path(entry.name).resolve() not in taken]
    files = sort_files(source, entries, offsets, exclude)
    for group, remark in ((files.used, ""), (files.excluded, " (excluded)")):
        for offset, there in group.items():
            show(f"{mm(offset):>12}  {file_names(there)}{remark}")
    return analyse_files(files, options, terms)


def _options(given: dict[str, Any], exclude: list[float | str]) -> "SlideOptions":
    from labrig.analysis.files import with_recipe
    from labrig.analysis.slide.averaged import SlideOptions

    band = given["fmin"] or 0.0, math.inf if given["fmax"] is None else given["fmax"]
    if band[0] > band[1]:
        raise bad_input("--fmin is above --fmax", "Check both, and their units")
    if given["eps_eff"] is not None and not 0 < given["eps_eff"] <= 1e4:
        raise bad_input(
            "--eps-eff must be above 0 and at most 10000", "Correct it, or leave it out"
        )
    options = SlideOptions(
        band=band,
        switch_terms=given["switch_terms"],
        eps_eff_estimate=given["eps_eff"],
        exclude=tuple(offset for offset in exclude if isinstance(offset, float)),
        exclude_sweeps=tuple(map(_sweep_range, given["exclude_sweeps"])),
        split_at=given["split_at"],
    )
    return with_recipe(options, given["recipe"]) if given["recipe"] else options


def _offset_or_name(text: str) -> float | str:
    try:
        return LENGTH.parse(text)
    except InputError:
        return text


def _sweep_range(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text.strip())
    if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise bad_input(f"{text!r} is not a range of sweeps", "Write it like 120 or 120-179")
    return span


def _offsets(text: str | None) -> Path | list[float] | None:
    from labrig.formats.offset_table import parse_offset_list

    if text is None:
        return None
    is_list = re.match(r"\s*[-+−]?[\d.]", text) and not re.search(
        r"[/\\]|\.[a-z]{3,4}$", text, re.I
    )
    return parse_offset_list(text) if is_list else Path(text)


def _switch_terms(given: dict[str, Any], band: tuple[float, float]) -> "SwitchTerms | None":
    from labrig.formats.switch_terms import SLOTS, read_switch_term_pair, read_switch_terms

    file, forward, reverse = given["switch_file"], given["forward"], given["reverse"]
    if not (file or forward or reverse):
        return None
    if not (forward and reverse) or (not file and forward.upper() in SLOTS):
        raise bad_input(
            "switch-term files follow several conventions, so yours must be named",
            "Write --switch-file FILE --forward S21 --reverse S12 with the slots that your file "
            "uses, or --forward FILE --reverse FILE for two one-port files",
        )
    if given["switch_terms"] != "auto":
        cause = f"--switch-terms {given['switch_terms']} contradicts a switch-term file"
        raise bad_input(cause, "Keep one of the two")
    if file:
        return read_switch_terms(file, forward, reverse, band)
    return read_switch_term_pair(Path(forward), Path(reverse), band)
