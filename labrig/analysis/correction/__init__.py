"""Correct devices with a saved calibration: from files, or from a run that measured them."""

from labrig.analysis.correction.analyse import CorrectionResult, correct_devices, json_fields
from labrig.analysis.correction.data import DeviceData, read_device_files, read_device_run

__all__ = [
    "CorrectionResult",
    "DeviceData",
    "correct_devices",
    "json_fields",
    "read_device_files",
    "read_device_run",
]
