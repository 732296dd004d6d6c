"""From a `Chart` to an image. It never uses pyplot, so a notebook's backend is left alone."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from labrig.report.content import FOLDER, Chart, figure_files
from labrig.report.draw import COLOURS
from labrig.report.wording import scientific
from labrig.store.files import write_whole

_INCHES = (3.5, 2.5)
"""The width of a journal's column, and a height to suit it."""
_FRAME = (0.185, 0.15, 0.775, 0.82)
"""The axes' left, bottom, width and height, as shares of the figure. They are fixed, because a
layout engine would draw every figure twice."""
_TICK_PT, _CHARACTER_PT, _LABEL_PT = 8, 4.4, 12
"""The room, in points, for a tick with its gap, one digit of a tick's label, and an axis label."""
_LONGEST_LABEL = 34
"""In characters. A longer label of the y axis is set smaller, or it would run off the figure."""
_STYLE: dict[str, Any] = {
    "font.size": 8,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "labrig",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "savefig.dpi": 300,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # or each draw measures every label to place an empty title
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 7),
    "grid.color": "#e2e5e9",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 6.5,
    "legend.frameon": False,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
"""For each format, metadata that leaves out the date, so equal results give equal files."""
_DRAWING = threading.Lock()
"""matplotlib's settings are global, so one thread at a time may change them and put them back."""


def as_svg(chart: Chart) -> bytes:
    with _drawn(chart) as figure:
        return _encoded(figure, "svg")


def save(chart: Chart, out_dir: Path, simulated: bool) -> None:
    """Write a chart for a paper. A simulated one says so, since the file will travel alone."""
    (out_dir / FOLDER).mkdir(exist_ok=True)
    with _drawn(chart) as figure:
        if simulated:
            figure.text(0.965, 0.025, "Simulated", ha="right", size=6.5, color="#666666")
        for name in figure_files(chart.file_stem):
            write_whole(out_dir / name, _encoded(figure, name.rpartition(".")[2]))


@contextmanager
def _drawn(chart: Chart) -> Iterator[Figure]:
    style = matplotlib.style.context(_STYLE, after_reset=True)
    with _DRAWING, style, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=_INCHES)
        axes = figure.add_axes(_FRAME)
        chart.draw(axes)
        _place_labels(axes)
        yield figure


def _place_labels(axes: Axes) -> None:
    """Place the axis labels, and move the axes right if the y axis's numbers need more room."""
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    labels = axes.yaxis.get_major_formatter().format_ticks(ticks)
    if axes.yaxis.get_major_formatter().get_offset():  # a common factor is easily overlooked
        labels = [scientific(tick, 7) for tick in ticks]
        axes.set_yticks(ticks, labels)
    room = _TICK_PT + _CHARACTER_PT * max(map(len, labels), default=0)
    width, height = (72 * inches for inches in _INCHES)
    frame = axes.get_position()
    left = max(frame.x0, (room + _LABEL_PT) / width)
    axes.set_position((left, frame.y0, frame.x1 - left, frame.height))
    if len(axes.get_ylabel()) > _LONGEST_LABEL:
        label = axes.yaxis.label
        label.set_fontsize(float(label.get_fontsize()) * _LONGEST_LABEL / len(axes.get_ylabel()))
    axes.yaxis.set_label_coords(-room / (width * (frame.x1 - left)), 0.5)
    axes.xaxis.set_label_coords(0.5, -(_TICK_PT + 8) / (height * frame.height))


def _encoded(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()
