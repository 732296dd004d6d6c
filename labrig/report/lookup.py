"""A box in a report that gives values and their intervals at any frequency that is typed."""

import json
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from labrig.analysis.results.writing import flag_names
from labrig.arrays import Real
from labrig.report.content import Lookup
from labrig.rf.propagation import Flag

_MOST_POINTS = 2001
"""More would swell the page. Of a longer sweep every so-manyth point is kept, with the flags of
those that it stands for."""


def lookup(
    frequency: Real,
    columns: Mapping[str, tuple[Real, Real]],
    flags: Sequence[Flag],
    phases: Collection[str] = (),
    kind: str = "Measured",
) -> Lookup:
    """`columns` has the values and their 95 % half-widths, each (F,), by their label.

    `phases` are the labels of those in degrees, which are interpolated the short way round.
    `kind` says what the values are, as in "Measured at 10 GHz".
    """
    rising, names = np.argsort(frequency, kind="stable"), flag_names(flags, len(frequency))
    step = math.ceil(len(rising) / _MOST_POINTS)
    places = np.unique([*range(0, len(rising), step), len(rising) - 1])
    at = rising[places]
    near = [rising[max(place - step // 2, 0) : place + step // 2 + 1] for place in places]
    points = {
        "kind": kind,
        "frequency": frequency[at].tolist(),
        "flags": [" ".join(sorted({n for i in each for n in names[i].split()})) for each in near],
        "columns": [
            {"value": _rounded(value[at], 10), "u95": _rounded(u95[at], 6), "wraps": name in phases}
            for name, (value, u95) in columns.items()
        ],
    }
    sound = [f for f, flagged in zip(frequency[at], points["flags"], strict=True) if not flagged]
    first = (sound or frequency[at])[len(sound or at) // 2]
    return Lookup(
        list(columns), f"{first / 1e9:.10g} GHz", json.dumps(points, separators=(",", ":"))
    )


def _rounded(values: Real, digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
