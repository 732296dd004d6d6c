"""Checks during a run: of the disk before it, and of the bench after a gap."""

import errno
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from labrig.sequencer.judge import Judge, SweepPair
from labrig.sequencer.progress import disk_bytes
from labrig.sequencer.rig import Rig
from labrig.store.journal import BenchChanged
from labrig.store.sweep import DamagedSweep, StoredSweep, SweepHeader

_OFFSETS_AFTER_A_GAP = 3
"""Their median change counts, so one odd offset cannot split a run."""
_USUAL_PAIRS = 12
"""Of earlier visits, which show the usual change. More would only cost time."""


def check_disk(rig: Rig, sweeps: int) -> None:
    needed, free = disk_bytes(rig.plan, sweeps), shutil.disk_usage(rig.writer.path).free
    if needed > free:
        raise OSError(
            errno.ENOSPC, f"the run needs {needed / 1e6:.0f} MB, and {free / 1e6:.0f} MB are free"
        )


class RecentVisits:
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


def check_after_gap(rig: Rig, judge: Judge, history: RecentVisits, step: int) -> None:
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
    across: list[SweepPair] = []
    for before in islice(earlier, 1 if rig.needs_a_person else _OFFSETS_AFTER_A_GAP):
        across.append((before, rig.check_at(before.offset_m, step)))
        if len(across) == 1:
            rig.recovery.gap = False  # whatever has happened so far, all of these sweeps show it
    if not known or rig.recovery.gap:
        return
    change: str | None = "No sweep from before the gap can be read, to compare the bench with."
    if across:
        pairs = (list(_readable(rig, steps)) for steps in known.values() if len(steps) > 1)
        usual = [(pair[0], pair[1]) for pair in islice(pairs, _USUAL_PAIRS) if len(pair) == 2]
        last = across[-1][1]
        change = judge.change(across, usual or [(last, rig.check_at(last.offset_m, step))])
    if change:
        rig.part += 1
        message = f"{change} Sweeps from here on are kept apart from the earlier ones."
        rig.events.record(BenchChanged(message=message, part=rig.part, step=step))
    else:
        rig.events.emit("unchanged", "Known offsets read as they did before the gap.")


def _readable(rig: Rig, steps: Iterable[int]) -> Iterator[StoredSweep]:
    for step in steps:
        with suppress(DamagedSweep):
            yield rig.writer.run.sweep(step)
