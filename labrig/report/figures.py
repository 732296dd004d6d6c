"""From a `Chart` to an image."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from labrig.report.content import Chart
from labrig.report.draw import COLOURS
from labrig.store.files import safe_name, write_whole

FOLDER = "figures"

_INCHES = (3.5, 2.5)
# Fixed margins: a layout engine would draw every figure twice.
_FRAME = (0.19, 0.155, 0.775, 0.805)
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
_DRAWING = threading.Lock()  # matplotlib's settings are global


def as_svg(chart: Chart) -> bytes:
    with _drawn(chart) as figure:
        return _encoded(figure, "svg")


def save(chart: Chart, out_dir: Path, simulated: bool) -> None:
    """Write a chart for a paper. A simulated one says so, since the file will travel alone."""
    folder = out_dir / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    with _drawn(chart) as figure:
        if simulated:
            figure.text(0.965, 0.025, "Simulated", ha="right", size=6.5, color="#666666")
        for kind in _UNDATED:
            write_whole(folder / f"{safe_name(chart.file_stem)}.{kind}", _encoded(figure, kind))


@contextmanager
def _drawn(chart: Chart) -> Iterator[Figure]:
    style = matplotlib.style.context(_STYLE, after_reset=True)
    with _DRAWING, style, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=_INCHES)
        axes = figure.add_axes(_FRAME)
        axes.xaxis.set_label_coords(0.5, -0.115)
        axes.yaxis.set_label_coords(-0.195, 0.5)
        chart.draw(axes)
        yield figure


def _encoded(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()
