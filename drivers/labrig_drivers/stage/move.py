"""A move in flight, and whether the controller's count has kept to it."""

from dataclasses import dataclass

from labrig.instruments import mm

_READINGS_TO_CONFIRM = 2  # few replies have a checksum, so one alone may be garbled


@dataclass
class MoveInFlight:
    """Lasts from just before a move is sent until the carriage is seen at rest.

    A bit that flips on the way to the controller makes a valid move to another place. Every count
    that is read meanwhile goes to `note`, even after a lost link or an alarm, so the move keeps
    its own copy of the reference. Once `is_off_course` is true, it stays true.
    """

    start_m: float
    target_m: float
    zero_count_m: float
    """The count at position 0."""
    direction: int
    """-1 if the count falls along the travel."""
    is_off_course: bool = False
    _readings_outside: int = 0
    _seen_at_m: float = 0.0

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last count was outside the move, and waits for another to confirm it."""
        return self._readings_outside > 0 and not self.is_off_course

    def holds(self, count_m: float, slack_m: float) -> bool:
        """Whether a count lies between the start and the target, give or take `slack_m`."""
        return self._distance_outside_m(self._position_m(count_m)) <= slack_m

    def note(self, count_m: float, slack_m: float) -> None:
        if self.holds(count_m, slack_m):
            self._readings_outside = 0
            return
        self._readings_outside += 1
        self._seen_at_m = self._position_m(count_m)
        self.is_off_course |= self._readings_outside >= _READINGS_TO_CONFIRM

    def note_count_lost(self) -> None:
        """The controller restarted. An unconfirmed count outside the move must now be believed."""
        self.is_off_course |= self.is_in_doubt

    def describe_off_course(self) -> str:
        """The rest of a sentence that begins with the stage's name."""
        seen_at_m = round(self._seen_at_m, 6)
        return (
            f"left its way to {mm(self.target_m)} from {mm(self.start_m)}, as after a garbled "
            f"command: it went to {mm(seen_at_m)}, which is "
            f"{mm(round(self._distance_outside_m(seen_at_m), 6))} outside that move"
        )

    def _position_m(self, count_m: float) -> float:
        return self.direction * (count_m - self.zero_count_m)

    def _distance_outside_m(self, position_m: float) -> float:
        low_m, high_m = sorted((self.start_m, self.target_m))
        return max(low_m - position_m, position_m - high_m, 0.0)
