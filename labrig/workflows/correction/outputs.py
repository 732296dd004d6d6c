"""What a correction's result holds: each device with its files, and the calibration's state."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labrig.arrays import Real
from labrig.config.correction import Correction
from labrig.config.stored import read_stored
from labrig.store import layout

if TYPE_CHECKING:
    from labrig.analysis.correction import CorrectionResult
    from labrig.analysis.omissions.typical import TypicalError
    from labrig.report.content import Section
    from labrig.store.run import Run


class CorrectionOutputs:
    """The `Outputs` of devices that a saved calibration corrected."""

    command = "correct"

    def analyse_run(self, run: "Run") -> "CorrectionResult":
        from labrig.analysis.correction import correct_devices, read_device_run
        from labrig.analysis.kit import read_calibration
        from labrig.workflows.correction.own_copy import own_copy

        stored = run.manifest.get("correction")
        source = read_stored(Correction, stored, run.path / layout.MANIFEST)
        calibration = read_calibration(own_copy(source, run.path))
        data = read_device_run(run, source, calibration)
        return correct_devices(calibration, data, run.metadata.created)

    def file_signatures(self, result: "CorrectionResult") -> dict[str, bytes | None]:
        from labrig.analysis.kit import device_signatures
        from labrig.report.content import figure_files
        from labrig.report.correction_sections import BATCH_FIGURE
        from labrig.report.device_sections import figure_stem

        stems = [BATCH_FIGURE, *(figure_stem(result, each) for each in result.detailed_devices)]
        figures = (name for stem in stems for name in figure_files(stem))
        return device_signatures(result) | dict.fromkeys(figures)

    def write_files(self, result: "CorrectionResult", folder: Path) -> dict[str, Path]:
        from labrig.analysis.kit import write_devices

        files = write_devices(result, folder)
        return files if len(result.detailed_devices) == len(files) else {"Devices": folder}

    def csv_columns(self, result: "CorrectionResult") -> dict[str, Real]:
        return {}

    def json_fields(self, result: "CorrectionResult") -> dict[str, Any]:
        from labrig.analysis import correction, kit

        return kit.json_fields(result) | correction.json_fields(result)

    def typical_errors(self, result: "CorrectionResult") -> Iterable["TypicalError"]:
        from labrig.analysis.omissions.kit import kit_errors

        return kit_errors(result)

    def report_sections(self, result: "CorrectionResult") -> list["Section"]:
        from labrig.report.correction_sections import correction_sections

        return correction_sections(result)
