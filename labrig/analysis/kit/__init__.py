"""Calibrate a kit by multiline TRL: read its sweeps, solve, and write its devices' files."""

from labrig.analysis.kit.analyse import KitResult, analyse_kit, modelled_networks
from labrig.analysis.kit.data import KitData, read_kit_files, read_kit_run
from labrig.analysis.kit.notes import check_in_words
from labrig.analysis.kit.output import (
    json_fields,
    refuse_to_write_among_data,
    write_devices,
    write_meas_files,
)
from labrig.analysis.kit.reading import read_device

__all__ = [
    "KitData",
    "KitResult",
    "analyse_kit",
    "check_in_words",
    "json_fields",
    "modelled_networks",
    "read_device",
    "read_kit_files",
    "read_kit_run",
    "refuse_to_write_among_data",
    "write_devices",
    "write_meas_files",
]
