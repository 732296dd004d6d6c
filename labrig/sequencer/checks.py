"""Sweeps that are taken to find out whether the bench can be trusted."""

import errno
import shutil
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from labrig.instruments import Segment, SweepSettings
from labrig.sequencer.plan import Visit
from labrig.sequencer.progress import disk_bytes
from labrig.sequencer.rig import Rig
from labrig.store.sweep import DamagedSweep, StoredSweep, SweepHeader

Pair = tuple[StoredSweep, StoredSweep]

_COARSE_POINTS = 51
_FAST_IF_BANDWIDTH_HZ = 1e3
_STOPS_ON_THE_TRIP = 7
_OFFSETS_AFTER_A_GAP = 3
_USUAL_PAIRS = 12
_VISITS_REMEMBERED = 5000


class Judge(Protocol):
    """The RF mathematics of the checks, which is handed to the sequencer.

    The first two raise an `InstrumentError` to stop the run, and return warnings.
    """

    def repeats(self, twice: Pair) -> list[str]:
        """Judge two sweeps with nothing between them."""

    def trip(self, twice: Pair, away: Sequence[StoredSweep], back: StoredSweep) -> list[str]:
        """Judge the slider from the first place, the others, and the first again."""

    def change(self, across: Sequence[Pair], usual: Sequence[Pair]) -> str | None:
        """How the bench changed across a gap, or None if by no more than is usual."""


def check_disk(rig: Rig, sweeps: int) -> None:
    needed, free = disk_bytes(rig.plan, sweeps), shutil.disk_usage(rig.writer.path).free
    if needed > free:
        raise OSError(
            errno.ENOSPC, f"the run needs {needed / 1e6:.0f} MB, and {free / 1e6:.0f} MB are free"
        )


def check_bench(rig: Rig, judge: Judge) -> None:
    """While the user is still there: do the ratios repeat, and does the slider come back?"""
    rig.events.emit("checking", "Checking the bench on a coarse, fast sweep.")
    coarse = _coarse(rig.plan.sweep)
    first, *others = [rig.plan.visits[0]] if rig.needs_a_person else _trip(rig)
    twice = rig.check(first, 0, coarse, slow=True), rig.check(first, 0, coarse)
    warnings = judge.repeats(twice)
    if others:
        away = [rig.check(visit, 0, coarse, slow=True) for visit in others]
        warnings += judge.trip(twice, away, rig.check(first, 0, coarse, slow=True))
    for warning in warnings:
        rig.events.warn(warning)


def _coarse(sweep: SweepSettings) -> SweepSettings:
    frequency = sweep.frequency
    band = Segment(float(frequency[0]), float(frequency[-1]), min(len(frequency), _COARSE_POINTS))
    fast = max(sweep.if_bandwidth_hz, _FAST_IF_BANDWIDTH_HZ)
    return replace(sweep, segments=(band,), if_bandwidth_hz=fast, log=False)


def _trip(rig: Rig) -> list[Visit]:
    """Both ends of the run's travel, and uneven stops between, which cannot all alias."""
    offsets = rig.plan.offsets_m
    places = np.linspace(0, 1, _STOPS_ON_THE_TRIP) ** 1.7
    stops = offsets[0] + places * (offsets[-1] - offsets[0])
    return [replace(rig.plan.visits[0], offset_m=round(float(stop), 12)) for stop in stops]


class History:
    """The latest sweep of each recent visit, since the bench last changed."""

    def __init__(self) -> None:
        self._visits: deque[tuple[int | None, float | None, int]] = deque(maxlen=_VISITS_REMEMBERED)
        self._part = 0

    def add(self, sweep: SweepHeader) -> None:
        if sweep.part != self._part:
            self._part = sweep.part
            self._visits.clear()
        if self._visits and self._visits[-1][0] == sweep.visit:
            self._visits.pop()
        self._visits.append((sweep.visit, sweep.offset_m, sweep.step))

    def steps(self, part: int) -> dict[float, list[int]]:
        """By offset, latest first."""
        steps: dict[float, list[int]] = {}
        for _, offset_m, step in reversed(self._visits) if part == self._part else ():
            if offset_m is not None:
                steps.setdefault(offset_m, []).append(step)
        return steps


def check_after_gap(rig: Rig, judge: Judge, history: History, step: int) -> None:
    """Measure known offsets again. If they have changed, what follows is a part of its own."""
    rig.recovery.gap = False
    if rig.slider is None:
        rig.events.warn(
            "The kit's measurement was interrupted. The calibration holds only if the VNA and its "
            "cables did not change meanwhile: see its check standard or its flags."
        )
        return
    known = history.steps(rig.part)
    across: list[Pair] = []
    for offset_m in list(known)[: 1 if rig.needs_a_person else _OFFSETS_AFTER_A_GAP]:
        visit = replace(rig.plan.visits[0], offset_m=offset_m)
        with suppress(DamagedSweep):
            across.append((rig.writer.run.sweep(known[offset_m][0]), rig.check(visit, step)))
        if len(across) == 1:
            rig.recovery.gap = False  # whatever has happened so far, all of these sweeps show it
    if not across or rig.recovery.gap:
        return
    usual: list[Pair] = []
    for steps in [steps for steps in known.values() if len(steps) > 1][-_USUAL_PAIRS:]:
        with suppress(DamagedSweep):
            usual.append((rig.writer.run.sweep(steps[1]), rig.writer.run.sweep(steps[0])))
    if change := judge.change(across, usual or [(across[-1][1], rig.check(visit, step))]):
        rig.part += 1
        message = f"{change} Sweeps from here on are kept apart from the earlier ones."
        rig.events.emit("changed", message, "warning", part=rig.part, step=step)
    else:
        rig.events.emit("unchanged", "Known offsets read as they did before the gap.")
