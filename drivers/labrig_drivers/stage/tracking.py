"""Turns a controller's count into a position, for as long as that count can be trusted."""

from labrig.instruments import PositionLost, mm
from labrig_drivers.stage.move import MoveInFlight
from labrig_drivers.stage.readings import Axis, Reading

_OVERSHOOT_M = 0.5e-3  # of a servo, or of a controller that takes up backlash by itself


class PositionTracker:
    """Knows where the carriage should be, and judges each count by that.

    While a move is in flight the count must lie within it, and otherwise where the carriage last
    came to rest. A restart only makes the position unknown. A count that shows the carriage to
    have gone where it was not sent sets `off_course`, which is never cleared.
    """

    axis: Axis

    def __init__(self, name: str, limits_m: tuple[float, float]) -> None:
        self.move: MoveInFlight | None = None
        self.off_course = ""
        """Where the carriage went, as the rest of a sentence that begins with the stage's name."""
        self._name = name
        self._limits_m = limits_m
        self._zero_count_m: float | None = None  # the count at position 0, while that is known
        self._rest_count_m = 0.0
        self._why_unknown = "it has not been homed"

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last count was outside the move, and waits for another to confirm it."""
        return self.move is not None and self.move.is_in_doubt

    def set_reference(self, count_m: float, position_m: float) -> None:
        self._zero_count_m = count_m - self.axis.direction * position_m

    def forget(self, reason: str) -> None:
        if self._zero_count_m is not None:
            self._zero_count_m, self._why_unknown = None, reason

    def zero_count_m(self) -> float:
        """The count at position 0. Raises `PositionLost` if that is unknown."""
        if self._zero_count_m is None:
            raise PositionLost(f"{self._name} does not know where it is: {self._why_unknown}.")
        return self._zero_count_m

    def position_at(self, count_m: float) -> float:
        return round(self.axis.direction * (count_m - self.zero_count_m()), 12) + 0.0

    def rest_at(self, count_m: float) -> None:
        """Note that the carriage is at rest, which ends any move."""
        self._rest_count_m, self.move = count_m, None

    def has_shifted(self, reading: Reading) -> bool:
        """Whether a count that was known differs from that at which the carriage last rested."""
        is_same = abs(reading.count_m - self._rest_count_m) <= 2 * self.axis.tolerance_m
        return self._zero_count_m is not None and not is_same

    def check_against_move(self, reading: Reading, *, braking: bool) -> None:
        """A move may overshoot on its way, but a carriage that was braked must rest within it."""
        if (move := self.move) is None:
            return
        at_rest = braking and not reading.moving
        slack_m = 2 * self.axis.tolerance_m + (0.0 if at_rest else _OVERSHOOT_M)
        if reading.has_kept_count:
            move.note(reading.count_m, slack_m)
        else:
            move.note_count_lost()
            if not move.holds(reading.count_m, slack_m):
                self.forget("its count is that of a controller that has restarted")
        if move.is_off_course:
            self.off_course = move.describe_off_course()

    def check_at_rest(self, reading: Reading) -> None:
        """A count that changed by itself loses the position, and is a fault outside the limits."""
        if not self.has_shifted(reading):
            return
        before_m, now_m = map(self.position_at, (self._rest_count_m, reading.count_m))
        change = f"from {mm(round(before_m, 6))} to {mm(round(now_m, 6))} without a command"
        low_m, high_m = self._limits_m
        if reading.has_kept_count and not low_m <= now_m <= high_m:
            self.off_course = f"went {change}, which is outside the bench's `limits`"
        self.forget(f"its count changed {change}")
