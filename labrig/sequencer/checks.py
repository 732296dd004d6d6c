"""Sweeps that are taken to find out whether the bench can be trusted."""

import errno
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Protocol

import numpy as np

from labrig.instruments import Segment, SweepSettings, Unsafe
from labrig.sequencer.plan import Visit
from labrig.sequencer.progress import disk_bytes
from labrig.sequencer.rig import Rig
from labrig.store.sweep import DamagedSweep, StoredSweep, SweepHeader
from labrig.units import mm

Pair = tuple[StoredSweep, StoredSweep]

_COARSE_POINTS = 51
_FAST_IF_BANDWIDTH_HZ = 1e3
_STOPS_ON_THE_TRIP = 7
_OFFSETS_AFTER_A_GAP = 3
_USUAL_PAIRS = 12
_FEWEST_LANDMARKS = 3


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

    def astray(self, visits: Pair, along: Sequence[StoredSweep], twice: Pair | None = None) -> bool:
        """Whether two visits to one offset differ almost as the offsets `along` the line do.

        With `twice`, they must also differ by clearly more than its noise.
        """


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
    """The last sweep of the two latest visits to each offset, since the bench last changed."""

    def __init__(self) -> None:
        self._visits: dict[float, list[tuple[int | None, int]]] = {}
        self._part = 0

    def add(self, sweep: SweepHeader) -> None:
        if sweep.part != self._part:
            self._part = sweep.part
            self._visits.clear()
        if sweep.offset_m is not None:
            earlier = [v for v in self._visits.pop(sweep.offset_m, []) if v[0] != sweep.visit]
            self._visits[sweep.offset_m] = [(sweep.visit, sweep.step), *earlier[:1]]

    def steps(self, part: int) -> dict[float, list[int]]:
        """By offset. Both the offsets and their steps come latest first."""
        visits = reversed(self._visits.items()) if part == self._part else ()
        return {offset_m: [step for _, step in seen] for offset_m, seen in visits}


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
    earlier = _readable(rig, (steps[0] for steps in known.values()))
    across: list[Pair] = []
    for before in islice(earlier, 1 if rig.needs_a_person else _OFFSETS_AFTER_A_GAP):
        visit = replace(rig.plan.visits[0], offset_m=before.offset_m)
        across.append((before, rig.check(visit, step)))
        if len(across) == 1:
            rig.recovery.gap = False  # whatever has happened so far, all of these sweeps show it
    if not known or rig.recovery.gap:
        return
    change: str | None = "No sweep from before the gap can be read, to compare the bench with."
    if across:
        pairs = (list(_readable(rig, steps)) for steps in known.values() if len(steps) > 1)
        usual = [(pair[0], pair[1]) for pair in islice(pairs, _USUAL_PAIRS) if len(pair) == 2]
        change = judge.change(across, usual or [(across[-1][1], rig.check(visit, step))])
    if change:
        rig.part += 1
        message = f"{change} Sweeps from here on are kept apart from the earlier ones."
        rig.events.emit("changed", message, "warning", part=rig.part, step=step)
    else:
        rig.events.emit("unchanged", "Known offsets read as they did before the gap.")


def check_arrival(rig: Rig, judge: Judge, history: History, visit: Visit, now: StoredSweep) -> None:
    """Stop a slider that is far from where its controller believes, before it meets an end.

    Only sweeps since the last homing count, so that a resume, which homes, always gets further.
    """
    known = history.steps(rig.part)
    if rig.needs_a_person or now.offset_m not in known or len(known) < _FEWEST_LANDMARKS:
        return
    before = next(_readable(rig, known[now.offset_m][:1]), None)
    if before is None or before.homings != now.homings:
        return
    offsets = sorted(known)
    spread = np.linspace(0, len(offsets) - 1, min(len(offsets), _STOPS_ON_THE_TRIP))
    along = list(_readable(rig, (known[offsets[round(place)]][0] for place in spread)))
    if len(along) < _FEWEST_LANDMARKS or not judge.astray((before, now), along):
        return
    twice = now, rig.check(visit, now.step)
    if not rig.recovery.gap and judge.astray((before, now), along, twice):
        raise Unsafe(
            f"The response at offset {mm(now.offset_m)} is nothing like that of sweep "
            f"{before.step} at the same place. The motor has stalled, or the slider or the cables "
            "have come loose. Check the slider and its path before resuming."
        )


def _readable(rig: Rig, steps: Iterable[int]) -> Iterator[StoredSweep]:
    for step in steps:
        with suppress(DamagedSweep):
            yield rig.writer.run.sweep(step)
