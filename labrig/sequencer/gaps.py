"""After a gap in the measuring, find out whether the bench is still what it was."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from labrig.sequencer.judge import Judge, SweepPair
from labrig.sequencer.rig import Rig
from labrig.sequencer.slider_rig import SliderRig
from labrig.store.journal import BenchChanged
from labrig.store.sweep import DamagedSweep, StoredSweep, SweepHeader

_OFFSETS_AFTER_A_GAP = 3
"""Their median change counts, so one odd offset cannot split a run."""
_USUAL_PAIRS = 12
"""Of earlier visits, which show the usual change. More would only cost time."""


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


def check_after_gap(slider_rig: SliderRig, judge: Judge, recent: RecentVisits, step: int) -> None:
    """Measure known offsets again. If they have changed, what follows is a part of its own."""
    rig = slider_rig.rig
    rig.recovery.gap = False
    known = recent.steps(rig.part)
    earlier = _readable(rig, (steps[0] for steps in known.values()))
    across: list[SweepPair] = []
    for before in islice(earlier, 1 if slider_rig.is_manual else _OFFSETS_AFTER_A_GAP):
        across.append((before, slider_rig.check(before.offset_m, step)))
        if len(across) == 1:
            rig.recovery.gap = False  # whatever has happened so far, all of these sweeps show it
    if not known or rig.recovery.gap:
        return
    change: str | None = "No sweep from before the gap can be read, to compare the bench with."
    if across:
        pairs = (list(_readable(rig, steps)) for steps in known.values() if len(steps) > 1)
        usual = [(pair[0], pair[1]) for pair in islice(pairs, _USUAL_PAIRS) if len(pair) == 2]
        last = across[-1][1]
        change = judge.change(across, usual or [(last, slider_rig.check(last.offset_m, step))])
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
