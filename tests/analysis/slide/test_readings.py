"""Each visit's reading, and how its noise weighs in the search for sudden changes."""

import numpy as np
import pytest

from labrig.analysis.slide.averaged import SlideOptions, extract_line
from labrig.analysis.slide.parts import average_run
from labrig.extraction.diagnostics.changes import ReadingSeries, decompose
from labrig.extraction.diagnostics.readings import read_visits
from tests.analysis.stored_runs import Night


def test_a_reflection_lost_in_noise_does_not_spoil_the_reading():
    """At the ends the far reflection has crossed 60 dB of loss, and is as weak as the noise."""
    part = average_run(Night(averages=4, line={"loss": "1.5 dB/cm"}), SlideOptions()).parts[0]
    readings = read_visits(extract_line(part.data, SlideOptions()), part.visits)

    by_offset = readings.shift_m[np.argsort(part.visits.place)].reshape(10, 4)
    scatter_m = np.sqrt(by_offset.var(axis=1, ddof=1).mean())
    assert scatter_m < 10e-6
    assert np.sqrt(np.mean(readings.shift_noise_m**2)) == pytest.approx(scatter_m, rel=0.3)


@pytest.mark.parametrize(("sigmas", "expected"), [(3, []), (8, [("spike", 20)])])
def test_a_noisy_reading_among_quiet_ones_is_judged_by_its_own_noise(sigmas, expected):
    place = np.tile(np.arange(10), 4)
    noise = np.where(place == 0, 1.0, 0.0)
    values = sigmas * (np.arange(40) == 20.0)
    series = ReadingSeries(values, noise, place, 0.02 * place, np.arange(40.0), np.zeros(40, bool))
    assert [(change.kind, change.at) for change in decompose(series).changes] == expected
