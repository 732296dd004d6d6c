"""`labrig.correct` and `labrig.load_calibration`. They print nothing."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from labrig.analysis.correction import CorrectionResult
from labrig.analysis.correction.data import Connection, name_devices
from labrig.analysis.kit import SavedCalibration, read_calibration, write_calibration
from labrig.errors import LabrigError, bad_input
from labrig.instruments import Operator
from labrig.sequencer.events import Observer
from labrig.session import correcting
from labrig.session.analysing import StrPath, called_from_python
from labrig.session.extract_options import as_path

Files = StrPath | Iterable[StrPath]


def load_calibration(path: StrPath) -> SavedCalibration:
    """Load the calibration that `calibrate` saved.

    Args:
        path: Its `calibration.npz`, or the folder that holds it.

    Returns:
        A `SavedCalibration`, which `labrig.correct` takes.

    Raises:
        LabrigError: There is none, or it is damaged or from a newer labrig.

    Example:
        >>> corrected = labrig.load_calibration("calibrated").to_skrf().apply_cal(raw_network)
    """
    with called_from_python():
        return read_calibration(as_path(path, "`path`"))


def correct(
    calibration: StrPath | SavedCalibration,
    files: Files | Mapping[str, Files] = (),
    *more_files: StrPath,
    out: StrPath | None = None,
    port: int | None = None,
    check: StrPath | None = None,
    measure: str | Iterable[str] = (),
    bench: StrPath | None = None,
    simulate: bool = False,
    on_event: Observer | None = None,
    operator: Operator | None = None,
) -> CorrectionResult:
    """Correct devices with a saved calibration, exactly as `labrig correct` does.

    Each gets the values and the uncertainty that it would have had in the kit. Give many devices
    in one call: they then share the Monte Carlo's calibrations, which take most of the time.

    Args:
        calibration: The folder that `calibrate` wrote, its `calibration.npz`, or the
            `calibration` of a kit's result.
        files, more_files: For each device a file, or a zip or folder of repeated sweeps. A dict
            names the devices, and may give each a list, with one entry for each connection.
        out: A folder for the devices' files and the report. Without it, nothing is written.
        port: Where one-port devices were connected, 1 or 2. A one-port file is by default at 1.
        check: Fresh data of one of the kit's lines or devices, as a path or as "NAME=PATH". When
            labrig measures, the name alone. It shows whether the calibration still holds.
        measure: In place of files, the names of devices to measure. The run is stored in `out`.
        bench: By default, the bench file of the calibration.
        simulate, on_event, operator: As for `labrig.run`.

    Returns:
        A `CorrectionResult`, with the corrected `devices`.

    Raises:
        LabrigError: A file or the bench does not fit the calibration, a user's own file would be
            overwritten, or the run stopped. `labrig.resume(out)` finishes a stopped run.

    Example:
        >>> result = labrig.correct("calibrated", ["filter.s2p", "load.s1p"], check="thru-now.s2p")
        >>> result.holds, result.devices[0].s.value, result.devices[0].u95("s21_db")
    """
    with called_from_python():
        if port not in (None, 1, 2):
            raise bad_input(f"there is no port {port!r}", "Give 1 or 2")
        folder = None if out is None else as_path(out, "--out")
        bench_file = None if bench is None else as_path(bench, "--bench")
        devices = _devices(files, more_files)
        names = list(measure) if _is_several(measure) else [str(measure)]
        standard = None if check is None else str(check)
        measures = correcting.check_options(bool(devices), names, bench_file, simulate, standard)
        if not isinstance(calibration, SavedCalibration):
            path = as_path(calibration, "`calibration`")
            if not (devices or standard or measures) and correcting.is_a_correction_run(path):
                return _as_correction(correcting.correct_run(path, folder)[0])
            calibration = read_calibration(path)
        if not measures:
            found, _ = correcting.correct_files(calibration, devices, port, standard, folder)
            return _as_correction(found)
        if folder is None and not simulate:
            raise bad_input("a measurement is stored, so it needs `out`", "Give `out` a folder")

        from labrig.session.api import python_session  # it loads the drivers

        with TemporaryDirectory(prefix="labrig-") as scratch:
            if calibration.file is None:
                calibration = read_calibration(write_calibration(calibration, Path(scratch)))
            run = correcting.prepare_measurement(
                calibration, names, port, standard, bench_file, simulate
            )
            outcome = python_session(on_event, operator).run_prepared(
                [run], folder or Path(scratch) / "run", simulate=simulate
            )
    if outcome.state == "interrupted":
        raise KeyboardInterrupt
    if outcome.result is None:
        raise LabrigError(f"The run gave no result. {outcome.cause}")
    return _as_correction(outcome.result)


def _as_correction(result: object) -> CorrectionResult:
    assert isinstance(result, CorrectionResult)
    return result


def _is_several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes | PathLike)


def _paths(given: Any) -> list[Path]:
    return [as_path(each, "`files`") for each in (given if _is_several(given) else [given])]


def _devices(files: Any, more: Iterable[StrPath]) -> dict[str, list[Connection]]:
    if not isinstance(files, Mapping):
        return name_devices([*_paths(files), *_paths(more)])
    named: dict[str, list[Connection]] = {
        str(name): [[path] for path in _paths(each)] for name, each in files.items()
    }
    if empty := [name for name, connections in named.items() if not connections]:
        raise bad_input(f"the device {empty[0]!r} has no file", "Name one")
    return name_devices(_paths(more)) | named
