"""The results at a few chosen frequencies: the rows of `comparison.csv`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labrig.analysis.comparing.agreement import difference
from labrig.analysis.comparing.sampling import QUANTITIES, SampledLine
from labrig.arrays import Real
from labrig.rf.propagation import LineQuantity


@dataclass(frozen=True)
class ComparedValue:
    """One result at one chosen frequency. The fields are the columns of `comparison.csv`."""

    frequency_hz: float
    quantity: LineQuantity
    result: str
    value: float
    u: float
    u95: float
    difference: float
    difference_u95: float
    ratio: float
    remark: str


def compared_values(
    name: str, frequency: Real, own: SampledLine, reference: SampledLine | None
) -> Iterator[ComparedValue]:
    """The rows of one result, sampled at `frequency`. The reference itself has no `reference`."""
    for quantity in QUANTITIES:
        budget = own.budget(quantity)
        apart = apart_u95 = np.full(len(frequency), np.nan)
        if reference is not None:
            gap = difference(budget, reference.budget(quantity), own.ok & reference.ok)
            apart, apart_u95 = gap.value, np.where(np.isnan(gap.value), np.nan, gap.u95)
        ratio = apart / np.where(apart_u95 > 0, apart_u95, np.nan)
        rows = np.column_stack([budget.value, budget.u, budget.u95, apart, apart_u95, ratio])
        for at, (value, u, u95, by, by_u95, times) in enumerate(rows.tolist()):
            numbers = value, u, u95, by, by_u95, times
            remark = _remark(own, at, times)
            yield ComparedValue(float(frequency[at]), quantity, name, *numbers, remark)


def _remark(own: SampledLine, at: int, ratio: float) -> str:
    remarks = {
        "outside its band": not own.inside[at],
        "flagged": own.inside[at] and not own.ok[at],
        "differs": abs(ratio) > 1,
        "interpolated": own.interpolated[at],
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)
