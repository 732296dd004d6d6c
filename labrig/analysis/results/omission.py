"""One thing that a result's uncertainty leaves out, and how much it is likely to matter."""

import math
import re
from dataclasses import dataclass

_NOTABLE_SHARE = 0.3
"""Of an interval. In quadrature, anything smaller widens it by under 5 %."""


@dataclass(frozen=True)
class Omission:
    """Its size is only typical, so it enters no budget and no file of numbers."""

    what: str
    assumed: str = ""
    """The typical standard uncertainty that was taken, in words. Empty if there is none."""
    label: str = ""
    """That of the headline value whose interval it would widen most."""
    unit: str = ""
    u95: float = 0.0
    """The 95 % half-width that it would give that value."""
    share: float = 0.0
    """`u95` over the value's own half-width."""

    @property
    def size(self) -> str:
        """Like `± 0.00080 in ε_eff at 10 GHz`, or empty."""
        if not self.label:
            return ""
        factor, unit = {"S/m": (1e-6, "MS/m"), "m": (1e6, "µm")}.get(self.unit, (1, self.unit))
        width = float(f"{factor * self.u95:.2g}")
        number = f"{width:.{max(1 - math.floor(math.log10(width)), 0)}f} {unit}".rstrip()
        return f"± {number} in {_within_a_sentence(self.label)}"

    @property
    def is_slight(self) -> bool:
        return bool(self.assumed) and self.share < _NOTABLE_SHARE


def _within_a_sentence(label: str) -> str:
    """A headline's label, such as `Loss at 10 GHz`, `Dk at 10 GHz` or `filter: |S21| at 10 GHz`."""
    device, _, quantity = label.rpartition(": ")
    if device:
        return f"{device}'s {quantity}"
    return label[0].lower() + label[1:] if re.match("[A-Z][a-z]{2}", label) else label
