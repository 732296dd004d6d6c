"""A calibration that is kept: what `labrig.calibrate` gives, and `labrig.correct` applies."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.kit.origin import Origin
from labrig.arrays import Complex, Real
from labrig.calibration.error_model import ErrorModel
from labrig.config.kit import Kit
from labrig.rf.propagation import Note, Propagation
from labrig.store.sweep import as_network
from labrig.uncertainty.budget import Budget


@dataclass(frozen=True, repr=False)
class SavedCalibration:
    """A multiline TRL calibration with every mechanism. It needs none of the kit's files.

    Attributes:
        name: The name of its kit.
        frequency: (F,): the frequencies, in Hz.
        measured_at: When its standards were measured, in seconds since the epoch.

    Fields that are not listed here are not public.

    Example:
        >>> calibration = labrig.load_calibration("calibrated")
        >>> corrected = calibration.to_skrf().apply_cal(raw_network)
    """

    kit: Kit
    line: Propagation
    model: ErrorModel
    recorded: Mapping[str, Budget]
    """What each line and each two-port device that transmits read. Any can serve as a check."""
    origin: Origin
    switch_terms: Complex | None
    """(2, F): the forward and the reverse term, if raw ratios are to be freed of them."""
    warnings: tuple[Note, ...]
    """Those of the kit's result that concern every device."""
    file: Path | None = None

    @property
    def name(self) -> str:
        return self.kit.name

    @property
    def frequency(self) -> Real:
        return self.line.frequency

    @property
    def measured_at(self) -> float:
        return self.origin.measured_at

    def error_boxes(self) -> tuple[Any, Any]:
        """The two error boxes as `skrf.Network`s, such that raw = first ** device ** second.

        Raw S must be free of switch terms. The device is at the kit's reference planes and
        impedance, whatever the networks' `z0` says.

        Example:
            >>> first, second = calibration.error_boxes()
            >>> device = first.inv ** raw ** second.inv
        """
        first, second = self.model.boxes.as_two_ports()
        return as_network(self.frequency, first, "port 1"), as_network(
            self.frequency, second, "port 2"
        )

    def to_skrf(self) -> Any:
        """This calibration as an `skrf.calibration.EightTerm`, with no uncertainty.

        Its `apply_cal` takes a raw two-port of the same kind as the kit's files, and removes the
        kit's switch terms if it has any. It gives the same S as `labrig.correct`.
        """
        import skrf

        e00, e33, e11, e22, tracking1, tracking2, forward, _ = self.model.boxes.as_array()
        zero = np.zeros_like(e00)
        switch = (zero, zero) if self.switch_terms is None else self.switch_terms
        terms = {
            "forward directivity": e00,
            "forward source match": e11,
            "forward reflection tracking": tracking1,
            "forward switch term": switch[0],
            "forward isolation": zero,
            "reverse directivity": e33,
            "reverse source match": e22,
            "reverse reflection tracking": tracking2,
            "reverse switch term": switch[1],
            "reverse isolation": zero,
            "k": forward / tracking2,
        }
        frequency = skrf.Frequency.from_f(self.frequency, unit="Hz")
        switch_terms = [as_network(self.frequency, term, "switch term") for term in switch]
        return skrf.calibration.EightTerm.from_coefs(
            frequency, terms, switch_terms=switch_terms, name=self.name
        )

    def __repr__(self) -> str:
        return f"<Calibration {self.name!r}: {len(self.frequency)} points; {self.origin.date}>"
