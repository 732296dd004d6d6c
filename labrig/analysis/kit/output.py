"""The files of a kit's devices, and its fields in `result.json`. See docs/calibration.md."""

import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.kit.analyse import KitResult, file_stems
from labrig.analysis.kit.data import KitData
from labrig.analysis.results.writing import budget_fields, write_table
from labrig.arrays import Complex, Real
from labrig.calibration.devices import CorrectedDevice
from labrig.calibration.quantities import DeviceQuantity
from labrig.errors import bad_input
from labrig.formats.meas import write_meas
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import SIMULATED


def refuse_to_write_among_data(data: KitData, out_dir: Path) -> None:
    """Raise `InputError` if a device's file would replace raw data, or later be read as such."""
    for name, stem in file_stems(data.kit.duts).items():
        target = out_dir / f"{stem}.s{1 if data.kit.duts[name].port else 2}p"
        for file in data.files:
            replaces = target.exists() and target.samefile(file)
            if replaces or target.resolve().is_relative_to(file.resolve()):
                cause = f"the result {target.name} would be written over or among these raw data"
                raise bad_input(cause, "Choose another folder for the results", file)


@np.errstate(all="ignore")
def write_devices(result: KitResult, out_dir: Path) -> None:
    """Write `NAME.s2p`, or `.s1p`, and `NAME-uncertainty.csv` for each device."""
    frequency = result.line.frequency
    for device in result.devices:
        stem, comments = result.stems[device.name], _comments(result, device)
        s = device.measured_part(device.s.value)
        write_touchstone(out_dir / f"{stem}{device.suffix}", frequency, s, comments)
        columns = {"frequency_hz": frequency, **_uncertainties(device)}
        write_table(out_dir / f"{stem}-uncertainty.csv", columns, device.flags)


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
    yield f"Reference impedance: {result.reference_impedance}. The R 50 below is only a form."
    if doubtful := int(np.sum(~device.ok)):
        yield f"Flagged points: {doubtful}. The uncertainty file marks them."


def _uncertainties(device: CorrectedDevice) -> dict[str, Real]:
    budgets = {q.key: device.budget(q) for q in device.quantities}
    drawn = {q.key: device.u_monte_carlo(q) for q in device.quantities}
    return {
        **{f"u_{key}": budget.u for key, budget in budgets.items()},
        **{f"u_{key}_systematic": budget.only("systematic").u for key, budget in budgets.items()},
        **{f"u_{key}_monte_carlo": u for key, u in drawn.items() if u is not None},
    }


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
        "devices": {
            device.name: {
                "file": f"{result.stems[device.name]}{device.suffix}",
                "port": device.port,
                "missing": device.s.missing,
                "check": _check(device),
                **{quantity.key: _quantity(device, quantity) for quantity in device.quantities},
            }
            for device in result.devices
        },
    }


def _check(device: CorrectedDevice) -> dict[str, Any] | None:
    shares = {quantity.key: share for quantity, share in device.agreement.items()}
    return {"passed": device.passed, "share_within": shares} if device.check else None


def _quantity(device: CorrectedDevice, quantity: DeviceQuantity) -> dict[str, Any]:
    ranked = tuple(part for part, _ in device.ranked(quantity))
    return {
        **budget_fields(replace(device.budget(quantity), contributions=ranked)),
        "u95": device.u95(quantity),
        "u_monte_carlo": device.u_monte_carlo(quantity),
        "monte_carlo_shift": _mean_shift(device, quantity),
        "modelled": quantity.value(device.check.modelled) if device.check else None,
    }


def _mean_shift(device: CorrectedDevice, quantity: DeviceQuantity) -> Real | None:
    """How far the mean of the trials is from the result."""
    if device.monte_carlo is None:
        return None
    shift = quantity.change(device.monte_carlo.mean, device.s.value)
    return np.abs(shift) if quantity.is_complex else shift
