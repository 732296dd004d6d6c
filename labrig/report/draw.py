"""Curves against frequency that stay honest and readable, whatever the data holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from labrig.arrays import Mask, Real
from labrig.report import thin
from labrig.report.wording import scientific

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#777777")
INK, FLAGGED = "#1c2430", "#b3261e"

_SHADE = "#fbe3df"
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 27
_LOG_RANGE = 1e4


@dataclass(frozen=True)
class Curve:
    frequency: Real
    value: Real
    u95: Real | None = None
    """Half the width of the band around it."""
    ok: Mask | None = None
    """False where a point is flagged: it is drawn as a cross, and does not set the scale."""
    label: str = ""
    colour: str | None = None
    """By default each curve gets its own colour and dashes."""
    dashes: str = "-"
    """Of a curve whose colour is given."""

    @property
    def sound(self) -> Mask:
        return np.isfinite(self.value) & (True if self.ok is None else self.ok)


def plot_curves(
    axes: Axes,
    curves: Sequence[Curve],
    label: str,
    *,
    log: bool = False,
    limits: tuple[float, float] | None = None,
    reference: float | None = None,
) -> None:
    """Draw curves with their bands, and `label` on the y axis.

    Ranges in which every curve is flagged are shaded, if the curves share their frequencies.
    A `reference` level is drawn in the first colour, and kept in view.
    """
    unit = _frequency_axis(axes, np.concatenate([curve.frequency for curve in curves]))
    axes.set_ylabel(label)
    if log:
        _log_scale(axes, "y", *(limits or _log_limits(curves)))
    else:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.set_ylim(limits or _limits(curves))
    if reference is not None:
        low, high = axes.get_ylim()
        margin = 0.05 * (max(high, reference) - min(low, reference))
        axes.set_ylim(min(low, reference - margin), max(high, reference + margin))
        axes.axhline(reference, color=COLOURS[0], linewidth=0.8)
    first = 0 if reference is None else 1
    handles = [_plot_curve(axes, _rising(curve), unit, n) for n, curve in enumerate(curves, first)]
    _shade(axes, curves, unit)
    _legend(axes, [(h, c.label) for h, c in zip(handles, curves, strict=True) if c.label])


def plot_family(axes: Axes, frequency: Real, values: Real, label: str) -> None:
    """Many thin curves (N, F), coloured from dark to light in their order."""
    order = np.argsort(frequency)
    x = frequency[order] / _frequency_axis(axes, frequency)
    values = np.where(np.isfinite(values), values, np.nan)[:, order]
    kept = [thin.extremes(y, thin.STRETCHES // 2) for y in values]
    lines = [np.column_stack([x[at], y[at]]) for at, y in zip(kept, values, strict=True)]
    shades = np.linspace(0, 0.85, len(lines))
    if len(x) == 1:
        axes.scatter(x.repeat(len(values)), values, c=shades, vmin=0, vmax=1)
    else:
        axes.add_collection(LineCollection(lines, array=shades, clim=(0, 1), linewidths=0.5))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.autoscale_view(scalex=False)
    axes.set_ylabel(label)


def _frequency_axis(axes: Axes, frequency: Real) -> float:
    """Set up the x axis, logarithmic for a logarithmic sweep. Returns its unit, in Hz."""
    low, high = float(frequency.min()), float(frequency.max())
    name, unit = ("GHz", 1e9) if high >= 1e9 else ("MHz", 1e6)
    axes.set_xlabel(f"Frequency ({name})")
    if low > 0 and high > 30 * low and np.median(frequency) < 0.2 * high:
        _log_scale(axes, "x", low / unit / 1.05, high / unit * 1.05)
    else:
        margin = 0.01 * ((high - low) or high or unit)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.set_xlim((low - margin) / unit, (high + margin) / unit)
    return unit


def _legend(axes: Axes, entries: Sequence[tuple[Line2D, str]]) -> None:
    """A legend above the axes, where it covers no data."""
    if not entries:
        return
    labels = [_shortened(label) for _, label in entries]
    columns = max(1, min(len(labels), 66 // (max(map(len, labels)) + 5)))
    axes.legend(
        [handle for handle, _ in entries],
        labels,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        borderaxespad=0.1,
        labelspacing=0.25,
        columnspacing=0.9,
        handlelength=1.6,
        handletextpad=0.4,
    )
    frame = axes.get_position()
    rows = -(-len(labels) // columns)
    axes.set_position((frame.x0, frame.y0, frame.width, frame.height - min(0.046 * rows, 0.4)))


def _shortened(label: str) -> str:
    """Cut in the middle: names that start alike tend to differ at their ends."""
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"


def _log_scale(axes: Axes, which: str, low: float, high: float) -> None:
    """With plain labels: matplotlib's own need its slow formula parser."""

    def label(value: float, place: int) -> str:
        return f"{value:g}" if low > 5e-4 and high < 2e4 else scientific(value).removeprefix("1×")

    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=[1, 2, 5] if high < 150 * low else [1], numticks=9))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())


def _rising(curve: Curve) -> Curve:
    order = np.argsort(curve.frequency, kind="stable")
    return replace(
        curve,
        frequency=curve.frequency[order],
        value=curve.value[order],
        u95=None if curve.u95 is None else curve.u95[order],
        ok=None if curve.ok is None else curve.ok[order],
    )


def _plot_curve(axes: Axes, curve: Curve, unit: float, index: int) -> Line2D:
    colour = curve.colour or COLOURS[index % len(COLOURS)]
    dashes = (
        curve.dashes if curve.colour else _DASHES[(index + index // len(COLOURS)) % len(_DASHES)]
    )
    x, y = curve.frequency / unit, np.where(curve.sound, curve.value, np.nan)
    at = thin.extremes(y)
    (line,) = axes.plot(x[at], _bounded(axes, y[at]), color=colour, linestyle=dashes)
    drawn = np.pad(np.isfinite(y[at]), 1)
    alone = at[drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]]
    if alone.size:
        axes.plot(x[alone], _bounded(axes, y[alone]), "o", color=colour, markersize=2)
    if curve.u95 is not None:
        low, high = _bounded(axes, y - curve.u95), _bounded(axes, y + curve.u95)
        band = to_rgba(colour, 0.22)
        axes.fill_between(*thin.envelope(x, low, high), facecolor=band, linewidth=0)
        if alone.size:
            axes.vlines(x[alone], low[alone], high[alone], color=band, linewidth=2)
    if curve.ok is not None:
        _plot_flagged(axes, x, np.where(curve.ok, np.nan, curve.value), colour)
    return line


def _bounded(axes: Axes, y: Real) -> Real:
    """Far out of view is far enough: renderers overflow on more."""
    low, high = axes.get_ylim()
    floor = low / 100 if axes.get_yscale() == "log" else low - 20 * (high - low)
    return np.clip(y, floor, high + 20 * (high - low))


def _plot_flagged(axes: Axes, x: Real, y: Real, colour: str) -> None:
    """Crosses, or for points out of view, arrowheads at the edge."""
    low, high = axes.get_ylim()
    at = thin.extremes(y, thin.STRETCHES // 2)
    x, y = x[at], y[at]
    for marker, where in (("x", (y >= low) & (y <= high)), ("^", y > high), ("v", y < low)):
        if where.any():
            shown = y[where].clip(low, high)
            axes.plot(x[where], shown, marker, color=colour, mew=0.6, ms=2.8, clip_on=False)


def _shade(axes: Axes, curves: Sequence[Curve], unit: float) -> None:
    frequency = curves[0].frequency
    if not all(np.array_equal(curve.frequency, frequency) for curve in curves):
        return
    masks = [curve.ok for curve in curves if curve.ok is not None]
    if masks:
        order = np.argsort(frequency)
        _shade_ranges(axes, frequency[order] / unit, ~np.any(masks, axis=0)[order])


def _shade_ranges(axes: Axes, x: Real, flagged: Mask) -> None:
    """Each range reaches half way to its neighbours. Its outline keeps a narrow one visible."""
    left, right = axes.get_xlim()
    edges = np.concatenate([[left], (x[1:] + x[:-1]) / 2, [right]])
    changes = np.diff(thin.coarse(flagged), prepend=False, append=False)
    boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in edges[changes].reshape(-1, 2)]
    place = axes.get_xaxis_transform()
    shading = PolyCollection(boxes, color=_SHADE, linewidth=0.8, transform=place, zorder=0)
    axes.add_collection(shading, autolim=False)


def _limits(curves: Sequence[Curve]) -> tuple[float, float]:
    """All sound values, the bulk of their bands, and the flagged values that lie close."""
    every = np.concatenate([curve.value for curve in curves])
    every = every[np.abs(every) < 1e100]
    reach = np.concatenate([_reach(curve) for curve in curves])
    if not reach.size:
        reach = np.percentile(every, [10, 90], method="nearest") if every.size else np.arange(2.0)
    low, high = reach.min(), reach.max()
    near = every[np.abs(every - (low + high) / 2) <= 0.75 * (high - low)]
    low, high = near.min(initial=low), near.max(initial=high)
    size = max(abs(low), abs(high))
    margin = max(0.06 * (high - low), 1e-6 * size) if size > 1e-12 else 1e-6
    return float(low - margin), float(high + margin)


def _reach(curve: Curve) -> Real:
    value = curve.value[curve.sound]
    if curve.u95 is None or not value.size:
        return value
    u95 = np.nan_to_num(curve.u95[curve.sound], posinf=0)
    u95 = np.minimum(u95, 2 * np.percentile(u95, 90, method="lower"))
    return np.concatenate([value - u95, value + u95])


def _log_limits(curves: Sequence[Curve]) -> tuple[float, float]:
    """A decade or more, down from the largest sound value, and out to the bulk of the flagged."""
    every = np.concatenate([curve.value for curve in curves])
    every = every[(every > 0) & (every < 1e100)]
    if not every.size:
        return 0.1, 10.0
    values = np.concatenate([curve.value[curve.sound] for curve in curves])
    values = values[values > 0]
    values = np.append(values, np.percentile(every, [2, 50 if values.size else 90], method="lower"))
    top = 1.5 * float(values.max())
    return float(np.clip(values.min() / 1.5, top / _LOG_RANGE, top / 10)), top
