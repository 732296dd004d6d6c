"""From devices' sweeps and a saved calibration to a finished result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labrig.analysis.correction.data import DeviceData
from labrig.analysis.kit import KitResult, SavedCalibration, check_limits
from labrig.analysis.kit.notes import flag_notes
from labrig.analysis.kit.record import about_kit, impedance_in_words, planes_in_words
from labrig.analysis.results.device import DeviceResult
from labrig.calibration import drift
from labrig.calibration.devices import CorrectedDevice, as_one_port
from labrig.calibration.error_model import ROUNDING
from labrig.calibration.sweeps import Connections, mean_s
from labrig.errors import bad_input
from labrig.formats.trace import some_of
from labrig.rf.propagation import Note
from labrig.units import duration

MOST_IN_DETAIL = 4
"""With more devices, the result holds each one's totals alone. The whole budget of one takes up to
15 MB and a second to write and draw."""

_UNCHECKED = "drift since the calibration (no check standard was measured again)"
_STATED_DRIFT_MISSING = "drift"
_MOST_UNLIKE = 0.3
"""In S. A standard that is typically farther from every one of the kit's is none of them."""
_NOT_FRESH = Note(
    "The check standard's data are the very ones that the calibration was made from, so they show "
    "no drift, whatever there is. Measure it again.",
    warning=True,
)
_DAY_S = 86400


@dataclass(frozen=True, kw_only=True, repr=False)
class CorrectionResult(KitResult):
    """What `labrig.correct` returns: a `Result` whose `line` is that of the calibration.

    Attributes:
        age_s: The calibration's age when a run measured the devices, or else now, in seconds.
        holds: Whether a check standard shows that the calibration still holds. None without one.
    """

    calibration: SavedCalibration
    age_s: float
    check: DeviceResult | None
    """The standard that was measured again. Its model is what it read in the calibration."""

    is_about_its_line = False

    @property
    def holds(self) -> bool | None:
        return self.check.passed if self.check else None

    @property
    def title(self) -> str:
        devices = some_of([device.name for device in self.devices])
        return f"{devices}, corrected with {self.name}" if devices else f"A check of {self.name}"

    @property
    def detailed_devices(self) -> tuple[DeviceResult, ...]:
        return self.devices if len(self.devices) <= MOST_IN_DETAIL else ()


@np.errstate(all="ignore")
def correct_devices(
    calibration: SavedCalibration, data: DeviceData, now: float
) -> CorrectionResult:
    """Correct devices, and judge the calibration by its check standard if there is one.

    Args:
        calibration: From `read_calibration`, or from a kit's result.
        data: From `read_device_files` or `read_device_run`.
        now: In seconds since the epoch.

    Raises:
        InputError: The check standard is none of the kit's.
    """
    kit, model, line = calibration.kit, calibration.model, calibration.line
    sweeps, check, check_name = dict(data.devices), None, ""
    # A run's sweeps are always fresh, though a simulator may repeat its noise.
    if data.measured_at is None and _is_the_kits_own(data.check, calibration):
        data = replace(data, check=None, notes=(*data.notes, _NOT_FRESH))
    if data.check is not None:
        check_name = _standard_of(calibration, data.check, data.check_name)
        earlier = calibration.recorded[check_name]
        model = drift.with_drift(model, drift.change_since(earlier, data.check, model))
        sweeps[key := f"{check_name}, measured again"] = data.check

    def not_evaluated(missing: tuple[str, ...]) -> tuple[str, ...]:
        others = tuple(text for text in missing if text != _STATED_DRIFT_MISSING)
        return others if check_name else (_UNCHECKED, *others)

    model = replace(model, missing=not_evaluated(model.missing))
    devices = list(model.correct(sweeps, data.sources))
    if data.check is not None:
        judged = drift.judged(devices.pop(list(sweeps).index(key)), data.check, earlier)
        check = DeviceResult.of(replace(judged, name=check_name))
    devices = [as_one_port(device, data.ports[device.name]) for device in devices]
    age_s = max((data.measured_at or now) - calibration.measured_at, 0.0)
    reference = {
        "reference_plane": planes_in_words(kit),
        "reference_impedance": impedance_in_words(kit),
    }
    # Who measured the standards, and in what air, says nothing about these devices.
    about = {
        f"{key}_at_calibration" if key in kit.conditions.about() or key == "temperature" else key: x
        for key, x in about_kit(kit, calibration.origin).items()
    }
    return CorrectionResult(
        name=kit.name,
        line=replace(line, gamma_budget=replace(line.gamma_budget, missing=model.missing)),
        simulated=data.simulated,
        complete=data.complete,
        notes=(
            *data.notes,
            *(replace(x, text=f"From the calibration: {x.text}") for x in calibration.warnings),
            _age_note(calibration, age_s, was_measured=data.measured_at is not None),
            *([Note(holds_in_words(check), not check.passed)] if check else []),
            *_device_notes(devices, calibration),
        ),
        about=about | {"age_of_the_calibration": _age(age_s)} | reference,
        events=data.events,
        provenance={"calibration_file": str(calibration.file or ""), **data.provenance},
        devices=tuple(map(DeviceResult.of, devices)),
        kit=kit,
        calibration=calibration,
        inputs=model.models.standards.inputs,
        reference_plane=reference["reference_plane"],
        reference_impedance=reference["reference_impedance"],
        age_s=age_s,
        check=check,
    )


def require_standard(calibration: SavedCalibration, name: str) -> None:
    """Raise `InputError` unless `name` can be measured again as a check standard."""
    if name not in calibration.recorded:
        cause = f"the calibration has no standard {name!r} that can serve as a check"
        raise bad_input(cause, f"Name one of {', '.join(map(repr, calibration.recorded))}")


def _standard_of(calibration: SavedCalibration, raw: Connections, name: str | None) -> str:
    if name is not None:
        require_standard(calibration, name)
        return name
    s = calibration.model.boxes.correct(mean_s(raw))
    distances = {
        name: np.median(np.nan_to_num(np.abs(s - earlier.value).max(axis=(1, 2)), nan=np.inf))
        for name, earlier in calibration.recorded.items()
    }
    nearest = min(distances, key=distances.__getitem__)
    if not distances[nearest] < _MOST_UNLIKE:
        raise bad_input(
            "the check standard reads like none of the kit's lines and devices: either it is "
            "none of them, or the calibration no longer holds",
            f"Check the file, or say which it is: {', '.join(map(repr, distances))}",
        )
    return nearest


def _is_the_kits_own(raw: Connections | None, calibration: SavedCalibration) -> bool:
    """Whether these are the very data that one of the calibration's standards was recorded from."""
    if raw is None:
        return False
    s = calibration.model.boxes.correct(mean_s(raw))
    return any(
        np.allclose(s, earlier.value, rtol=0, atol=ROUNDING, equal_nan=True)
        for earlier in calibration.recorded.values()
    )


def holds_in_words(check: CorrectedDevice) -> str:
    if not check.agreement:
        return f"The check standard {check.name} has no sound point, so nothing is known of drift."
    worst = min(check.agreement, key=check.agreement.__getitem__)
    share = f"{np.floor(100 * check.agreement[worst]):.0f} %"
    ending = f"Its typical limits are {check_limits(check)}. The change is in every budget"
    if check.passed:
        where = "every point" if check.agreement[worst] == 1 else f"{share} of the points or more"
        return (
            f"The calibration still holds: {check.name} reads as it did then, at {where}. "
            f"{ending}, as drift."
        )
    return (
        f"The calibration NO LONGER HOLDS: {worst.label} of {check.name} reads as it did then at "
        f"only {share} of the points. {ending}, but one standard cannot show all that has changed. "
        "Reconnect it and try again, or calibrate again."
    )


def _age(seconds: float) -> str:
    return duration(seconds) if seconds < 2 * _DAY_S else f"{seconds // _DAY_S:.0f} days"


def _age_note(calibration: SavedCalibration, age_s: float, *, was_measured: bool) -> Note:
    old = f"was {_age(age_s)} old at the last sweep" if was_measured else f"is {_age(age_s)} old"
    return Note(f"The calibration {old}: its standards were measured on {calibration.origin.date}.")


def _device_notes(devices: list[CorrectedDevice], calibration: SavedCalibration) -> Iterator[Note]:
    """What many devices share is said once."""
    inherited = [flag.name for flag in calibration.model.flags]
    for number, device in enumerate(devices):
        if number == 0:
            shared = replace(device, name="Every device", flags=calibration.model.flags)
            yield from flag_notes(shared, calibration.line)
        own = tuple(f for f in device.flags if f.name not in inherited or f.name == "no-reading")
        yield from flag_notes(replace(device, flags=own), calibration.line)
    if len(devices) > MOST_IN_DETAIL:  # With fewer, these are ranked among the other omissions.
        for what, how in (("noise", "one sweep"), ("reconnection", "one connection")):
            names = [d.name for d in devices if f"the {what} of {d.name} ({how})" in d.s.missing]
            if names:
                yield Note(f"Also not evaluated: the {what} of {some_of(names)} ({how}).")
        yield Note(
            "Each device's files hold its whole uncertainty. To see what that is made of, correct "
            f"at most {MOST_IN_DETAIL} devices at a time."
        )


def json_fields(result: CorrectionResult) -> dict[str, Any]:
    """The field that a correction adds to those of a kit's `result.json`."""
    check, origin = result.check, result.calibration.origin
    return {
        "calibration": {
            "measured_at": origin.measured_at,
            "dated_by": origin.dated_by,
            "age_s": result.age_s,
            "holds": result.holds,
            "check_standard": check.name if check else None,
            "share_within": {q.key: x for q, x in check.agreement.items()} if check else None,
        }
    }
