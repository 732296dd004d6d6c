"""The units of a table's magnitudes and angles: as its header states, or as its numbers show."""

from collections.abc import Mapping

import numpy as np

from labrig.arrays import Real

Part = tuple[str, str]
"""A parameter, and which part of it a column holds, such as ("S21", "deg")."""
Doubt = tuple[str, bool]
"""What the user is told, and whether it is a warning."""

_FULL_TURN = 6.3  # just over 2π, for rounding
_FEWEST_FOR_RADIANS = 20  # angles; those of a short sweep may well be small in degrees too
_SURELY_RADIANS = 3.0  # angles in radians come this near π if the phase wraps at all


def look_like_radians(angles: Real) -> bool:
    """Whether there are many angles, and all are too small to be degrees."""
    angles = angles[np.isfinite(angles)]
    return angles.size > _FEWEST_FOR_RADIANS and 0 < abs(angles).max() < _FULL_TURN


def in_known_units(columns: Mapping[Part, Real]) -> tuple[dict[Part, Real], list[Doubt]]:
    """Turn the parts `mag`, `phase` and `rad` into `lin`, `db` and `deg`.

    `mag` and `phase` name no unit. All such columns of one file are judged together.
    """

    def values(part: str) -> Real:
        joined = np.concatenate([[], *(c for (_, kind), c in columns.items() if kind == part)])
        return joined[np.isfinite(joined)]

    doubts: list[Doubt] = []
    meanings = {"mag": ("lin", 1.0), "phase": ("deg", 1.0), "rad": ("deg", 180 / np.pi)}
    if (values("mag") < 0).any():
        meanings["mag"] = "db", 1.0
        doubts.append(("its magnitudes name no unit. Some are negative, so they are in dB", False))
    if 0 < (largest := abs(values("phase")).max(initial=0)) < _FULL_TURN:
        if look_like_radians(values("phase")) and largest > _SURELY_RADIANS:
            meanings["phase"] = meanings["rad"]
            doubts.append(("its phases name no unit. By their size they are in radians", False))
        else:
            text = "its phases name no unit, and are taken as degrees, but might be radians"
            doubts.append((f"{text}. Add (deg) or (rad) to each name", True))
    if look_like_radians(values("deg")):
        doubts.append(("the header says degrees, but the angles are too small for that", True))
    steps = (abs(np.diff(column)) for (_, kind), column in columns.items() if kind == "rad")
    if any((step > _FULL_TURN).any() for step in steps):
        doubts.append(("the header says radians, but the angles are too large for that", True))
    # A column that states its unit goes before one that does not.
    known = {part: column for part, column in columns.items() if part[1] not in meanings}
    for (parameter, kind), column in columns.items():
        if kind in meanings:
            unit, factor = meanings[kind]
            known.setdefault((parameter, unit), factor * column)
    return known, doubts
