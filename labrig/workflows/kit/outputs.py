"""What a kit's result adds: each corrected device, with its files and its budget."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labrig.arrays import Real

if TYPE_CHECKING:
    from labrig.analysis.kit import KitResult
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
        from labrig.report.figures import figure_files

        signatures: dict[str, bytes | None] = {}
        for device in result.devices:
            stem = result.stems[device.name]
            signatures[f"{stem}{device.suffix}"] = b"The R 50 below is only a form"
            signatures[f"{stem}-uncertainty.csv"] = b"_systematic,"
            signatures |= dict.fromkeys(figure_files(f"{stem}-s21"))
            if self.meas:
                signatures[f"{stem}.meas"] = None
        return signatures

    def write_files(self, result: "KitResult", folder: Path) -> dict[str, Path]:
        from labrig.analysis.kit import write_devices, write_meas_files

        write_devices(result, folder)
        if self.meas:
            write_meas_files(result, folder)
        return {
            f"Device {device.name}": folder / f"{result.stems[device.name]}{device.suffix}"
            for device in result.devices
        }

    def csv_columns(self, result: "KitResult") -> dict[str, Real]:
        return {}

    def json_fields(self, result: "KitResult") -> dict[str, Any]:
        from labrig.analysis.kit import json_fields

        return json_fields(result)

    def report_sections(self, result: "KitResult") -> list["Section"]:
        from labrig.report.kit_sections import kit_sections

        return kit_sections(result)
