"""What a driver learns from its controller, in terms that all controllers share."""

from dataclasses import dataclass

from labrig.instruments import StageInfo


@dataclass(frozen=True)
class Reading:
    count_m: float
    """In the controller's own coordinates."""
    moving: bool
    referenced: bool
    """False if the controller shows that its count means nothing."""
    trouble: str = ""
    """A state that homing may mend, but that must not arise in use: a closed switch, say."""
    on_switch: bool = False
    """Whether a switch is closed that is not known to be the home switch."""
    kept_count: bool | None = None
    """Whether the count has run on since the reference, where `referenced` does not tell that."""

    @property
    def has_kept_count(self) -> bool:
        """Whether the count shows where the motor was driven, and was not set by a restart."""
        return self.referenced if self.kept_count is None else self.kept_count


@dataclass(frozen=True)
class Axis:
    """What a driver learns on connecting."""

    info: StageInfo
    travel_m: tuple[float, float]
    """What the controller allows, from home."""
    tolerance_m: float
    """How far a count may be from its target."""
    speed: float
    """That of a move, which the controller may cap."""
    direction: int = 1
    """-1 if the count falls along the travel."""
