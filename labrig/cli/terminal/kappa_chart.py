"""|κ| across the band, drawn in text."""

from collections.abc import Iterator

import numpy as np

from labrig.analysis.results.verdict import describe_ranges
from labrig.commissioning.kappa import Tuning
from labrig.extraction.diagnostics.flags import KAPPA_RANGE
from labrig.rf.bands import ranges

_ROWS = 20
_DECADES = 2  # on each side of the ideal
_COLUMNS_A_DECADE = 9
_SIDE = _DECADES * _COLUMNS_A_DECADE


def chart(tuning: Tuning) -> Iterator[str]:
    """The lines of a bar chart of |κ| on a logarithmic scale, and a summary of where it is usable.

    Each row shows the worst point of its part of the band, so that no null hides between rows.
    """
    with np.errstate(divide="ignore"):
        decades = np.log10(tuning.kappa_abs)
    yield f"{'GHz':>9} {'|kappa|':>9}  {'0.01':<{_SIDE}}1{'100':>{_SIDE}}"
    for part in np.array_split(np.arange(len(decades)), min(len(decades), _ROWS)):
        worst = part[np.argmax(np.nan_to_num(np.abs(decades[part]), nan=-1.0))]
        if tuning.unknown[worst]:
            size, remark = "?", "cannot tell"
        else:
            size = f"{tuning.kappa_abs[worst]:.3g}"
            remark = "" if tuning.usable[worst] else "unusable"
        value = f"{tuning.frequency[worst] / 1e9:9.3f} {size:>9}"
        yield f"{value}  {_bar(decades[worst])}  {remark}".rstrip()
    yield from _summary(tuning)


def _bar(decades: float) -> str:
    length = round(min(abs(np.nan_to_num(decades)), _DECADES) * _COLUMNS_A_DECADE)
    left, right = ("#" * length, "") if decades < 0 else ("", "#" * length)
    return f"{left:>{_SIDE}}|{right:<{_SIDE}}"


def _summary(tuning: Tuning) -> Iterator[str]:
    if not tuning.unknown.all():
        yield f"The median |κ| is {np.nanmedian(tuning.kappa_abs):.3g}. The ideal is 1."
    usable = f"Usable, with |κ| from {KAPPA_RANGE[0]:g} to {KAPPA_RANGE[1]:g}"
    if not tuning.usable.any():
        yield f"{usable}: nowhere. Check that the stage carries the slider, and that it reflects."
    for where, what, remedy in (
        (tuning.usable, usable, ""),
        (tuning.too_little, "It reflects too little", " Bring it nearer, or change its length."),
        (tuning.too_much, "It lets too little through", " Draw it back."),
        (tuning.unknown, "These few offsets cannot tell", " A `dut.eps_eff` places them better."),
    ):
        if where.any():
            yield f"{what}: {describe_ranges(ranges(tuning.frequency, where))}.{remedy}"
