"""From what a user names to a published result: the work of `extract` and `calibrate`.

The commands and their Python twins both call these functions, and so cannot differ.
"""

from collections.abc import Callable
from pathlib import Path

from labrig.activity import doing
from labrig.analysis.export import analyse_export, analyse_stored, find_export
from labrig.analysis.files import analyse_files, sort_files
from labrig.analysis.files.sorting import FileSet
from labrig.analysis.results.headline_frequency import headline_frequency
from labrig.analysis.results.result import Result
from labrig.errors import InputError, bad_input
from labrig.formats.entries import find_entries
from labrig.session.extract_options import ExtractOptions, KitOptions
from labrig.session.publishing import publish, refuse_to_overwrite
from labrig.store import layout
from labrig.store.queue import is_night
from labrig.store.run import is_run, open_run
from labrig.workflows.kit.outputs import KitOutputs
from labrig.workflows.outputs import Outputs
from labrig.workflows.slide.outputs import SlideOutputs

Published = tuple[Result, dict[str, Path]]
"""A result, and the files that `publish` returned. There are none if no folder was given."""


def extract_source(
    source: Path,
    options: ExtractOptions,
    out: Path | None,
    show_sorted: Callable[[FileSet], None] | None = None,
    show_verdict: Callable[[Result], None] | None = None,
) -> Published:
    """Analyse a slide's run, export or files, and publish it into `out` if that is given.

    `show_sorted` is told which of a user's files is at which offset, before any is read.
    """
    return analyse_and_publish(
        lambda: _analyse_slide(source, options, show_sorted), SlideOutputs(), out, show_verdict
    )


def calibrate_source(
    kit: Path,
    out: Path | None,
    meas: bool,
    options: KitOptions,
    show_verdict: Callable[[Result], None] | None = None,
) -> Published:
    """Calibrate a kit file or a kit's run, and publish it into `out` if that is given."""
    from labrig.analysis.kit import (
        analyse_kit,
        read_kit_files,
        read_kit_run,
        refuse_to_write_among_data,
    )

    def analyse() -> Result:
        source = kit.parent if kit.name == layout.MANIFEST else kit
        band = options.band
        data = (
            read_kit_run(open_run(source), band)
            if source.is_dir()
            else read_kit_files(source, band)
        )
        if out is not None:
            ports = {name: device.port for name, device in data.kit.duts.items()}
            refuse_to_write_among_data(ports, data.files, out)
        return analyse_kit(data, options.at_hz)

    return analyse_and_publish(analyse, KitOutputs(meas), out, show_verdict)


def check_simulation(kit: Path, simulate: bool, bench: Path | None, options: KitOptions) -> None:
    """Raise `InputError` unless `calibrate` can take these options together."""
    from labrig.analysis.kit.data import points_in_band
    from labrig.config.kit import load_kit

    if bench and not simulate:
        raise bad_input("--bench goes only with --simulate", "To measure a kit, use `labrig run`")
    if simulate and (kit.is_dir() or kit.name == layout.MANIFEST):
        raise bad_input("a run has been measured already", "Leave out --simulate", kit)
    if simulate and (sweep := load_kit(kit).sweep):  # a run would take a recipe too
        frequency = sweep.settings().frequency
        headline_frequency(frequency[points_in_band(frequency, options.band)], options.at_hz, None)


def add_meas_files(run_folder: Path) -> None:
    """Write the `.meas` files into a kit's run. A run publishes its result without them."""
    from labrig.analysis.kit import write_meas_files

    write_meas_files(KitOutputs().analyse_run(open_run(run_folder)), run_folder)


def analyse_and_publish(
    analyse: Callable[[], Result],
    outputs: Outputs,
    out: Path | None,
    show_verdict: Callable[[Result], None] | None,
) -> Published:
    if out is None:
        return analyse(), {}
    refuse_to_overwrite(out)
    # A refusal leaves no new folder behind, and one that is moved meanwhile is not made again.
    is_new = not out.exists()
    with doing("Analysing"):
        result = analyse()
    if is_new:
        out.mkdir(parents=True, exist_ok=True)
    return result, publish(result, outputs, out, show_verdict)


def _analyse_slide(
    source: Path, options: ExtractOptions, show_sorted: Callable[[FileSet], None] | None
) -> Result:
    slide, terms = options.slide, options.terms
    entries = [] if is_run(source) else find_entries(source)
    export = find_export(source, entries)
    if export or is_run(source):
        if options.offsets is not None or options.exclude_names:
            cause = "a run or an export has its own offsets, and no files to choose among"
            remedy = "Leave out --offsets, and give --exclude an offset with its unit, like 21mm"
            raise bad_input(cause, remedy, source)
        if export:
            return analyse_export(export, entries, slide, terms)
        return analyse_stored(open_run(source), slide, terms)
    if slide.exclude_sweeps or slide.split_at:
        cause = "--exclude-sweeps and --split-at are for runs"
        raise bad_input(cause, "Leave out files or offsets with --exclude", source)
    if terms:  # their files may lie among the data
        term_files = [path.resolve() for path in terms.files]
        entries = [entry for entry in entries if Path(entry.name).resolve() not in term_files]
    unwanted: list[float | str] = [*slide.exclude, *options.exclude_names]
    try:
        files = sort_files(source, entries, options.offsets, unwanted)
    except InputError:
        if is_night(source):
            raise bad_input("this is a night", "Name one of the runs in it", source) from None
        raise
    if show_sorted:
        show_sorted(files)
    return analyse_files(files, slide, terms)
