"""The files of a kit's devices, and its fields in `result.json`. See docs/calibration.md."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.kit.result import KitResult, file_stems
from labrig.analysis.kit.saved import SavedCalibration
from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.writing import budget_fields, write_table
from labrig.arrays import Complex, Real
from labrig.calibration.devices import CorrectedDevice
from labrig.calibration.quantities import DeviceQuantity
from labrig.errors import bad_input
from labrig.formats.meas import write_meas
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import SIMULATED
from labrig.rf.waves import matrix
from labrig.uncertainty.budget import Contribution

DEVICE_SIGNATURE = b"calibrated by labrig's multiline TRL"
BOX_SIGNATURE = b"of labrig's multiline TRL"
"""Bytes near the start of labrig's own Touchstone files."""
BOX_FILES = tuple(f"error-boxes/{stem}.s2p" for stem in ("port1", "port2", "switch-terms"))
"""They have a folder of their own, so that every Touchstone file beside it is a device."""
_ENTRIES = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}


def refuse_to_write_among_data(
    ports: Mapping[str, int | None], files: Iterable[Path], out_dir: Path
) -> None:
    """Raise `InputError` if a device's file would replace raw data, or later be read as such.

    `ports` has the name of each device, with its port if it has only one.
    """
    raw = {file.resolve(): file for file in files}
    for name, stem in file_stems(ports).items():
        target = (out_dir / f"{stem}.s{1 if ports[name] else 2}p").resolve()
        clashes = [raw[place] for place in (target, *target.parents) if place in raw]
        if target.exists():
            clashes += [file for file in raw.values() if target.samefile(file)]
        if clashes:
            cause = f"the result {target.name} would be written over or among these raw data"
            raise bad_input(cause, "Choose another folder for the results", clashes[0])


def device_signatures(result: KitResult) -> dict[str, bytes | None]:
    """The files of `write_devices`, as `Outputs.file_signatures` describes them."""
    signatures: dict[str, bytes | None] = {}
    for device in result.devices:
        stem = result.stems[device.name]
        signatures[f"{stem}{device.suffix}"] = DEVICE_SIGNATURE
        signatures[f"{stem}-uncertainty.csv"] = b"_systematic,"
    return signatures


@np.errstate(all="ignore")
def write_devices(result: KitResult, out_dir: Path) -> dict[str, Path]:
    """Write `NAME.s2p`, or `.s1p`, and `NAME-uncertainty.csv`. Returns the first of each."""
    frequency, ohms, files = result.line.frequency, result.kit.reference_impedance or 50, {}
    for device in result.devices:
        stem, comments = result.stems[device.name], _comments(result, device)
        path = files[f"Device {device.name}"] = out_dir / f"{stem}{device.suffix}"
        write_touchstone(path, frequency, device.measured_part(device.s.value), comments, ohms=ohms)
        columns = {"frequency_hz": frequency, **_uncertainties(device, device.quantities)}
        table = out_dir / f"{stem}-uncertainty.csv"
        write_table(table, columns, device.flags, _further_columns(device))
    return files


def write_error_boxes(result: KitResult, calibration: SavedCalibration, out_dir: Path) -> None:
    """Write both boxes as Touchstone, and the switch terms if raw data are to be freed of them."""
    first, second, switch = (out_dir / name for name in BOX_FILES)
    first.parent.mkdir(exist_ok=True)
    of_kit = f"of labrig's multiline TRL with the kit {result.name}."
    notes = [
        *([SIMULATED] if result.simulated else []),
        "Raw S, free of switch terms, is the cascade of the first box, the device and the second.",
        f"Reference planes: {result.reference_plane}.",
        f"Reference impedance: {result.reference_impedance}. The R 50 below is only a form.",
    ]
    for path, which, s in zip(
        (first, second), ("First", "Second"), calibration.model.boxes.as_two_ports(), strict=True
    ):
        write_touchstone(path, calibration.frequency, s, [f"{which} error box {of_kit}", *notes])
    if calibration.switch_terms is None:
        switch.unlink(missing_ok=True)
        return
    forward, reverse = calibration.switch_terms
    comments = [
        f"Switch terms {of_kit}",
        "Forward is in the slot of S21, and reverse in that of S12.",
    ]
    s = matrix(0 * forward, reverse, forward, 0 * forward)
    write_touchstone(switch, calibration.frequency, s, comments)


def write_meas_files(result: KitResult, out_dir: Path) -> None:
    """Write each device with its mechanisms, as NIST's `NAME.meas` and `NAME_Support/`."""
    for device in result.devices:
        write_meas(
            out_dir / f"{result.stems[device.name]}.meas",
            result.line.frequency,
            device.measured_part(device.s.value),
            _perturbed(result, device),
            list(_comments(result, device)),
        )


def _comments(result: KitResult, device: CorrectedDevice) -> Iterator[str]:
    yield f"Device {device.name}, calibrated by labrig's multiline TRL with the kit {result.name}."
    if result.simulated:
        yield SIMULATED
    yield f"Reference planes: {result.reference_plane}."
    form = "" if result.kit.reference_impedance else " The R 50 below is only a form."
    yield f"Reference impedance: {result.reference_impedance}.{form}"
    if doubtful := int(np.sum(~device.ok)):
        yield f"Flagged points: {doubtful}. The uncertainty file marks them."


def _uncertainties(device: CorrectedDevice, wanted: Iterable[DeviceQuantity]) -> dict[str, Real]:
    budgets = {q.key: device.budget(q) for q in wanted}
    drawn = {q.key: device.u_monte_carlo(q) for q in wanted}
    return {
        **{f"u_{key}": budget.u for key, budget in budgets.items()},
        **{f"u_{key}_systematic": budget.only("systematic").u for key, budget in budgets.items()},
        **{f"u_{key}_monte_carlo": u for key, u in drawn.items() if u is not None},
    }


def _further_columns(device: CorrectedDevice) -> dict[str, Real]:
    """Those after the flags: reflections in polar form, the intervals, and the covariances."""
    columns = _uncertainties(device, device.polar)
    columns |= {f"u95_{q.key}": device.u95(q) for q in (*device.quantities, *device.polar)}
    covariances, measured = device.covariances(), {q.entry for q in device.quantities}
    for name, entry in _ENTRIES.items():
        if entry in measured:
            (xx, xy), (_, yy) = np.moveaxis(covariances[:, entry[0], entry[1]], 0, -1)
            columns |= {f"u_{name}_re": np.sqrt(xx), f"u_{name}_im": np.sqrt(yy)}
            columns[f"cov_{name}_re_im"] = xy
    return columns


def _perturbed(result: KitResult, device: CorrectedDevice) -> Iterator[tuple[str, Complex]]:
    """Each mechanism's name, and the device's S with that mechanism moved.

    NIST's tools take mechanisms of one name as correlated. That is right for a kit's inputs, in any
    calibration. Random errors get a tag of this calibration, so that they stay independent.
    """
    tag = f" ({zlib.crc32(result.line.gamma.tobytes()):08x})"
    for part, names in zip(device.s.contributions, device.mechanisms, strict=True):
        for name, shift in zip(names, part.shifts, strict=True):
            label = f"{result.name}: {name}{tag if part.category == 'random' else ''}"
            yield label, device.measured_part(device.s.value + shift)


@np.errstate(all="ignore")
def json_fields(result: KitResult) -> dict[str, Any]:
    """The fields that a kit adds to `result.json`."""
    spread = result.gamma_monte_carlo
    drawn = spread and {"trials": spread.trials, "u_alpha": spread.u.real, "u_beta": spread.u.imag}
    return {
        "reference_plane": result.reference_plane,
        "reference_impedance": result.reference_impedance,
        "inputs": [asdict(stated) for stated in result.inputs],
        "monte_carlo": drawn,
        "devices": {device.name: _device(result, device) for device in result.devices},
    }


def _device(result: KitResult, device: DeviceResult) -> dict[str, Any]:
    """The polar form of reflections, and each device of a batch, have their totals alone."""
    in_detail = any(device is each for each in result.detailed_devices)
    return {
        "file": f"{result.stems[device.name]}{device.suffix}",
        "port": device.port,
        "missing": device.s.missing,
        "check": _check(device),
        **{q.key: _quantity(device, q, in_detail) for q in device.quantities},
        **{q.key: _quantity(device, q, in_detail=False) for q in device.polar},
    }


def _check(device: CorrectedDevice) -> dict[str, Any] | None:
    shares = {quantity.key: share for quantity, share in device.agreement.items()}
    return {"passed": device.passed, "share_within": shares} if device.check else None


def _quantity(device: CorrectedDevice, quantity: DeviceQuantity, in_detail: bool) -> dict[str, Any]:
    budget = device.budget(quantity)
    if in_detail:
        parts = tuple(part for part, _ in device.ranked(quantity))
    else:
        parts = (Contribution("all sources", budget.u[None], dof=budget.dof),)
    return {
        **budget_fields(replace(budget, contributions=parts)),
        "u95": device.u95(quantity),
        "u_monte_carlo": device.u_monte_carlo(quantity),
        "monte_carlo_shift": _mean_shift(device, quantity),
        "modelled": quantity.value(device.check.modelled) if device.check else None,
    }


def _mean_shift(device: CorrectedDevice, quantity: DeviceQuantity) -> Real | None:
    """How far the mean of the trials is from the result."""
    if device.monte_carlo is None:
        return None
    shift = quantity.mean_change(device.monte_carlo, device.s.value)
    return np.abs(shift) if quantity.is_complex else shift
