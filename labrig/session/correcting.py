"""From a saved calibration to corrected devices: the work of `correct` and of its Python twin."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labrig.analysis.correction import correct_devices, read_device_files
from labrig.analysis.correction.data import Connection
from labrig.analysis.kit import SavedCalibration, refuse_to_write_among_data
from labrig.analysis.results.result import Result
from labrig.errors import bad_input
from labrig.session.preparing import Prepared, prepare_job
from labrig.session.sources import Published, analyse_and_publish
from labrig.store import layout
from labrig.store.run import is_run, open_run
from labrig.workflows.base import Workflow
from labrig.workflows.correction.job import plan_correction
from labrig.workflows.correction.outputs import CorrectionOutputs
from labrig.workflows.correction.workflow import CorrectionWorkflow
from labrig.workflows.registry import Job

ShowVerdict = Callable[[Result], None] | None

_UNKNOWN_VNA = (
    "The calibration is from files, so labrig cannot tell whether the VNA and its settings are "
    "the same. A check standard would show it."
)


def check_options(
    has_files: bool, measure: Sequence[str], bench: Path | None, simulate: bool, check: str | None
) -> bool:
    """Whether `correct` is to measure. Raises `InputError` if the options do not go together."""
    on_the_bench = bool(measure or bench or simulate)
    if on_the_bench and has_files:
        cause = "files are corrected without a bench"
        raise bad_input(cause, "Give either the files, or --measure with --bench or --simulate")
    if on_the_bench and not (measure or check):
        raise bad_input("nothing is named to be measured", "Give --measure or --check a name")
    return on_the_bench


def correct_files(
    calibration: SavedCalibration,
    devices: Mapping[str, Sequence[Connection]],
    port: int | None,
    check: str | None,
    out: Path | None,
    show_verdict: ShowVerdict = None,
) -> Published:
    """Correct devices from their files, and publish them into `out` if that is given.

    `check` is the path of a check standard's fresh data, or `NAME=PATH` to say which it is.
    """
    if not (devices or check):
        remedy = "Name their files, or give --measure"
        raise bad_input("there is no device to correct", remedy)
    check_name, check_files = _check_and_its_files(calibration, check)
    if out is not None:
        _refuse_a_calibrations_folder(out)

    def analyse() -> Result:
        data = read_device_files(calibration, devices, port, check_files, check_name)
        if out is not None:
            connections = [*(each for device in devices.values() for each in device), *check_files]
            refuse_to_write_among_data(data.ports, (x for each in connections for x in each), out)
        return correct_devices(calibration, data, time.time())

    return analyse_and_publish(analyse, CorrectionOutputs(), out, show_verdict)


def _check_and_its_files(
    calibration: SavedCalibration, check: str | None
) -> tuple[str | None, list[Connection]]:
    if check is None:
        return None, []
    if Path(check).exists():
        return None, [[Path(check)]]
    if check in calibration.recorded:
        cause = f"--check names the standard {check!r}, but not its fresh data"
        raise bad_input(cause, f'Write it like "{check}=FILE", or give --bench to measure it')
    name, is_named, path = check.partition("=")
    return (name, [[Path(path)]]) if is_named else (None, [[Path(check)]])


def _refuse_a_calibrations_folder(out: Path) -> None:
    if is_run(out) or (out / layout.CALIBRATION).exists():
        cause = "this folder holds a calibration or a run, whose own result would be overwritten"
        raise bad_input(cause, "Choose another folder for the results", out)


def is_a_correction_run(folder: Path) -> bool:
    return is_run(folder) and open_run(folder).metadata.workflow == CorrectionWorkflow.name


def correct_run(folder: Path, out: Path | None, show_verdict: ShowVerdict = None) -> Published:
    """Analyse a run of `correct --measure` again."""
    if out is not None and out.resolve() != folder.resolve():
        _refuse_a_calibrations_folder(out)
    outputs = CorrectionOutputs()
    return analyse_and_publish(
        lambda: outputs.analyse_run(open_run(folder)), outputs, out, show_verdict
    )


def prepare_measurement(
    calibration: SavedCalibration,
    devices: Sequence[str],
    port: int | None,
    check: str | None,
    bench: Path | None,
    simulate: bool,
) -> Prepared:
    """A run for `Session.run_prepared`. The arguments are those of `plan_correction`."""
    source, bench_file = plan_correction(calibration, devices, port, check, bench, simulate)
    assert source.sweep is not None
    workflow: Workflow[Any] = CorrectionWorkflow(source)
    job = Job(Path(source.calibration_file), "", workflow, source.sweep, bench_file)
    run = prepare_job(job, time.time())
    return run if source.settings else replace(run, warnings=(*run.warnings, _UNKNOWN_VNA))
