"""What sets one simulated VNA apart from another of its family."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial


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


MS4647B = Model(
    "ANRITSU,MS4647B,1416530,V2023.9.1", (10e6, 70e9), points=25_000, extender_band=(10e6, 220e9)
)
MS46522B = Model("ANRITSU,MS46522B,2543302,V2025.4.3,V2.3.20", (50e3, 43.5e9), points=20_001)

E5071C = Model(
    "Agilent Technologies,E5071C,MY46524088,B.13.01", (300e3, 14e9), points=1601, power=(-55, 10)
)
E5061B = Model(
    "Agilent Technologies,E5061B,MY49101234,A.02.12", (100e3, 3e9), points=1601, traces=4
)
E5063A = Model(
    "Keysight Technologies,E5063A,MY54806798,A.07.06",
    (100e3, 18e9),
    points=10_001,
    traces=4,
    power=(-20, 0),
)

N5245A = Model(
    "Agilent Technologies,N5245A,MY52451750,A.10.49.08",
    (10e6, 50e9),
    ports=4,
    extender_band=(33e9, 330e9),
    default_power=0.0,
    lacks=("SYST:LOC",),  # it came with A.14.40
)
# No reply to `*IDN?` was found for these, so their serial numbers are made up.
_KEYSIGHT = partial(Model, default_power=0.0)
N5232B = _KEYSIGHT(
    "Keysight Technologies,N5232B,MY58100123,A.14.40.05", (300e3, 20e9), shares_reference=True
)
E5080B = _KEYSIGHT("Keysight Technologies,E5080B,MY59100123,A.14.40.05", (9e3, 20e9), ports=4)
E5081A = _KEYSIGHT("Keysight Technologies,E5081A,MY63100123,A.17.20.05", (10e6, 20e9))
P5004A = _KEYSIGHT("Keysight Technologies,P5004A,MY58100124,A.14.40.05", (9e3, 20e9))
M9804A = _KEYSIGHT("Keysight Technologies,M9804A,MY58100125,A.14.40.05", (9e3, 20e9))

ZNA67 = Model(
    "Rohde-Schwarz,ZNA67-4Port,1332450064101810,2.73",
    (10e6, 67e9),
    ports=4,
    extender_band=(33e9, 330e9),
)
ZNB20 = Model("Rohde-Schwarz,ZNB20-2Port,1311601062103158,2.86", (100e3, 20e9), power=(-60, 25))
ZVA50 = Model(
    "Rohde&Schwarz,ZVA50-4Port,1145111052100151,3.60",
    (10e6, 50e9),
    ports=4,
    points=60_001,
    extender_band=(33e9, 330e9),
    default_power=0.0,
)
# No reply to `*IDN?` was found for these, so their serial numbers are made up.
ZVB20 = Model("Rohde&Schwarz,ZVB20-2Port,1145101020100152,3.60", (10e6, 20e9), default_power=0.0)
ZVT20 = Model("Rohde&Schwarz,ZVT20-4Port,1300000020100153,3.60", (10e6, 20e9), ports=4)
ZND = Model("Rohde-Schwarz,ZND-2Port,1328517092100154,2.86", (100e3, 8.5e9))
ZNL20 = Model(
    "Rohde-Schwarz,ZNL20-2Port,1323001220100155,1.42",
    (5e3, 20e9),
    # Nothing shows that it has these.
    lacks=("MEM:DEF", "MEM:CAT", "MEM:SEL", "MEM:DEL", "SENS:POW:GAIN:GLOB"),
)
