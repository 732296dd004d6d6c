"""The VNA during one run: reopened and set up again whenever its link was lost."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from labrig.instruments import (
    AppliedSweep,
    BadSweep,
    Clock,
    InstrumentError,
    LinkLost,
    Refused,
    Sweep,
    SweepSettings,
    Vna,
)
from labrig.sequencer.events import Events
from labrig.sequencer.identity import require_same
from labrig.store.writer import RunWriter

_NO_DATA = 1e30  # instruments mark missing values with 9.91e37


class VnaControl:
    """Sweeps with any settings, opening and configuring the VNA first where that no longer holds.

    The user's own setup is stored in the run before the first change, and stays there until
    `give_back` has restored it. After a lost link nothing is assumed to be in force.
    """

    def __init__(
        self, vna: Vna, planned: SweepSettings, writer: RunWriter, clock: Clock, events: Events
    ) -> None:
        self._vna = vna
        self._planned = planned
        self._writer = writer
        self._clock = clock
        self._events = events
        self._is_open = False
        self._in_force: tuple[SweepSettings, AppliedSweep] | None = None
        self._previous: Sweep | None = None
        self._warned: set[str] = set()

    def set_up(self, settings: SweepSettings) -> AppliedSweep:
        """Open and configure, unless that still holds."""
        if self._in_force is None or self._in_force[0] != settings:
            with self._link():
                self._open()
                if self._saved is None:
                    self._writer.update(saved_setup=dict(self._vna.save_setup()))
                self._in_force = None
                applied = self._vna.configure(settings)
                if settings == self._planned:
                    self._record(applied)
                self._in_force = settings, applied
        return self._in_force[1]

    def sweep(self, settings: SweepSettings) -> Sweep:
        applied = self.set_up(settings)
        with self._link():
            began = self._clock.now()
            sweep = self._vna.sweep()
            if math.isinf(self._clock.speed):
                # A simulator in another process spent the sweep's time on a clock of its own.
                self._clock.sleep(began + applied.sweep_time_s - self._clock.now())
            vet(sweep, applied, self._previous)
        self._previous = sweep
        return sweep

    def give_back(self) -> None:
        """Restore the user's setup, over a fresh link: the old one may be in mid-reply."""
        self.close()
        if (saved := self._saved) is not None:
            try:
                self._open()
                self._vna.restore_setup(saved)
            finally:
                self.close()
            with suppress(OSError):  # on a full disk, a resume merely restores it once more
                self._writer.update(saved_setup=None)
            self._events.emit("restored", "The VNA has its own setup back.")

    def close(self) -> None:
        self._is_open, self._in_force = False, None
        with suppress(InstrumentError):
            self._vna.close()

    @property
    def _saved(self) -> Mapping[str, Any] | None:
        """The user's setup, from before the first change until it is restored."""
        return self._writer.run.metadata.saved_setup

    @contextmanager
    def _link(self) -> Iterator[None]:
        try:
            yield
        except LinkLost:
            self.close()
            raise

    def _open(self) -> None:
        if not self._is_open:
            require_same("vna", self._vna.open(), self._writer, self._events)
            self._is_open = True

    def _record(self, applied: AppliedSweep) -> None:
        """Store the settings as read back, or require those that are stored."""
        read = asdict(applied) | {
            "start_hz": float(applied.frequency[0]),
            "stop_hz": float(applied.frequency[-1]),
            "points": len(applied.frequency),
        }
        del read["frequency"], read["warnings"]
        stored = self._writer.run.metadata.settings
        if stored is None:
            self._writer.update(settings=read)
        elif changed := [k for k in read if k != "sweep_time_s" and read[k] != stored[k]]:
            now = ", ".join(f"{key} {read[key]} instead of {stored[key]}" for key in changed)
            raise Refused(
                f"The VNA now reads back other settings than this run's: {now}. "
                "Put it back as it was, or start a new run."
            )
        for warning in sorted(set(applied.warnings) - self._warned):
            self._warned.add(warning)
            self._events.warn(warning)


def vet(sweep: Sweep, applied: AppliedSweep, previous: Sweep | None) -> None:
    """Checks that hold for every maker, whatever its driver has checked."""
    if sweep.kind != applied.kind or not np.array_equal(sweep.frequency, applied.frequency):
        raise BadSweep("The VNA swept with other settings than it was given.")
    for waves in (sweep.b,) if sweep.a is None else (sweep.a, sweep.b):
        if waves.shape != (len(applied.frequency), 2, 2):
            raise BadSweep("The VNA's data has the wrong number of points.")
        if not np.all(np.abs(waves) < _NO_DATA):
            raise BadSweep("The VNA marked some of its data as missing.")
        if not np.all(np.any(waves, axis=1)):
            raise BadSweep("The VNA returned zeros.")
    if previous is not None and np.array_equal(sweep.b, previous.b):
        raise BadSweep("The VNA returned the same sweep twice.")
