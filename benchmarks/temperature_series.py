"""A temperature coefficient from simulated series: python -m benchmarks.temperature_series [SEEDS].

Each seed is a whole night over the wire, from 20 to 65 °C, on a line of −12 ppm/K. The stage's true
scale is drawn with the 300 ppm that its bench states. The stage warms with the line, the rail and
the slider are rough, and the cable drifts. Every coefficient must be within 5 %, and the 95 %
interval must hold the truth for nine seeds in ten. Only the reports are left out.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from labrig.analysis.comparing.compare import compare
from tests.climates import BOARD, HEATER, SCREW, SeriesNight
from tests.nights import write_recipe
from tests.soak import OFFSETS_MM, ROUGH

TRUE_PPM_PER_K = -12.0
BENCH = {
    "stage": {
        "scale_uncertainty": "300 ppm",
        "expansion": "11.5 ppm/K",
        "expansion_uncertainty": "0.5 ppm/K",
    },
    "sensors": {"board": BOARD, "screw": SCREW | {"u": "0.2 K"}},
    "controllers": {"temperature": HEATER},
}


def coefficient(seed: int) -> tuple[float, float]:
    """In ppm/K, with the half-width of its 95 % interval."""
    scale = {"scale": f"{np.random.default_rng(seed).normal(0, 300):.1f} ppm"}
    simulation = ROUGH | {
        "seed": seed,
        "line": {"temperature_coefficient": f"{TRUE_PPM_PER_K} ppm/K"},
        "position_errors": ROUGH["position_errors"] | scale,
        "room": {"time_constant": "30 s"},
    }
    with tempfile.TemporaryDirectory() as name:
        recipe = write_recipe(
            Path(name),
            BENCH,
            sweep={"stop": "18 GHz", "points": 51, "averages": 2},
            offsets={"values": OFFSETS_MM.tolist()},
            series={
                "temperature": [f"{celsius} degC" for celsius in (20, 35, 50, 65)],
                "stable": {"within": "0.2 K", "for": "100 s"},
            },
            simulation=simulation,
        )
        night = SeriesNight(recipe, Path(name, "night")).go()
        night.write_results()
        slope, u95 = compare([night.folder], against="temperature").trends[0].relative_slope
    return slope * 1e6, u95 * 1e6


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    with ProcessPoolExecutor(2) as pool:
        found, u95 = np.array(list(pool.map(coefficient, range(seeds)))).T
    errors = np.abs(found - TRUE_PPM_PER_K)
    near, held = np.sum(errors <= 0.05 * abs(TRUE_PPM_PER_K)), np.sum(errors <= u95)
    print(
        f"Mean {found.mean():.3f} ppm/K, deviation {found.std():.3f}, worst error {errors.max():.3f}."
    )
    print(f"Of {seeds} seeds, {near} are within 5 %, and the interval holds the truth in {held}.")
    print(f"Its median half-width is {np.median(u95):.2f} ppm/K.")
    sys.exit(bool(near < seeds or held < 0.9 * seeds))
