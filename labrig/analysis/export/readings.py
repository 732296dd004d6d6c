"""The sensors' readings in an export, with one value for each sweep."""

import csv
import math
from datetime import UTC, datetime
from pathlib import Path

from labrig.analysis.conditions import sensor_logs
from labrig.analysis.export.record import ExportRecord
from labrig.arrays import Real
from labrig.store.run import Run
from labrig.units import READING_UNITS

READINGS_NAME = "readings.csv"
_UNITS = {"temperature": ("degC", "degC"), "humidity": ("percent", "%"), "pressure": ("hpa", "hPa")}
"""How a name ends, and how netCDF spells the unit."""


def reading_columns(run: Run, record: ExportRecord) -> dict[str, tuple[str, str, Real]]:
    """Each sensor's title, unit and (S,) values, by a name such as `temperature_board_degC`."""
    return {
        f"{log.quantity}_{log.name}_{_UNITS[log.quantity][0]}": (
            f"{log.quantity} of the {log.of}",
            _UNITS[log.quantity][1],
            log.values / READING_UNITS[log.quantity][1],
        )
        for log in sensor_logs(run, record.sweeps)
    }


def write_readings(run: Run, record: ExportRecord, folder: Path) -> None:
    """Write `readings.csv`, unless the bench had no sensor. A missing reading is an empty cell."""
    if not (columns := reading_columns(run, record)):
        return
    with (folder / READINGS_NAME).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["sweep", "time", *columns])
        for row, sweep in enumerate(record.sweeps):
            time = datetime.fromtimestamp(sweep.time, UTC).isoformat(timespec="seconds")
            values = (column[row] for *_, column in columns.values())
            table.writerow(
                [sweep.step, time, *("" if math.isnan(x) else f"{x:.9g}" for x in values)]
            )
