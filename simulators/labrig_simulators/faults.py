"""Scripted and seeded random faults, waiting for their moment."""

import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import get_args

import numpy as np

from labrig.config.simulation import LASTING_FAULTS, ClimateFaultKind, Fault, FaultKind, Simulation

_NOT_DRAWN_BY_DEFAULT = (*LASTING_FAULTS, "stage-rejected")
"""Any new kind belongs here, or a recipe's seed would draw other faults than it did before."""


def schedule(simulation: Simulation, sweeps: int, run_index: int = 0) -> list[Fault]:
    """Every fault of a run of so many sweeps, in order. `run_index` is its place in a series."""
    faults = [fault for fault in simulation.faults if fault.in_run in (None, run_index + 1)]
    if random := simulation.random_faults:
        kinds = random.kinds or [k for k in get_args(FaultKind) if k not in _NOT_DRAWN_BY_DEFAULT]
        rng = np.random.default_rng([simulation.seed, 0xFA17 + run_index])
        faults += [
            Fault(kind=kinds[rng.integers(len(kinds))], at_sweep=int(rng.integers(sweeps)))
            for _ in range(random.count)
        ]
    return sorted(faults, key=lambda fault: fault.at_sweep)


class Faults:
    """Each fault strikes once, at the first chance after its sweep is reached."""

    def __init__(self, faults: list[Fault]) -> None:
        self.on_strike: Callable[[Fault], None] = lambda fault: None
        self._waiting = faults
        self._sweep = -1
        self._lock = threading.Lock()

    def reach(self, sweep: int) -> None:
        self._sweep = sweep

    def inject(self, kind: FaultKind | ClimateFaultKind, **details: float | str) -> None:
        """Add a fault that strikes at the next chance."""
        fault = Fault.model_construct(kind=kind, at_sweep=-1).model_copy(update=details)
        with self._lock:
            self._waiting.insert(0, fault)

    def forget(self, struck: Fault) -> None:
        """Leave out a fault that struck before the run was resumed."""
        with self._lock, suppress(ValueError):
            self._waiting.remove(struck)

    def take(self, prefix: str | tuple[str, ...], sensors: Collection[str] = ()) -> Fault | None:
        """The next fault that is due and whose kind starts with `prefix`, or with one of them.

        A fault that names a sensor waits for an instrument that has it among its `sensors`.
        """
        with self._lock:
            due = (
                f
                for f in self._waiting
                if f.at_sweep <= self._sweep and f.sensor in (None, *sensors)
            )
            fault = next((f for f in due if f.kind.startswith(prefix)), None)
            if fault is None:
                return None
            self._waiting.remove(fault)
        self.on_strike(fault)
        return fault
