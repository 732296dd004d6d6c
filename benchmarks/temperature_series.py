"""A temperature coefficient from simulated series: python -m benchmarks.temperature_series [SEEDS].

Each seed is a whole night over the wire, from 20 to 65 °C, on a line of −12 ppm/K. The stage's true
scale is drawn with the 300 ppm that its bench states. The rail and the slider are rough, and the
cable drifts. With odd seeds the stage also warms with the line, and has a sensor, and its true
expansion is drawn with the stated uncertainty. Every coefficient must be within 5 %, and the 95 %
interval must hold the truth for nine seeds in ten. To save time no report is drawn, and the stage
is a manual one, which makes no trial trips.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from labrig.analysis.comparing.compare import compare
from tests.climates import HEATED, SCREW, SeriesNight
from tests.nights import merged, write_recipe
from tests.soak import OFFSETS_MM, ROUGH

TRUE_PPM_PER_K = -12.0
BENCH = {
    "stage": {"driver": "manual", "port": None, "scale_uncertainty": "300 ppm"},
    **HEATED,
}
WARMING_STAGE = {
    "stage": {"expansion": "11.5 ppm/K", "expansion_uncertainty": "0.5 ppm/K"},
    "sensors": {"screw": SCREW | {"u": "0.2 K"}},
}


def coefficient(seed: int) -> tuple[float, float]:
    """In ppm/K, with the half-width of its 95 % interval."""
    rng, stage_warms = np.random.default_rng(seed), seed % 2
    scale, expansion = {"scale": f"{rng.normal(0, 300):.1f} ppm"}, rng.normal(11.5e-6, 0.5e-6)

    def expand(world):
        world.stage_growth = lambda celsius: stage_warms * expansion * (celsius - 20)

    simulation = ROUGH | {
        "seed": seed,
        "line": {"temperature_coefficient": f"{TRUE_PPM_PER_K} ppm/K"},
        "position_errors": ROUGH["position_errors"] | scale,
        "room": {"time_constant": "10 s"},
    }
    with tempfile.TemporaryDirectory() as name:
        recipe = write_recipe(
            Path(name),
            merged(BENCH, WARMING_STAGE if stage_warms else {}),
            passes=2,
            sweep={"stop": "18 GHz", "points": 51, "averages": 2},
            offsets={"values": OFFSETS_MM.tolist()},
            series={
                "temperature": [f"{celsius} degC" for celsius in (20, 35, 50, 65)],
                "stable": {"within": "0.2 K", "for": "60 s"},
            },
            simulation=simulation,
        )
        night = SeriesNight(recipe, Path(name, "night")).go(before=expand)
        night.write_results()
        slope, u95 = compare([night.folder], against="temperature").trends[0].relative_slope
    return slope * 1e6, u95 * 1e6


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    with ProcessPoolExecutor(2) as pool:
        found, u95 = np.array(list(pool.map(coefficient, range(seeds)))).T
    errors = np.abs(found - TRUE_PPM_PER_K)
    near, held = errors <= 0.05 * abs(TRUE_PPM_PER_K), errors <= u95
    for name, which in (("steady stage", np.s_[::2]), ("warming stage", np.s_[1::2])):
        print(
            f"{name}: {found[which].mean():.3f} ppm/K, with a deviation of "
            f"{found[which].std():.3f} and a median interval of ±{np.median(u95[which]):.3f}, "
            f"which holds the truth in {held[which].sum()} of {len(held[which])} seeds"
        )
    print(f"{near.sum()} of {seeds} are within 5 %. The worst is off by {errors.max():.3f} ppm/K.")
    sys.exit(bool(not near.all() or held.mean() < 0.9))
