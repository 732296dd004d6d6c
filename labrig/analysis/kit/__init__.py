"""Calibrate a kit by multiline TRL: read its sweeps, solve, and write its devices' files."""

from labrig.analysis.kit.analyse import analyse_kit, modelled_networks
from labrig.analysis.kit.data import KitData, read_kit_files, read_kit_run
from labrig.analysis.kit.notes import check_in_words, check_limits
from labrig.analysis.kit.output import (
    BOX_FILES,
    BOX_SIGNATURE,
    DEVICE_SIGNATURE,
    device_signatures,
    json_fields,
    refuse_to_write_among_data,
    write_devices,
    write_error_boxes,
    write_meas_files,
)
from labrig.analysis.kit.reading import read_device
from labrig.analysis.kit.result import KitResult
from labrig.analysis.kit.saved import SavedCalibration
from labrig.analysis.kit.saved_file import read_calibration, write_calibration

__all__ = [
    "BOX_FILES",
    "BOX_SIGNATURE",
    "DEVICE_SIGNATURE",
    "KitData",
    "KitResult",
    "SavedCalibration",
    "analyse_kit",
    "check_in_words",
    "check_limits",
    "device_signatures",
    "json_fields",
    "modelled_networks",
    "read_calibration",
    "read_device",
    "read_kit_files",
    "read_kit_run",
    "refuse_to_write_among_data",
    "write_calibration",
    "write_devices",
    "write_error_boxes",
    "write_meas_files",
]
