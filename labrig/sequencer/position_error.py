"""How far the slider is from where its controller counts it, since the last homing."""

from dataclasses import dataclass

_SMALLEST_JUMP_M = 0.15e-3
"""Five times what a move scatters by on the paper's real stage. A smaller stall is not seen as an
event, but it still adds to the error."""
_SMALLEST_CABLE_CHANGE_M = 50e-6
"""As a length of line. A warm-up changes a cable by less than this from one sweep to the next."""
_DOUBT_MARGIN = 2.0
"""Standard deviations that are added to a doubt. It is already a worst case, so two will do."""
CLEAR = 5.0
"""The standard deviations by which a change must stand out. A night makes hundreds of tests."""


@dataclass
class PositionError:
    """The slider's true position less the count, in metres. It outlives a run, as the count does.

    The true error always lies between `lowest_m` and `highest_m`, but for a shift that is too small
    to measure. That holds between two sweeps too, because a stall can only cut a move short.
    """

    estimate_m: float = 0.0
    shift_m: float = 0.0
    """The estimate with a margin for its noise, or 0 if it does not stand clear of that noise."""
    doubt_below_m: float = 0.0
    doubt_above_m: float = 0.0
    """What may have hidden behind changes of a cable."""
    unseen_up_m: float = 0.0
    unseen_down_m: float = 0.0
    """The travel since the slider was last located, all of which may have been lost."""

    @property
    def lowest_m(self) -> float:
        return self.shift_m - self.doubt_below_m - self.unseen_up_m

    @property
    def highest_m(self) -> float:
        return self.shift_m + self.doubt_above_m + self.unseen_down_m

    @property
    def doubt_m(self) -> float:
        return max(self.doubt_below_m, self.doubt_above_m)

    def add_move(self, distance_m: float) -> None:
        self.unseen_up_m += max(distance_m, 0.0)
        self.unseen_down_m += max(-distance_m, 0.0)

    def give_up_unseen(self) -> None:
        """Turn travel that no sweep will now confirm into lasting doubt."""
        self.doubt_below_m += self.unseen_up_m
        self.doubt_above_m += self.unseen_down_m
        self.unseen_up_m = self.unseen_down_m = 0.0

    def clear(self, *, keep_doubt: bool = False) -> None:
        self.estimate_m = self.shift_m = self.unseen_up_m = self.unseen_down_m = 0.0
        if not keep_doubt:
            self.doubt_below_m = self.doubt_above_m = 0.0


class ShiftTracker:
    """Tells shifts of the slider from changes of the cables, and keeps a `PositionError` current.

    Each port reads an error of its own. Their difference is how much the cables have grown. Their
    mean is the slider's error, plus a bias of up to half that growth either way, since the data
    does not tell which cable grew. A change of the mean is put down to the cables as far as their
    growth at that time allows, and the rest to the slider.

    Args:
        error: its estimate is taken to hold at the first reading.
        ports_m: that reading, less the count.
    """

    def __init__(self, error: PositionError, ports_m: tuple[float, float]) -> None:
        self._error = error
        mean_m, self._cables_m = _mean_and_difference(ports_m)
        self._bias_m = mean_m - error.estimate_m
        self._level_m = error.estimate_m
        self._settled_bias_m, self._settled_cables_m = self._bias_m, self._cables_m

    def add(self, ports_m: tuple[float, float], u_m: float, u_move_m: float) -> float:
        """Take the next reading, and return by how much the slider jumped, or 0.

        Args:
            ports_m: each port's position less the count.
            u_m: their noise.
            u_move_m: the uncertainty of their change since the last reading.
        """
        error = self._error
        mean_m, cables_m = _mean_and_difference(ports_m)
        step_m = mean_m - self._bias_m - error.estimate_m
        leeway_m = abs(cables_m - self._cables_m) / 2
        smallest_change_m = max(_SMALLEST_CABLE_CHANGE_M, CLEAR * u_m)
        cable_moved = 2 * leeway_m > smallest_change_m
        jumped = abs(step_m) - leeway_m > max(_SMALLEST_JUMP_M, CLEAR * u_move_m)
        if cable_moved:
            self._settle()
            if jumped or error.unseen_up_m or error.unseen_down_m:
                # The true shift lies between those of the two ports. Even where one port shows
                # none, a stall in the same move could have cancelled its cable's change.
                unclaimed_m, margin_m = (0.0 if jumped else step_m), _DOUBT_MARGIN * u_move_m
                error.doubt_below_m += max(leeway_m - unclaimed_m + margin_m, 0.0)
                error.doubt_above_m += max(leeway_m + unclaimed_m + margin_m, 0.0)
        self._cables_m = cables_m
        allowed_m = 0.0 if jumped else abs(cables_m - self._settled_cables_m) / 2
        if not jumped:
            wanted_m = mean_m - self._settled_bias_m - self._level_m
            self._bias_m = self._settled_bias_m + min(max(wanted_m, -allowed_m), allowed_m)
        error.estimate_m = mean_m - self._bias_m
        error.unseen_up_m = error.unseen_down_m = 0.0
        if jumped:
            self._settle()
        elif 2 * allowed_m > smallest_change_m:
            # Growth that has been accounted for must not excuse a later shift too.
            self._settled_bias_m, self._settled_cables_m = self._bias_m, cables_m
        return step_m if jumped else 0.0

    def restate(self, estimate_m: float) -> None:
        """Take the slider's error at the last reading to have been this."""
        self._bias_m += self._error.estimate_m - estimate_m
        self._error.estimate_m = estimate_m
        self._settle()

    def homed(self) -> None:
        """The error is gone, but the cables' bias, and any doubt of it, is not."""
        self._error.clear(keep_doubt=True)
        self._settle()

    def _settle(self) -> None:
        """Judge further growth of the cables against the present state."""
        self._level_m = self._error.estimate_m
        self._settled_bias_m, self._settled_cables_m = self._bias_m, self._cables_m


def _mean_and_difference(ports_m: tuple[float, float]) -> tuple[float, float]:
    return (ports_m[0] + ports_m[1]) / 2, ports_m[0] - ports_m[1]


def common_shift(port_1_m: float, port_2_m: float) -> float:
    """The shift that both ports show. What only one shows may be its cable."""
    return min(port_1_m, port_2_m, key=abs) if port_1_m * port_2_m > 0 else 0.0
