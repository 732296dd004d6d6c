"""What sets one simulated VNA apart from another of its family."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Quirks:
    """Ways in which a real instrument may behave, where public sources do not settle it."""

    lacks: Collection[str] = ()
    """Commands that it does not know, in short form without suffixes, like `SYST:CORR`.

    With `?`, only the query is unknown. With an argument, only that is refused.
    """
    keeps_what_it_lacks: bool = False
    """Whether a last user can have left a function on whose command it does not know."""
    is_mute_on_errors: bool = False
    """Whether a query that it does not know queues no error."""
    prefers_overlap: bool = False
    """Whether its HiSLIP server works in overlapped mode."""
    says_single: bool = True
    """Whether an Anritsu's hold function reads `SING` after a single sweep."""
    slashes_waves: bool = False
    """Whether a VectorStar writes a wave's definition as `USR,A1/1,PORT1`."""
    processes_all_data: bool = False
    """Whether smoothing reaches even the unformatted data of an Anritsu or an ENA."""
    output_per_setup: bool = False
    """Whether each Rohde & Schwarz setup has an RF switch of its own."""
    hides_shared_reference: bool = False
    """Whether a PNA with one reference receiver gives nonsense for `a2/a1`, and no error."""
    greets: bool = True
    """Whether an Anritsu greets a client of its raw socket."""
    ends_blocks: bool = True
    """Whether a line feed follows a binary block."""
    joins_replies: bool = True
    """Whether the replies to one line share a line."""
    overwrites_files: bool = True
    checks_files_late: bool = False
    """Whether a file that cannot be stored is reported only once operations are complete."""
    renames_setups: bool = False
    """Whether a Rohde & Schwarz setup takes the whole name of the file that it is stored in."""
    has_waves: bool = True
    """Whether it can show single receivers."""
    scalar_waves: bool = False
    """Whether single receivers lack their phase."""


@dataclass(frozen=True)
class Model:
    identity: str
    band: tuple[float, float]
    ports: int = 2
    points: int = 100_001
    traces: int = 16
    power: tuple[float, float] = (-30.0, 10.0)
    extender_band: tuple[float, float] | None = None
    default_power: float = -10.0
    shares_reference: bool = False
    """Whether one reference receiver serves all ports."""
    lacks: tuple[str, ...] = ()
    """As in `Quirks`, where that is known of the model or its firmware."""
