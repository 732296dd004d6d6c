"""What a slide's result adds: the slider's κ, the position errors, drift and raw responses."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labrig.arrays import Real

if TYPE_CHECKING:
    from labrig.analysis.omissions.typical import TypicalError
    from labrig.analysis.results.result import SlideResult
    from labrig.report.content import Section
    from labrig.store.run import Run


class SlideOutputs:
    """The `Outputs` of the sliding-network method."""

    command = "extract"

    def analyse_run(self, run: "Run") -> "SlideResult":
        from labrig.analysis.slide.run import analyse_run

        return analyse_run(run)

    def file_signatures(self, result: "SlideResult") -> dict[str, bytes | None]:
        return {}

    def write_files(self, result: "SlideResult", folder: Path) -> dict[str, Path]:
        return {}

    def csv_columns(self, result: "SlideResult") -> dict[str, Real]:
        return {"kappa_abs": np.abs(result.line.kappa)}

    def json_fields(self, result: "SlideResult") -> dict[str, Any]:
        return {
            "kappa_abs": np.abs(result.line.kappa),
            "kappa_rad": np.angle(result.line.kappa),
            "offsets_m": result.line.offsets,
            "position_errors_m": result.line.position_errors,
            "suspects": result.line.suspects,
            "estimator": result.line.estimator,
        }

    def typical_errors(self, result: "SlideResult") -> Iterable["TypicalError"]:
        from labrig.analysis.omissions.slide import slide_errors

        return slide_errors(result.line)

    def report_sections(self, result: "SlideResult") -> list["Section"]:
        from labrig.report.slide_sections import slide_sections

        return slide_sections(result)
