"""Numbers and times, as a page shows them."""

import math
from datetime import datetime

NO_VALUE = "–"


def number(value: float, digits: int = 2) -> str:
    """To `digits` significant digits, and without an exponent if that is still easy to read."""
    if not math.isfinite(value):
        return NO_VALUE
    if value == 0:
        return "0"
    if 1e-7 <= abs(value) < 1e6:
        return fixed(value, _decimals(value, digits))
    return f"{value:.{digits - 1}e}".replace("-", "−")


def fixed(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return NO_VALUE
    return f"{round(float(value), decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")


def plus_minus(value: float, u: float) -> str:
    """The uncertainty to two digits, and the value to the same place."""
    if not (math.isfinite(value) and math.isfinite(u) and u > 0):
        return number(value, 6)
    decimals = min(_decimals(u, 2), 12)
    return f"{fixed(value, decimals)} ± {fixed(u, decimals)}"


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def local_time(seconds: object, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """A time stamp from a run's files, which may be damaged."""
    try:
        return datetime.fromtimestamp(seconds).astimezone().strftime(form)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError, OSError):
        return NO_VALUE
