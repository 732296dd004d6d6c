"""What a page is made of. Every string here is plain text, and is escaped where it is shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from labrig.store.files import safe_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FOLDED_PAST = 40
"""On a screen, a table with more rows opens at a click."""
FOLDER = "figures"


def figure_files(stem: str) -> list[str]:
    """The files of the chart with this `file_stem`, as paths within a result's folder."""
    return [f"{FOLDER}/{safe_name(stem)}.{kind}" for kind in ("svg", "pdf", "png")]


@dataclass(frozen=True)
class Chart:
    """One plot, the width of a journal's column. `draw` fills the empty axes that it is given."""

    title: str
    caption: str
    draw: Callable[["Axes"], None]
    file_stem: str = ""
    """If given, the chart is also saved for a paper, under this name."""


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    marked: bool = False
    """Whether the row needs the reader's attention. One of its cells must say why."""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    numeric: Sequence[int] = ()
    """The columns that hold numbers."""
    caption: str = ""
    totals: Sequence[Row] = ()


@dataclass(frozen=True)
class Listing:
    """Text whose layout matters, such as YAML."""

    title: str
    text: str
    wide: bool = False
    """Whether it needs the page's whole width."""


@dataclass(frozen=True)
class Lookup:
    """Values at a frequency that the reader types. `report.lookup` makes one."""

    labels: Sequence[str]
    first_shown: str
    points: str
    """As JSON, for `lookup.js`."""


@dataclass(frozen=True)
class Section:
    """A part of a page, shown in the order of these fields. With only a title, it is left out."""

    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    listings: Sequence[Listing] = ()
    lookup: Lookup | None = None
    """It stands between the charts and the tables."""
    leads: bool = False
    """Whether it stands before the line's own sections in a report."""

    def __bool__(self) -> bool:
        return bool(self.text or self.charts or self.tables or self.listings)
