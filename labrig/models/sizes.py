"""The standard rectangular waveguides, by name."""

import re

from labrig.errors import bad_input

_INCHES = {
    "2300": (23.0, 11.5),
    "2100": (21.0, 10.5),
    "1800": (18.0, 9.0),
    "1500": (15.0, 7.5),
    "1150": (11.5, 5.75),
    "975": (9.75, 4.875),
    "770": (7.7, 3.85),
    "650": (6.5, 3.25),
    "510": (5.1, 2.55),
    "430": (4.3, 2.15),
    "340": (3.4, 1.7),
    "284": (2.84, 1.34),
    "229": (2.29, 1.145),
    "187": (1.872, 0.872),
    "159": (1.59, 0.795),
    "137": (1.372, 0.622),
    "112": (1.122, 0.497),
    "102": (1.02, 0.51),
    "90": (0.9, 0.4),
    "75": (0.75, 0.375),
    "62": (0.622, 0.311),
    "51": (0.51, 0.255),
    "42": (0.42, 0.17),
    "34": (0.34, 0.17),
    "28": (0.28, 0.14),
    "22": (0.224, 0.112),
    "19": (0.188, 0.094),
    "15": (0.148, 0.074),
    "12": (0.122, 0.061),
    "10": (0.1, 0.05),
    "8": (0.08, 0.04),
    "6.5": (0.065, 0.0325),
    "5.1": (0.051, 0.0255),
    "4.3": (0.043, 0.0215),
    "3.4": (0.034, 0.017),
    "2.8": (0.028, 0.014),
    "2.2": (0.022, 0.011),
    "1.9": (0.019, 0.0095),
    "1.5": (0.015, 0.0075),
    "1.2": (0.012, 0.006),
    "1": (0.01, 0.005),
}
_ALIASES = {"7": "6.5", "6": "6.5", "5": "5.1", "4": "4.3", "3": "3.4"}
_NAME = re.compile(r"WR[-\s]?0*([0-9.]+?)(?:\.0)?", re.IGNORECASE)


def standard_size(name: str) -> tuple[float, float]:
    """The inside width and height in metres of a guide such as `WR-15`, `WR15` or `wr 3.4`."""
    match = _NAME.fullmatch(name.strip())
    number = _ALIASES.get(match[1], match[1]) if match else ""
    if number not in _INCHES:
        raise bad_input(
            f"{name[:40]!r} is not a standard waveguide size",
            f"Give width and height, or one of WR-{', '.join(_INCHES)}",
        )
    width, height = _INCHES[number]
    return round(width * 0.0254, 10), round(height * 0.0254, 10)
