"""What a kit's result adds: each corrected device, with its files and its budget."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labrig.arrays import Real
from labrig.store.layout import CALIBRATION

if TYPE_CHECKING:
    from labrig.analysis.kit import KitResult
    from labrig.analysis.omissions.typical import TypicalError
    from labrig.report.content import Section
    from labrig.store.run import Run


@dataclass(frozen=True)
class KitOutputs:
    """The `Outputs` of a multiline TRL calibration."""

    meas: bool = False
    """Whether each device is also written with its mechanisms, as NIST's `.meas`."""

    command = "calibrate"

    def analyse_run(self, run: "Run") -> "KitResult":
        from labrig.analysis.kit import analyse_kit, read_kit_run

        return analyse_kit(read_kit_run(run))

    def file_signatures(self, result: "KitResult") -> dict[str, bytes | None]:
        from labrig.analysis.kit import BOX_FILES, BOX_SIGNATURE, device_signatures
        from labrig.analysis.kit.saved_file import INDEX
        from labrig.report.content import figure_files
        from labrig.report.device_sections import figure_stem

        signatures = device_signatures(result) | {CALIBRATION: INDEX.encode()}
        signatures |= dict.fromkeys(BOX_FILES, BOX_SIGNATURE)
        for device in result.devices:
            signatures |= dict.fromkeys(figure_files(figure_stem(result, device)))
            if self.meas:
                signatures[f"{result.stems[device.name]}.meas"] = None
        return signatures

    def write_files(self, result: "KitResult", folder: Path) -> dict[str, Path]:
        from labrig.analysis import kit

        files = kit.write_devices(result, folder)
        if self.meas:
            kit.write_meas_files(result, folder)
        if result.calibration is None:
            # An earlier calibration must not pass for that of this result.
            for name in (CALIBRATION, *kit.BOX_FILES):
                (folder / name).unlink(missing_ok=True)
            return files
        kit.write_error_boxes(result, result.calibration, folder)
        saved = kit.write_calibration(result.calibration, folder)
        return files | {"Calibration, for `labrig correct`": saved}

    def csv_columns(self, result: "KitResult") -> dict[str, Real]:
        return {}

    def json_fields(self, result: "KitResult") -> dict[str, Any]:
        from labrig.analysis.kit import json_fields

        return json_fields(result)

    def typical_errors(self, result: "KitResult") -> Iterable["TypicalError"]:
        from labrig.analysis.omissions.kit import kit_errors

        return kit_errors(result)

    def report_sections(self, result: "KitResult") -> list["Section"]:
        from labrig.report.kit_sections import kit_sections

        return kit_sections(result)
