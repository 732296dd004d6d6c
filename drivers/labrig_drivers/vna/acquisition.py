"""Taking one sweep from a VNA that is set up, and deciding whether to believe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labrig.instruments import AppliedSweep, BadSweep, Sweep
from labrig_drivers.vna.refusals import CommandRefused, header_of
from labrig_drivers.vna.replies import is_error, is_same
from labrig_drivers.vna.scpi import NEXT_ERROR, POINT_S, Scpi
from labrig_drivers.vna.traces import assemble

_LARGEST_VALUE = 1e30  # 9.91e37 marks a missing one


@dataclass(frozen=True)
class Readout:
    """The messages that take a sweep and fetch it."""

    trigger: str
    traces: list[str]
    """A query for each wave that was asked for."""
    stimulus: str
    fallback: list[str] | None = None
    """Other queries for the same waves, for a VNA that refuses those in `traces`."""


@dataclass(frozen=True)
class StatusRegisters:
    """The registers to read after a sweep, and the bits in them that spoil it."""

    queries: tuple[str, ...] = ()
    bits: Mapping[int, str] = field(default_factory=dict)


def hardware_status(bits: Mapping[int, str]) -> StatusRegisters:
    """Read both registers: the latched one misses a lasting fault, and the other a past one."""
    return StatusRegisters((":STAT:QUES:INT:HARD?", ":STAT:QUES:INT:HARD:COND?"), bits)


@dataclass(frozen=True)
class Acquisition:
    """Takes sweeps with one setup, and raises `BadSweep` for any that cannot be trusted.

    A trigger or a query that is refused raises `CommandRefused`.
    """

    scpi: Scpi
    applied: AppliedSweep
    readout: Readout
    status: StatusRegisters

    def trigger(self, extra_s: float) -> None:
        """Start a sweep and wait for its end, for `extra_s` real seconds beyond the timeout."""
        link, joins = self.scpi.link, self.scpi.joins_replies
        message = f"{self.readout.trigger};*OPC?" + f";{NEXT_ERROR}" * joins
        with self.scpi.explaining_silence(self.readout.trigger):
            reply = link.query(message, extra_s + POINT_S * len(self.applied.frequency))
        if not joins:
            reply += f";{link.query(NEXT_ERROR)}"
        done, _, error = reply.partition(";")
        if done.lstrip("+") != "1" or not error:
            raise link.garbled(message, reply)
        self._check_error(error.strip())

    def fetch(self) -> Sweep:
        frequency = self.applied.frequency
        traces = self.read_traces()
        # Checked after reading, so that a change at any moment of the sweep is caught.
        self._check_setup()
        if not np.array_equal(self._array(self.readout.stimulus), frequency):
            raise self._changed("its frequencies are not those that were set")
        if not (np.abs(traces) < _LARGEST_VALUE).all() or not traces.all():
            raise BadSweep(f"The {self.scpi.name} sent a sweep with zeros or missing values in it.")
        return assemble(self.applied.kind, frequency, traces)

    def read_traces(self) -> NDArray[np.complex128]:
        """All traces, (trace, F)."""
        preferred, fallback = self.readout.traces, self.readout.fallback
        if fallback and header_of(preferred[0]) in self.scpi.done_without:
            return self._traces(fallback)
        try:
            return self._traces(preferred)
        except CommandRefused as error:
            if not fallback:
                raise
            traces = self._traces(fallback)
            if error.command == preferred[0]:
                self.scpi.do_without(error)
            return traces

    def _traces(self, queries: list[str]) -> NDArray[np.complex128]:
        return np.array([self._trace(query) for query in queries])

    def _array(self, query: str) -> NDArray[np.float64]:
        return self.scpi.array(query, len(self.applied.frequency))

    def _trace(self, query: str) -> NDArray[np.complex128]:
        numbers, expected = self._array(query), 2 * len(self.applied.frequency)
        if len(numbers) != expected:
            raise self._changed(f"`{query}` gave {len(numbers)} numbers, not {expected}")
        return numbers.view(np.complex128)

    def _check_setup(self) -> None:
        relied_on = self.scpi.relied_on
        replies = self.scpi.ask_together([*relied_on, *self.status.queries, NEXT_ERROR])
        self._check_error(replies[NEXT_ERROR])
        for query in self.status.queries:
            value = int(self.scpi.number(query, replies[query]))
            if states := [state for bit, state in self.status.bits.items() if value >> bit & 1]:
                raise BadSweep(
                    f"The {self.scpi.name} reports {' and '.join(states)} (`{query}` gave "
                    f"{value}). If this goes on, lower the power, and check the reference."
                )
        for query, expected in relied_on.items():
            if not is_same(query, replies[query], expected):
                raise self._changed(f"`{query}` gave {replies[query]}, not {expected}")

    def _check_error(self, reply: str) -> None:
        if is_error(reply):
            raise BadSweep(
                f"The {self.scpi.name} reported an error after `{self.readout.trigger}`: {reply}."
            )

    def _changed(self, evidence: str) -> BadSweep:
        return BadSweep(f"The setup of the {self.scpi.name} was changed or preset: {evidence}.")
