"""What `doctor` and `tune` share in judging sweeps that are never stored."""

from labrig.instruments import Sweep
from labrig.store.sweep import StoredSweep

SIGNAL_OVER_NOISE = 5
"""A signal counts as present at this many times the difference between two repeated sweeps.

Pure noise gives a ratio near 1.
"""


def as_stored(sweep: Sweep) -> StoredSweep:
    """The sweep with an empty header, for the code that works on a run's sweeps."""
    return StoredSweep(
        run_id="", role="check", step=0, visit=None, pass_index=None, offset_m=None, standard=None,
        position_m=None, measured_offset_m=None, homings=0, part=0, attempt=0, time=0.0,
        simulated=False, kind=sweep.kind, frequency=sweep.frequency, a=sweep.a, b=sweep.b,
    )  # fmt: skip
