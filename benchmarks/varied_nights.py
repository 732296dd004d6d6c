"""Seeded nights on the rough bench, over the lines, sliders and recipes that labrig is for."""

import numpy as np

from tests.analysis.stored_runs import PAPER_OFFSETS, ROUGH

_BANDS = (
    # Start and stop in Hz, and the line.
    (3e9, 18e9, {"eps_eff": 1.006}),
    (3e9, 18e9, {"eps_eff": 3.0}),
    (8.2e9, 12.4e9, {"cutoff": 6.557e9}),
    (9.5e9, 10.5e9, {"cutoff": 6.557e9}),
)


def varied_night(seed, bench=ROUGH):
    """The arguments of `Night`, with two or four passes."""
    rng = np.random.default_rng([seed, 1])
    start, stop, line = _BANDS[rng.integers(len(_BANDS))]
    span = rng.choice([0.25, 0.5, 1, 1])
    loss = rng.choice([0, 0.1, 0.5, 1, 1.5])
    return {
        **bench,
        "seed": seed,
        "offsets": tuple(round(span * offset, 4) for offset in PAPER_OFFSETS),
        "averages": int(rng.choice([2, 4, 8])),
        "frequency": np.linspace(start, stop, rng.choice([11, 31, 151])),
        "line": {**line, "loss": f"{loss} dB/cm"},
        "slider": {**bench.get("slider", {}), "reflection": rng.choice([0.2, 0.65, 0.65])},
    }
