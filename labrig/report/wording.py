"""Numbers and times, as a page shows them."""

import math
from datetime import datetime
from typing import Any

from labrig.analysis.results.verdict import with_uncertainty

NO_VALUE = "–"

_PLAIN_RANGE = 1e-5, 1e6
"""Outside it a number would have over five zeros in a row, which are easily miscounted."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 2) -> str:
    """`value` to `digits` significant digits, with no exponent if that is still easy to read."""
    if not math.isfinite(value):
        return NO_VALUE
    if value == 0:
        return "0"
    if _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return fixed(value, _decimals(value, digits))
    return scientific(value, digits, padded=True)


def scientific(value: float, digits: int = 1, padded: bool = False) -> str:
    """Text like `2.5×10⁻⁹`. Trailing zeros are kept only if `padded`."""
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    mantissa = mantissa if padded else f"{float(mantissa):.{digits}g}"
    return f"{mantissa.replace('-', '−')}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def fixed(value: float, decimals: int) -> str:
    """`value` rounded to `decimals` places, with a true minus sign, and never as −0."""
    if not math.isfinite(value):
        return NO_VALUE
    return f"{round(float(value), decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")


def plus_minus(value: float, width: float) -> str:
    return with_uncertainty(value, width).replace("-", "−") if math.isfinite(value) else NO_VALUE


def _decimals(value: float, digits: int) -> int:
    """How many decimal places give `value` so many significant digits, once it is rounded."""
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def local_time(seconds: Any, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Seconds since 1970 as local time. They come from a run's files, so they may be damaged."""
    try:
        return datetime.fromtimestamp(seconds).astimezone().strftime(form)
    except (TypeError, ValueError, OverflowError, OSError):
        return NO_VALUE
