"""Rank what an uncertainty leaves out by how far it would widen a headline value's interval."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from labrig.analysis.omissions.materials import with_materials
from labrig.analysis.omissions.typical import TypicalError
from labrig.analysis.results.omission import Omission
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import Headline, headline_point, verdict
from labrig.calibration.quantities import BY_KEY, departure
from labrig.rf.propagation import DB_PER_CM, eps_eff_from_gamma

_COVERAGE_FACTOR = 1.96
_NARROWEST = 1e-9
"""Stands in for an interval of zero, and for a smaller effect, which is rounding."""


@np.errstate(all="ignore")
def rank_omissions(result: Result, errors: Iterable[TypicalError]) -> tuple[Omission, ...]:
    """All that the uncertainty of `result` leaves out, with the likely size of each.

    Those that would widen an interval notably come first, by how far. Then come those for which
    there is no typical value, and last the slight ones.

    Args:
        result: A fresh one, with its fit.
        errors: From `slide_errors` or `kit_errors`.

    Example:
        worst = rank_omissions(result, slide_errors(result.line))[0]
        print(worst.what, worst.size)
    """
    found = verdict(result)
    headlines = {headline.key: headline for headline in found.headlines}
    typical = with_materials(result, list(errors)) if headlines else []
    sized = [(error.leads, _sized(result, error, headlines)) for error in typical]
    covered = {error.missing for error in typical}
    missing = (*found.missing, *(text for d in result.detailed_devices for text in d.s.missing))
    sized += [(False, Omission(x.rstrip("."))) for x in dict.fromkeys(missing) if x not in covered]
    sized.sort(key=lambda each: (not each[0], each[1].is_slight, -each[1].share))
    return tuple(omission for _, omission in sized)


def _sized(result: Result, error: TypicalError, headlines: dict[str, Headline]) -> Omission:
    what = error.what or error.missing
    candidates = [
        Omission(what, error.assumed, h.label, h.unit, u95, u95 / max(h.u95, _NARROWEST))
        for key, u in _effects(result, error, headlines)
        if (h := headlines.get(key)) and _NARROWEST < (u95 := _COVERAGE_FACTOR * u) < math.inf
    ]
    return max(candidates, key=lambda each: each.share, default=Omission(what, error.assumed))


def _effects(
    result: Result, error: TypicalError, headlines: dict[str, Headline]
) -> Iterator[tuple[str, float]]:
    """The standard uncertainty that it gives each headline value, by the headline's key."""
    yield from error.materials.items()
    line = result.line
    if error.gamma is not None:
        at = [headline_point(result, line.ok)]
        frequency, gamma, shifts = line.frequency[at], line.gamma[at], error.gamma[:, at]
        moved = eps_eff_from_gamma(frequency, gamma + shifts) - line.eps_eff[at]
        yield "eps_eff_mid_band", float(np.linalg.norm(moved.real))
        yield "loss_db_per_cm_mid_band", DB_PER_CM * float(np.linalg.norm(shifts.real))
    for device in result.detailed_devices:
        if (shifts_of_s := error.devices.get(device.name)) is None:
            continue
        s = np.nan_to_num(device.s.value[headline_point(result, device.ok)])
        for quantity in BY_KEY.values():
            if (key := f"devices/{device.name}/{quantity.key}") in headlines:
                yield key, float(np.linalg.norm(quantity.change(departure(s + shifts_of_s, s), s)))
