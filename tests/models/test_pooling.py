"""Tables 3 to 5 of NIST TN 2109, in millimetres."""

import pytest

from labrig.models.pooling import linear_pool, rms_deviation

WIDTHS = [
    [3.75928, 3.75950, 3.75393, 3.75639, 3.74985, 3.76090, 3.76153, 3.75890, 3.76181],
    [3.75921, 3.76340, 3.75677, 3.75182, 3.75664, 3.76053, 3.76506, 3.75987, 3.76152],
    [3.75961, 3.75840, 3.75864, 3.75745],
]
HEIGHTS = [
    [1.88042, 1.88091, 1.87763, 1.88340, 1.87554, 1.88088, 1.88467, 1.88077, 1.88012],
    [1.88041, 1.88754, 1.88342, 1.87835, 1.88278, 1.88343, 1.88175, 1.88022, 1.88030],
    [1.88000, 1.87831, 1.87897, 1.87801],
]


@pytest.mark.parametrize(
    ("table", "nominal", "printed"), [(WIDTHS, 3.7592, 0.0035), (HEIGHTS, 1.8796, 0.0029)]
)
def test_shims_and_test_ports_together_give_the_notes_uncertainty(table, nominal, printed):
    fronts, backs, test_ports = table
    assert round(rms_deviation(fronts + backs + test_ports, nominal), 4) == printed


@pytest.mark.parametrize(
    ("corners", "printed"),
    [
        ([0.029, 0.029, 0.030, 0.031], (0.030, 0.005)),
        ([0.032, 0.038, 0.054, 0.044], (0.042, 0.010)),
        ([0.170, 0.190, 0.162, 0.163], (0.171, 0.012)),
        ([0.183, 0.180, 0.189, 0.159], (0.178, 0.012)),
        ([0.020, 0.020, 0.020, 0.020], (0.020, 0.005)),
    ],
)
def test_the_linear_pool_gives_table_5(corners, printed):
    assert linear_pool(corners, 0.005) == pytest.approx(printed, abs=0.0005)


def test_shim_210332_pools_to_its_corners_mean_which_the_table_misses():
    assert linear_pool([0.164, 0.160, 0.171, 0.174], 0.005)[0] == pytest.approx(0.16725)
