"""Draw curves against frequency, with their 95 % bands and their flagged points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from labrig.arrays import Mask, Real
from labrig.report import thin
from labrig.report.axes import (
    linear_limits,
    log_limits,
    round_ticks,
    set_frequency_axis,
    set_log_scale,
)

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#777777")
INK, FLAGGED = "#1c2430", "#b3261e"

_SHADE = "#fbe3df"
_DASHES = ("-", "--", "-.", ":")
_LEGEND_CHARACTERS, _KEY_CHARACTERS = 66, 5
"""The width of a row of the legend, and of the sample of line before each label in it."""
_LONGEST_LABEL = 27
"""Two labels of this length, with their samples, fit in a row."""
_LEGEND_ROW, _TALLEST_LEGEND = 0.046, 0.4
"""As shares of the figure's height."""
_FAR_OUT_OF_VIEW = 20
"""In heights of the plot. A line to a point this far away looks as one to any farther point."""


@dataclass(frozen=True)
class Curve:
    """One quantity to draw. Its arrays have shape (F,), and the frequency is in Hz."""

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
    """A matplotlib line style. It is used only if `colour` is given."""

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
    """Draw curves with their bands.

    Ranges in which every curve is flagged are shaded, if the curves share their frequencies.

    Args:
        axes: Empty axes.
        curves: Those with a `label` appear in the legend.
        label: The y axis's text.
        log: Whether the y axis is logarithmic.
        limits: Those of the y axis. By default they follow the sound points.
        reference: A level that is drawn in the first colour, and kept in view.

    Example:
        plot_curves(axes, [Curve(line.frequency, loss.value, loss.u95, line.ok)], "Loss (dB/cm)")
    """
    unit = set_frequency_axis(axes, np.concatenate([curve.frequency for curve in curves]))
    axes.set_ylabel(label)
    values = [curve.value for curve in curves]
    if log:
        sound = [curve.value[curve.sound] for curve in curves]
        set_log_scale(axes, "y", *(limits or log_limits(sound, values)))
    else:
        axes.yaxis.set_major_locator(round_ticks())
        axes.set_ylim(limits or linear_limits([_extent(curve) for curve in curves], values))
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
    """Draw the rows of `values`, (N, F), as thin curves from dark to light."""
    order = np.argsort(frequency)
    x = frequency[order] / set_frequency_axis(axes, frequency)
    values = np.where(np.isfinite(values), values, np.nan)[:, order]
    kept = [thin.extremes(y, thin.STRETCHES // 2) for y in values]
    lines = [np.column_stack([x[at], y[at]]) for at, y in zip(kept, values, strict=True)]
    shades = np.linspace(0, 0.85, len(lines))
    if len(x) == 1:
        axes.scatter(x.repeat(len(values)), values, c=shades, vmin=0, vmax=1)
    else:
        axes.add_collection(LineCollection(lines, array=shades, clim=(0, 1), linewidths=0.5))
    axes.yaxis.set_major_locator(round_ticks())
    axes.autoscale_view(scalex=False)
    axes.set_ylabel(label)


def _legend(axes: Axes, entries: Sequence[tuple[Line2D, str]]) -> None:
    """A legend above the axes, where it covers no data."""
    if not entries:
        return
    labels = [_shortened(label) for _, label in entries]
    columns = max(
        1, min(len(labels), _LEGEND_CHARACTERS // (max(map(len, labels)) + _KEY_CHARACTERS))
    )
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
    height = frame.height - min(_LEGEND_ROW * rows, _TALLEST_LEGEND)
    axes.set_position((frame.x0, frame.y0, frame.width, height))


def _shortened(label: str) -> str:
    """A long label is cut in its middle, since names that start alike differ at their ends."""
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"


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
    # A point between two gaps gets a dot, since no line reaches it.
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
    """`y`, clipped far outside the view, since renderers overflow on huge coordinates."""
    low, high = axes.get_ylim()
    beyond = _FAR_OUT_OF_VIEW * (high - low)
    floor = low / 100 if axes.get_yscale() == "log" else low - beyond
    return np.clip(y, floor, high + beyond)


def _plot_flagged(axes: Axes, x: Real, y: Real, colour: str) -> None:
    """Mark flagged points by crosses, and those out of view by arrowheads at the edge."""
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
    """Shade each flagged point half way to its neighbours. An outline keeps thin ones visible."""
    left, right = axes.get_xlim()
    edges = np.concatenate([[left], (x[1:] + x[:-1]) / 2, [right]])
    changes = np.diff(thin.coarse(flagged), prepend=False, append=False)
    boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in edges[changes].reshape(-1, 2)]
    place = axes.get_xaxis_transform()
    shading = PolyCollection(boxes, color=_SHADE, linewidth=0.8, transform=place, zorder=0)
    axes.add_collection(shading, autolim=False)


def _extent(curve: Curve) -> Real:
    """The values that must be in view: the sound ones, and their band but for its widest peaks."""
    value = curve.value[curve.sound]
    if curve.u95 is None or not value.size:
        return value
    u95 = np.nan_to_num(curve.u95[curve.sound], posinf=0)
    u95 = np.minimum(u95, 2 * np.percentile(u95, 90, method="lower"))
    return np.concatenate([value - u95, value + u95])
