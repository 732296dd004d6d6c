"""Setting a VNA's power so that it never rises above the bench's `max_power` on the way."""

import math

from labrig.instruments import Refused, VnaSettings
from labrig_drivers.vna.replies import exact, plain
from labrig_drivers.vna.scpi import Scpi

_POWER_STEP_DB = 0.051
"""The power that is read back may differ by this much: a little over half of a 0.1 dB step."""


class PowerControl:
    """The power during one set-up. Call `begin`, `apply` and `finish`, in that order.

    A new channel, a state file or a change of the active channel brings a power of its own. So
    where the bench has a `max_power`, the RF output is off from `begin` until `finish`.

    Args:
        scpi: The VNA.
        settings: Its block of the bench.
        wanted_dbm: The power of the sweep, or None to leave it alone.
        has_switch: Whether the VNA has `:OUTP`.
    """

    def __init__(
        self, scpi: Scpi, settings: VnaSettings, wanted_dbm: float | None, *, has_switch: bool
    ) -> None:
        self._scpi = scpi
        self._wanted_dbm = wanted_dbm if settings.set_power else None
        self._most_dbm = math.inf if settings.max_power is None else settings.max_power
        self._has_switch = has_switch
        self._is_limited = self._wanted_dbm is not None and settings.max_power is not None
        self._state_was_live = False
        self.rf_is_off = False

    @property
    def allows_new_channel(self) -> bool:
        """Whether labrig may start from default settings, and their power."""
        return self._wanted_dbm is not None and (self.rf_is_off or not self._is_limited)

    def begin(self) -> None:
        if self._wanted_dbm is not None:
            self._check(self._wanted_dbm)
        if self._is_limited and self._has_switch:
            self.rf_is_off = self._scpi.accepts(":OUTP OFF")

    def after_loading_a_state(self) -> None:
        """Only a PNA is known to keep its output off when it loads a state."""
        if self._is_limited:
            is_off = self.rf_is_off and plain(self._scpi.ask(":OUTP?")) == "0"
            self._state_was_live = not is_off
            self.begin()

    def apply(self, headers: list[str]) -> float | None:
        """Set these power levels. Returns the highest that was read back, if any can be read."""
        if self._wanted_dbm is None:
            level = self._read(headers)
            self._check(-math.inf if level is None else level)
            return level
        of_state = self._read(headers) if self._state_was_live else None
        level = max(set_level(self._scpi, header, self._wanted_dbm) for header in headers)
        if of_state is not None and of_state > self._most_dbm:
            raise Refused(
                f"The bench's `state` has {of_state:g} dBm, above its `max_power` of "
                f"{self._most_dbm:g} dBm, and the {self._scpi.name} sends that out whenever the "
                "state is loaded. labrig has lowered it. Store the state with less power."
            )
        return level

    def finish(self) -> None:
        """Switch the output on, or require it to be on if labrig may not touch the power."""
        if not self._has_switch:
            return
        if self._wanted_dbm is not None:
            self._scpi.set(":OUTP", "ON")
        elif plain(self._scpi.read_back_if_known(":OUTP?") or "ON") == "0":
            raise Refused(
                f"The {self._scpi.name} has its RF output off, and labrig may not touch the power. "
                "Switch it on by hand, and in the bench's `state` if there is one."
            )

    def _read(self, headers: list[str]) -> float | None:
        replies = {f"{h}?": self._scpi.read_back_if_known(f"{h}?") for h in headers}
        return max((self._scpi.number(q, r) for q, r in replies.items() if r), default=None)

    def _check(self, level_dbm: float) -> None:
        if level_dbm > self._most_dbm:
            raise Refused(
                f"The {self._scpi.name} would sweep at {level_dbm:g} dBm, above the bench's "
                f"`max_power` of {self._most_dbm:g} dBm. Lower the power in the recipe, or in the "
                "VNA's state."
            )


def set_level(scpi: Scpi, header: str, power_dbm: float) -> float:
    """Set one power level, and return it as read back."""
    try:
        level = scpi.set_number(header, power_dbm)
    except Refused as error:
        raise Refused(
            f"{error} Or set the power by hand, and put `set_power: false` in the bench."
        ) from error
    if abs(level - power_dbm) > _POWER_STEP_DB:
        raise Refused(
            f"The {scpi.name} made {level:g} dBm of `{header} {exact(power_dbm)}`. "
            "Choose a power within its range."
        )
    return level
