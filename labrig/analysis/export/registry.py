"""The export formats. A new one is a subclass of `ExportFormat`, and a line in this list."""

from labrig.analysis.export.base import ExportFormat
from labrig.analysis.export.netcdf import NetcdfFormat
from labrig.analysis.export.touchstone import TouchstoneFormat
from labrig.analysis.export.waves import AbFormat, W2pFormat

FORMATS: dict[str, ExportFormat] = {
    each.name: each
    for each in (
        TouchstoneFormat(),
        W2pFormat(),
        AbFormat(),
        NetcdfFormat(),
    )
}
