"""The scales of a plot: its frequency axis, and limits that wild points cannot spoil."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from labrig.arrays import Real
from labrig.report.wording import scientific

_LOG_SWEEP_RATIO, _LOG_SWEEP_MEDIAN = 30, 0.2
"""A sweep is drawn on a log axis if its ends differ by this ratio, and its median is below this
share of its top. That of a log sweep is then under 1/√30 = 0.18, and a linear one's is over 0.5."""
_PLAIN_LOG_LABELS = 5e-4, 2e4
"""A log axis within this range has labels of at most five characters without powers of ten."""
_FINE_LOG_TICKS = 150
"""A log axis whose ends differ by less has ticks at 2 and 5 too, and so at most seven of them."""
_WIDEST_LOG_RANGE = 1e4
"""Values further below the largest are cut off, so that one near zero cannot flatten the rest."""
_LOG_HEADROOM = 1.5
_LINEAR_HEADROOM = 0.06
"""These keep a curve off the frame: a factor on a log axis, and a share of the range otherwise."""
_NEAR = 0.75
"""A flagged value is kept in view within this many ranges of the middle of the sound ones. The
sound ones then still fill two thirds of the plot."""
_FINEST_RANGE = 1e-6
"""A flat curve is given this margin, relative to its size, so that its ticks stay readable."""
_ROUNDING, _OVERFLOW = 1e-12, 1e100
"""Smaller values are taken for zero. Larger ones are garbage, on which matplotlib overflows."""


def round_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10])


def set_frequency_axis(axes: Axes, frequency: Real) -> float:
    """Set up the x axis for these frequencies in Hz. Returns the axis's unit, in Hz."""
    low, high = float(frequency.min()), float(frequency.max())
    name, unit = ("GHz", 1e9) if high >= 1e9 else ("MHz", 1e6)
    axes.set_xlabel(f"Frequency ({name})")
    is_wide = low > 0 and high > _LOG_SWEEP_RATIO * low
    if is_wide and np.median(frequency) < _LOG_SWEEP_MEDIAN * high:
        set_log_scale(axes, "x", low / unit / 1.05, high / unit * 1.05)
    else:
        margin = 0.01 * ((high - low) or high or unit)
        axes.xaxis.set_major_locator(round_ticks())
        axes.set_xlim((low - margin) / unit, (high + margin) / unit)
    return unit


def set_log_scale(axes: Axes, which: str, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic. Its labels avoid matplotlib's slow formula parser."""
    is_plain = low > _PLAIN_LOG_LABELS[0] and high < _PLAIN_LOG_LABELS[1]

    def label(value: float, position: int) -> str:
        return f"{value:g}" if is_plain else scientific(value).removeprefix("1×")

    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    in_each_decade = [1, 2, 5] if high < _FINE_LOG_TICKS * low else [1]
    axis.set_major_locator(LogLocator(subs=in_each_decade, numticks=9))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())


def linear_limits(needed: Sequence[Real], values: Sequence[Real]) -> tuple[float, float]:
    """Limits that show all that is `needed`, and those other `values` that lie close to it.

    If nothing is needed, as when every point is flagged, they show the middle 80 % of the values.
    """
    every, shown = np.concatenate(values), np.concatenate(needed)
    every = every[np.abs(every) < _OVERFLOW]
    if not shown.size:
        shown = np.percentile(every, [10, 90], method="nearest") if every.size else np.arange(2.0)
    low, high = shown.min(), shown.max()
    near = every[np.abs(every - (low + high) / 2) <= _NEAR * (high - low)]
    low, high = near.min(initial=low), near.max(initial=high)
    size = max(abs(low), abs(high))
    margin = max(_LINEAR_HEADROOM * (high - low), _FINEST_RANGE * size)
    if size <= _ROUNDING:
        margin = _FINEST_RANGE
    return float(low - margin), float(high + margin)


def log_limits(needed: Sequence[Real], values: Sequence[Real]) -> tuple[float, float]:
    """Limits of a decade or more, down from the largest that is `needed`.

    They also show the other `values` from their 2nd percentile to their median, or to their 90th
    percentile if nothing is needed.
    """
    every, shown = np.concatenate(values), np.concatenate(needed)
    every, shown = every[(every > 0) & (every < _OVERFLOW)], shown[shown > 0]
    if not every.size:
        return 0.1, 10.0
    shown = np.append(shown, np.percentile(every, [2, 50 if shown.size else 90], method="lower"))
    top = _LOG_HEADROOM * float(shown.max())
    return float(np.clip(shown.min() / _LOG_HEADROOM, top / _WIDEST_LOG_RANGE, top / 10)), top
