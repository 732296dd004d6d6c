"""The frequencies and the IF bandwidth of a channel."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from labrig.instruments import Refused, Segment, hz
from labrig_drivers.vna.replies import exact
from labrig_drivers.vna.scpi import Scpi


def set_band(scpi: Scpi, sense: str, points_header: str, band: Segment) -> None:
    """Set both ends, in an order in which neither is in the other's way, and the points."""
    ends = [("STAR", band.start_hz), ("STOP", band.stop_hz)]
    if band.start_hz >= scpi.number_if_known(f"{sense}:FREQ:STOP?", math.inf):
        ends.reverse()
    for end, frequency in ends:
        scpi.send(f"{sense}:FREQ:{end} {exact(frequency)}")
    scpi.set(f"{sense}:{points_header}", band.points)


def first_known(scpi: Scpi, headers: Sequence[str]) -> str:
    """Of several spellings of one setting, the first that the VNA knows, or else the first."""
    return next((h for h in headers if scpi.ask_if_known(f"{h}?") is not None), headers[0])


def set_bandwidth(scpi: Scpi, header: str, wanted_hz: float) -> float:
    """Returns the IF bandwidth that the VNA rounded it to."""
    if (bandwidth := scpi.set_number(header, wanted_hz)) <= 0:
        raise scpi.link.garbled(f"{header}?", exact(bandwidth))
    return bandwidth


def read_grid(scpi: Scpi, query: str, wanted: NDArray[np.float64]) -> NDArray[np.float64]:
    """The frequencies that the VNA will sweep. Raises `Refused` unless they are those wanted."""
    actual = scpi.array(query, len(wanted))
    if len(actual) != len(wanted) or not np.allclose(actual, wanted, rtol=1e-7, atol=1.0):
        asked = _described(wanted)
        how = "with another spacing" if _described(actual) == asked else f"not {asked}"
        raise Refused(
            f"The {scpi.name} would sweep {_described(actual)}, {how}. "
            "Keep the recipe's sweep within what the instrument can do."
        )
    return actual


def _described(frequency: NDArray[np.float64]) -> str:
    low, high = (frequency[0], frequency[-1]) if len(frequency) else (math.nan, math.nan)
    return f"{len(frequency)} points from {hz(low)} to {hz(high)}"
