"""From a saved calibration and a bench to what a run stores. No instrument is touched."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from labrig.analysis.correction.analyse import require_standard
from labrig.analysis.kit import SavedCalibration
from labrig.config.correction import Correction
from labrig.config.job import BenchFile, load_bench
from labrig.errors import InputError, Problem, bad_input
from labrig.formats.grids import in_band, same_frequencies
from labrig.instruments.kinds import VNA
from labrig.workflows.correction.own_copy import digest

_MAY_DIFFER = VNA.may_change_on_resume | {"max_power"}
"""The keys of a bench's `vna` that do not change what is measured."""
_BAND_MARGIN = 1e-6


def plan_correction(
    calibration: SavedCalibration,
    devices: Sequence[str],
    port: int | None,
    check: str | None,
    bench: Path | None,
    simulate: bool,
) -> tuple[Correction, BenchFile]:
    """Check that this bench can measure for this calibration.

    Args:
        calibration: As read from its file.
        devices: The names of what is to be measured.
        port: Where they are connected, if they have only one port.
        check: The name of a standard that is to be measured again.
        bench: By default, the bench file of the calibration.
        simulate: Whether the run has simulators of its own.

    Raises:
        InputError: The bench, or a name, does not fit the calibration.
    """
    file, origin = calibration.file, calibration.origin
    assert file is not None
    _require_sweep(calibration)
    if check is not None:
        require_standard(calibration, check)
    if bench is None and not Path(origin.bench_file).is_file():
        raise bad_input(
            "the calibration's bench file is not at hand", "Give one with --bench", file
        )
    bench_file = load_bench(bench or Path(origin.bench_file))
    if problems := list(_bench_problems(calibration, bench_file, simulate)):
        raise InputError(*problems)
    try:
        source = Correction(
            name=devices[0] if len(devices) == 1 else calibration.name,
            calibration_file=str(file.resolve()),
            sha256=digest(file.read_bytes()),
            kit=calibration.kit,
            devices=tuple(devices),
            port=port,
            check=check,
            vna=origin.vna,
            settings=dict(origin.settings) if origin.settings else None,
        )
    except ValidationError:
        remedy = "Give one line of up to 200 characters"
        raise bad_input("--measure needs a name for each device", remedy) from None
    if len(set(source.standards())) < len(source.standards()):
        raise bad_input("--measure and --check give one name twice", "Give each its own")
    return source, bench_file


def _require_sweep(calibration: SavedCalibration) -> None:
    kit, frequency, file = calibration.kit, calibration.frequency, calibration.file
    as_files = "or save the device's sweep as a file and correct that"
    if calibration.origin.corrected or kit.pairs:
        kind = "four-port" if kit.pairs else "corrected"
        cause = f"the standards were {kind} data, and labrig measures raw two-ports"
        raise bad_input(cause, f"Measure the kit with `labrig run`, {as_files}", file)
    if kit.sweep is None:
        cause = "this calibration is from files, and its kit does not say how they were swept"
        raise bad_input(
            cause, f"Add their `sweep` to the kit and calibrate again, {as_files}", file
        )
    swept = kit.sweep.settings().frequency
    band = frequency.min() * (1 - _BAND_MARGIN), frequency.max() * (1 + _BAND_MARGIN)
    is_from_files = calibration.origin.settings is None
    if is_from_files and not same_frequencies(swept[in_band(swept, band)], np.sort(frequency)):
        cause = "the kit's `sweep` has other frequencies than its files"
        raise bad_input(cause, f"Mend it and calibrate again, {as_files}", file)


def _bench_problems(
    calibration: SavedCalibration, bench_file: BenchFile, simulate: bool
) -> Iterator[Problem]:
    origin, bench, path = calibration.origin, bench_file.bench, bench_file.path
    if origin.simulated != (simulate or bench.simulated is not None):
        kinds = ("simulated", "real") if origin.simulated else ("real", "simulated")
        cause = "the calibration is of a {} VNA, and cannot correct a {} one".format(*kinds)
        remedy = "Add --simulate" if origin.simulated else "To rehearse, use `calibrate --simulate`"
        yield Problem(cause, remedy, calibration.file)
    given = bench.model_dump(mode="json")["vna"]
    differing = [k for k, was in origin.bench_vna.items() if given.get(k) != was]
    for key in ["driver"] if "driver" in differing else differing:
        if key not in _MAY_DIFFER:
            was = origin.bench_vna[key]
            cause = f"`vna.{key}` is {given.get(key)!r}, but the calibration was made with {was!r}"
            yield Problem(cause, "Use the same VNA and settings, or calibrate again", path)
    sweep, most = calibration.kit.sweep, bench.vna.max_power
    assert sweep is not None
    if bench.vna.set_power and sweep.power is None:
        cause = "this bench sets the power, and the kit's `sweep` states none"
        yield Problem(cause, "Use the calibration's bench", path)
    elif bench.vna.set_power and most is not None and (sweep.power or 0.0) > most:
        cause = f"the calibration's power of {sweep.power:g} dBm is above `max_power`"
        yield Problem(cause, "Calibrate again at a lower power", path)
    if len(sweep.settings().segments) > 1 and not bench.vna.can_segment:
        cause = f"the driver {bench.vna.driver} cannot make the calibration's segmented sweep"
        yield Problem(cause, "Use the calibration's VNA", path)
