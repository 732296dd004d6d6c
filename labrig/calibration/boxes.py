"""A pair of error boxes, and the ways in which two pairs combine.

The VNA's errors have this form, and so does all that a calibration does afterwards: moving the
planes, changing the reference impedance, and the error that any one mechanism leaves behind. None
of these depends on the device, which is what lets a calibration be kept.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from labrig.arrays import Complex
from labrig.rf.algebra import ComplexPair

Entries = tuple[Complex, Complex, Complex, Complex]
"""S11, S12, S21 and S22."""

_NONE, _WHOLE = np.zeros(1, dtype=complex), np.ones(1, dtype=complex)


def entries(s: Complex) -> Entries:
    return s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1]


def from_entries(*four: Complex) -> Complex:
    """(..., 2, 2) from S11, S12, S21 and S22. Each stays in one piece of memory, for speed."""
    s = np.empty((4, *np.broadcast(*four).shape), dtype=complex)
    s[0], s[1], s[2], s[3] = four
    return s.reshape(2, 2, *s.shape[1:]).transpose(*range(2, s.ndim + 1), 0, 1)


@dataclass(frozen=True)
class ErrorBoxes:
    """The terms of the eight-term model. Each broadcasts to (..., F). By default they do nothing.

    Only seven are free: the two transmissions have the same product as the two trackings.
    """

    directivity: ComplexPair = (_NONE, _NONE)
    """e00 and e33: of port 1 and of port 2, like the next two."""
    match: ComplexPair = (_NONE, _NONE)
    """e11 and e22."""
    tracking: ComplexPair = (_WHOLE, _WHOLE)
    """Of reflections: e10·e01 and e23·e32."""
    transmission: ComplexPair = (_WHOLE, _WHOLE)
    """The tracking of S21 and of S12: e10·e32 and e23·e01."""

    @classmethod
    def matched(cls, first: Complex, second: Complex) -> "ErrorBoxes":
        """Two reciprocal boxes that reflect nothing, from the transmission of each."""
        both = first * second
        return cls(tracking=(first * first, second * second), transmission=(both, both))

    @classmethod
    def from_array(cls, terms: Complex) -> "ErrorBoxes":
        """The inverse of `as_array`."""
        e = np.moveaxis(terms, -2, 0)
        return cls((e[0], e[1]), (e[2], e[3]), (e[4], e[5]), (e[6], e[7]))

    @classmethod
    def stacked(cls, each: Iterable["ErrorBoxes"]) -> "ErrorBoxes":
        """Boxes of shape (F,), along a new first axis."""
        return cls.from_array(np.stack([boxes.as_array() for boxes in each]))

    def as_array(self) -> Complex:
        """(..., 8, F): the terms, in the order of the fields."""
        terms = (*self.directivity, *self.match, *self.tracking, *self.transmission)
        return np.stack(np.broadcast_arrays(*terms), axis=-2).astype(complex, copy=False)

    def at(self, index: Any) -> "ErrorBoxes":
        """Some of the boxes, by an index into their leading axes."""
        return self.from_array(self.as_array()[index])

    @np.errstate(all="ignore")
    def measure(self, s: Complex) -> Complex:
        """What a device reads through the boxes, both (..., F, 2, 2). It need not transmit."""
        (d1, d2), (m1, m2), (r1, r2) = self.directivity, self.match, self.tracking
        s11, s12, s21, s22 = entries(s)
        determinant = s11 * s22 - s12 * s21
        at_port1 = s11 - m2 * determinant
        loops = np.reciprocal(1 - m2 * s22 - m1 * at_port1)
        return from_entries(
            d1 + r1 * at_port1 * loops,
            self.transmission[1] * s12 * loops,
            self.transmission[0] * s21 * loops,
            d2 + r2 * (s22 - m1 * determinant) * loops,
        )

    def correct(self, raw: Complex) -> Complex:
        """The S that `measure` turns into `raw`."""
        return self.inverse().measure(raw)

    @np.errstate(all="ignore")
    def inverse(self) -> "ErrorBoxes":
        """The boxes that undo these."""
        (d1, d2), (m1, m2), (r1, r2) = self.directivity, self.match, self.tracking
        q1, q2 = np.reciprocal(d1 * m1 - r1), np.reciprocal(d2 * m2 - r2)
        forward, reverse = self.transmission
        return ErrorBoxes(
            (d1 * q1, d2 * q2),
            (m1 * q1, m2 * q2),
            (r1 * q1 * q1, r2 * q2 * q2),
            (reverse * (q1 * q2), forward * (q1 * q2)),
        )

    @np.errstate(all="ignore")
    def around(self, inner: "ErrorBoxes") -> "ErrorBoxes":
        """These boxes cascaded with `inner`, which lie nearer to the device."""
        ports = []
        for at in (0, 1):
            loop = np.reciprocal(1 - self.match[at] * inner.directivity[at])
            outward, inward = self.tracking[at] * loop, inner.tracking[at] * loop
            directivity = self.directivity[at] + outward * inner.directivity[at]
            match = inner.match[at] + inward * self.match[at]
            ports.append((directivity, match, outward * inward, loop))
        (d1, m1, r1, loop1), (d2, m2, r2, loop2) = ports
        forward, reverse = (
            self.transmission[way] * inner.transmission[way] * (loop1 * loop2) for way in (0, 1)
        )
        return ErrorBoxes((d1, d2), (m1, m2), (r1, r2), (forward, reverse))

    @np.errstate(all="ignore")
    def as_two_ports(self) -> ComplexPair:
        """The S of each box, (F, 2, 2), such that raw = first ** device ** second in a cascade.

        A calibration gives only products of their transmissions. The first box is taken as
        reciprocal, with a phase that is continuous, and the second has whatever that leaves.
        """
        e00, e33, e11, e22, tracking, _, forward, reverse = self.as_array()
        known, phase = np.isfinite(tracking), np.angle(tracking)
        phase[known] = np.unwrap(phase[known])
        through = np.sqrt(np.abs(tracking)) * np.exp(0.5j * phase)
        return (
            from_entries(e00, through, through, e11),
            from_entries(e22, reverse / through, forward / through, e33),
        )
