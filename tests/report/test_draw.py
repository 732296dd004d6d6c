import numpy as np
import pytest
from matplotlib.figure import Figure

from labrig.report.content import Chart
from labrig.report.draw import Curve, plot_curves
from labrig.report.figures import as_svg
from tests.report.results import svg_texts

BAND = np.linspace(1e9, 11e9, 101)


def drawn(*curves, **options):
    axes = Figure().add_subplot()
    plot_curves(axes, curves, "y", **options)
    return axes


def marks(axes, marker):
    return [
        tuple(xy) for line in axes.lines if line.get_marker() == marker for xy in line.get_xydata()
    ]


def shaded(axes):
    boxes = axes.collections[-1].get_paths()
    return np.array([(box.vertices[:, 0].min(), box.vertices[:, 0].max()) for box in boxes])


def test_a_wild_flagged_point_is_marked_at_the_edge_and_leaves_the_scale_alone():
    value, u95 = np.linspace(1, 2, 101), np.full(101, 0.1)
    value[50], u95[50] = 1e9, 1e9
    axes = drawn(Curve(BAND, value, u95, ok=value < 3))
    low, high = axes.get_ylim()
    assert 0.7 < low < 0.9
    assert 2.1 < high < 2.3
    assert marks(axes, "^") == [(6.0, high)]
    assert shaded(axes) == pytest.approx(np.array([[5.95, 6.05]]))


def test_the_band_is_the_interval():
    axes = drawn(Curve(BAND, np.full(101, 2.0), np.full(101, 0.25)))
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {1.75, 2.25}


def test_among_many_points_one_spike_and_one_flag_both_show():
    frequency = np.linspace(1e9, 11e9, 100_001)
    value, ok = np.ones(100_001), np.arange(100_001) != 70_000
    value[12_345] = 5
    axes = drawn(Curve(frequency, value, ok=ok))
    assert len(axes.lines[0].get_ydata()) < 1000
    assert np.nanmax(axes.lines[0].get_ydata()) == 5 < axes.get_ylim()[1]
    assert marks(axes, "x") == [(8.0, 1.0)]
    ((start, end),) = shaded(axes)
    assert 7.98 < start < 8 < end < 8.02


def test_a_sound_point_between_flagged_ones_is_a_dot():
    axes = drawn(Curve(BAND, np.ones(101), ok=np.arange(101) == 10))
    assert marks(axes, "o") == [(2.0, 1.0)]


def test_with_every_point_flagged_their_bulk_sets_the_scale():
    value = np.append(np.linspace(1, 2, 100), 1e9)
    low, high = drawn(Curve(BAND, value, ok=np.zeros(101, bool))).get_ylim()
    assert 0.5 < low < 1
    assert 2 < high < 2.5


def test_falling_frequencies_are_put_in_order():
    axes = drawn(Curve(BAND[::-1], BAND[::-1] / 1e9, ok=BAND[::-1] > 2e9))
    assert axes.lines[0].get_xydata()[-1] == pytest.approx([11, 11])
    assert shaded(axes)[0, 1] == pytest.approx(2.05)


@pytest.mark.parametrize(
    ("frequency", "scale", "unit"),
    [
        (np.linspace(1e7, 2e10, 50), "linear", "GHz"),
        (np.geomspace(1e7, 2e10, 50), "log", "GHz"),
        (np.linspace(0, 5e8, 50), "linear", "MHz"),
    ],
)
def test_the_frequency_axis_follows_the_sweep(frequency, scale, unit):
    axes = drawn(Curve(frequency, np.ones(50)))
    assert (axes.get_xscale(), axes.get_xlabel()) == (scale, f"Frequency ({unit})")


def test_tiny_values_carry_their_own_exponent():
    curve = Curve(BAND, np.linspace(0, 5e-9, 101))
    texts = svg_texts(as_svg(Chart("", "", lambda axes: plot_curves(axes, [curve], "y"))))
    assert "4×10⁻⁹" in texts


def test_a_reference_level_stays_in_view():
    assert drawn(Curve(BAND, np.linspace(5, 6, 101)), reference=0).get_ylim()[0] < 0


def test_long_labels_keep_both_ends():
    names = [f"_a long name that all the runs share, number {n}" for n in (1, 2)]
    legend = drawn(*(Curve(BAND, np.ones(101), label=name) for name in names)).get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    assert labels == ["_a long name …are, number 1", "_a long name …are, number 2"]
