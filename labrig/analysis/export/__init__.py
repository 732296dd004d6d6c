"""Write a run in other tools' formats, and analyse such an export as the run itself."""

from labrig.analysis.export.reading import analyse_export, analyse_stored, find_export
from labrig.analysis.export.registry import FORMATS
from labrig.analysis.export.writing import export_run

__all__ = ["FORMATS", "analyse_export", "analyse_stored", "export_run", "find_export"]
