"""What a stored run says of its stage: the moves, the homings, the backlash and any jumps."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from labrig.analysis.damage import unreadable_settings
from labrig.analysis.slide.parts import Part
from labrig.arrays import Index, Mask, Real
from labrig.config.rail import Rail
from labrig.extraction.diagnostics.visits import Arrivals
from labrig.store.journal import BacklashMeasured, SliderShifted
from labrig.store.run import Run
from labrig.store.sweep import SweepHeader

_HARMLESS_BACKLASH_M = 30e-6
"""At the lowest offsets the run-up may be too short to take up all the backlash. A remainder below
this is left to the position scatter, since a real slider's own error is about as large."""
_SIGNIFICANT_UNCERTAINTIES = 3
"""The remainder must pass that limit by this many standard uncertainties of its measurement."""


class _StoredRunUp(BaseModel):
    """As much of a stored stage and plan as the run-up needs."""

    model_config = ConfigDict(allow_inf_nan=False)

    driver: str = ""
    run_up: float = 0.0
    rail: Rail | None = None


@dataclass(frozen=True)
class StageRecord:
    """The stage's side of a run. Arrays have one entry for each stored measurement, in order.

    That includes excluded sweeps, since the slider moved to them as well.
    """

    steps: Index
    """The sweeps' numbers."""
    from_above: Mask
    """Whether the slider's last move before the sweep was downwards."""
    homings: Index
    """How often the stage had homed by then."""
    stage: _StoredRunUp
    backlash: BacklashMeasured | None
    """The latest measurement. Older runs have none."""
    jumps: tuple[SliderShifted, ...]
    """Those that the position guard saw while the run went on."""

    @classmethod
    def of(cls, run: Run) -> Self:
        """Raises `InputError` if the stored stage or rail is damaged."""
        headers = list(run.headers())
        journal = run.journal
        return cls(
            steps=np.array([header.step for header in headers], dtype=np.intp),
            from_above=np.array(list(_came_from_above(run, headers)), dtype=bool),
            homings=np.array([header.homings for header in headers], dtype=np.intp),
            stage=_stored_run_up(run),
            backlash=journal.latest(BacklashMeasured),
            jumps=tuple(journal.all(SliderShifted)),
        )

    def arrivals(self, part: Part) -> Arrivals:
        """How the slider came to each visit of `part`."""
        at = np.searchsorted(self.steps, part.visits.first_sweep).clip(max=len(self.steps) - 1)
        from_above, homings = self.from_above[at], self.homings[at]
        wanted_m, rail = self.stage.run_up, self.stage.rail
        room_m = [rail.run_up(x, wanted_m) if rail else wanted_m for x in part.data.offsets]
        run_up_m = np.array(room_m)[part.visits.place]
        return Arrivals(
            from_above=from_above,
            after_homing=np.diff(homings, prepend=homings[0]) != 0,
            run_up_shortfall_m=wanted_m - run_up_m,
            known_error_m=from_above * self._measured_error(run_up_m),
        )

    def _measured_error(self, run_up_m: Real) -> Real:
        """How far too high the measured backlash leaves an arrival from above with each run-up."""
        measured, wanted_m = self.backlash, self.stage.run_up
        if measured is None:
            return np.zeros_like(run_up_m)
        if measured.excess_m > 0:
            return measured.excess_m + (wanted_m - run_up_m)
        error_m = min(measured.backlash_m, wanted_m) - run_up_m
        limit_m = _HARMLESS_BACKLASH_M + _SIGNIFICANT_UNCERTAINTIES * measured.u_m
        return np.where(error_m > limit_m, error_m, 0.0)

    def jumps_within(self, part: Part) -> dict[int, float]:
        """The position guard's jumps that have sweeps of `part` on both sides.

        Each is in metres, and its key is the first sweep of `part` after it. Jumps that have only
        excluded sweeps between them are added up.
        """
        visits = part.visits
        found: dict[int, float] = {}
        for jump in self.jumps:
            if visits.first_sweep[0] < jump.step <= visits.last_sweep[-1]:
                visit = np.searchsorted(visits.last_sweep, jump.step)
                sweep = max(jump.step, int(visits.first_sweep[visit]))
                found[sweep] = found.get(sweep, 0.0) + jump.shift_m
        return found


def _came_from_above(run: Run, headers: list[SweepHeader]) -> Iterator[bool]:
    """For each of the measurements `headers`, whether the slider last moved down to get there."""
    if not headers:
        return
    # A run starts from its lowest offset, which the trial trip reached from above.
    first = headers[0]
    offsets = [*(header.offset_m for header in headers), *run.metadata.planned_offsets_m]
    from_above = first.offset_m == min((x for x in offsets if x is not None), default=None)
    yield from_above
    # The checks after a gap move the slider too. One that is damaged is no lost measurement.
    damaged = dict(run.damaged)
    checks = [check for check in run.headers("check") if check.step > first.step]
    run.damaged = damaged
    stops = sorted([*checks, *headers], key=lambda header: header.step)
    for before, header in pairwise(stop for stop in stops if stop.offset_m is not None):
        if header.homings != before.homings:
            from_above = False  # home is below every offset
        elif header.offset_m != before.offset_m:
            from_above = (header.offset_m or 0.0) < (before.offset_m or 0.0)
        if header.role == "measurement":
            yield from_above


def _stored_run_up(run: Run) -> _StoredRunUp:
    stage, rail = run.metadata.stage, run.metadata.rail
    try:
        return _StoredRunUp.model_validate({**stage, "rail": rail})
    except ValidationError as error:
        raise unreadable_settings(run, "stage or plan", error) from None
