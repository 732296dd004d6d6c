"""What every driver of a sensor or a temperature controller must do."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pytest

from labrig.instruments import Clock, ControllerSettings, LinkLost, Refused, SensorSettings
from labrig.instruments.clock import WallClock
from labrig.instruments.transcript import Transcript
from labrig.testing.harness import Harness
from labrig.testing.operator import AbsentOperator
from labrig.testing.playback import replay

_TOLERANCES = {"temperature": 0.1, "humidity": 0.005, "pressure": 50.0}
"""Far less than any slip of unit, and more than a reply's rounding."""
_ARRIVAL_S = 2.0  # real seconds for a simulator to act on a command that has no reply


@dataclass(frozen=True)
class SensorUnderTest:
    """What the `bench` fixture of a `SensorContract` gives: a fresh simulator.

    Example:
        SensorUnderTest(settings, simulator.set_celsius, simulator.drop_connection)
    """

    settings: SensorSettings
    """They name the driver, and lead to the simulator."""
    set_true_value: Callable[[float], None]
    """Changes what the sensor is exposed to: °C, a humidity from 0 to 1, or Pa."""
    cut_link: Callable[[], None]
    """Drops the connection, but lets a new one be made."""
    clock: Clock = field(default_factory=WallClock)


@dataclass(frozen=True)
class ControllerUnderTest:
    """What the `bench` fixture of a `ControllerContract` gives: a fresh simulator.

    Example:
        ControllerUnderTest(settings, lambda: simulator.set_point, simulator.drop_connection)
    """

    settings: ControllerSettings
    true_set_point: Callable[[], float]
    """In °C, from the simulator's own state."""
    cut_link: Callable[[], None]
    clock: Clock = field(default_factory=WallClock)

    def value(self, share: float) -> float:
        """The whole number of degrees that lies about `share` of the way between the limits."""
        assert self.settings.limits
        low, high = self.settings.limits
        return round(low + share * (high - low))


class _ClimateContract:
    @pytest.fixture
    def harness(self, bench: SensorUnderTest | ControllerUnderTest) -> Iterator[Harness]:
        with closing(Harness(bench.settings, bench.clock, AbsentOperator())) as harness:
            yield harness

    def test_building_touches_nothing_and_closing_is_harmless(self, harness: Harness) -> None:
        driver = harness.driver()
        driver.close()
        assert not harness.traffic
        for _ in range(2):
            assert driver.open().model
            driver.close()
            driver.close()


class SensorContract(_ClimateContract):
    """Derive a pytest class from this, with a `bench` fixture that gives a `SensorUnderTest`."""

    def test_each_reading_is_fresh_and_in_labrigs_unit(
        self, bench: SensorUnderTest, harness: Harness
    ) -> None:
        sensor = harness.driver()
        sensor.open()
        for share in (0.4, 0.6, 0.5):
            expected = _expose(bench, share)
            assert sensor.read() == expected

    def test_a_lost_link_gives_no_old_reading_and_can_be_reopened(
        self, bench: SensorUnderTest, harness: Harness
    ) -> None:
        sensor = harness.driver()
        sensor.open()
        sensor.read()
        bench.cut_link()
        expected = _expose(bench, 0.6)
        with suppress(LinkLost):
            assert sensor.read() == expected
        sensor.close()
        sensor.open()
        assert sensor.read() == expected

    def test_its_transcript_replays(
        self, bench: SensorUnderTest, harness: Harness, tmp_path: Path
    ) -> None:
        with closing(Transcript(tmp_path / "wire.txt")) as transcript:
            context = replace(harness.context, name="sensors.under-test")
            with closing(transcript.driver(bench.settings, context)) as sensor:
                sensor.open()
                sensor.read()
        assert "sensors.under-test < " in transcript.path.read_text(encoding="utf-8")
        if bench.settings.can_be_replayed:
            assert replay(transcript.path) == 3


class ControllerContract(_ClimateContract):
    """Derive a pytest class from this, with a `bench` fixture: a `ControllerUnderTest`."""

    def test_only_set_changes_the_set_point(
        self, bench: ControllerUnderTest, harness: Harness
    ) -> None:
        controller, before = harness.driver(), bench.true_set_point()
        controller.open()
        assert bench.true_set_point() == before
        for share in (0.8, 0.3):
            _require_set_point(bench, share, controller.set(bench.value(share)))
        controller.close()
        _require_set_point(bench, 0.3, is_confirmed=True)

    def test_a_value_outside_the_limits_is_never_sent(
        self, bench: ControllerUnderTest, harness: Harness
    ) -> None:
        controller = harness.driver()
        controller.open()
        assert bench.settings.limits
        low, high = bench.settings.limits
        before = len(harness.traffic)
        for value in (low - 0.01, high + 0.01, math.nan, math.inf):
            with pytest.raises(Refused):
                controller.set(value)
        assert len(harness.traffic) == before

    def test_a_set_point_never_vanishes_into_a_lost_link(
        self, bench: ControllerUnderTest, harness: Harness
    ) -> None:
        controller = harness.driver()
        controller.open()
        _require_set_point(bench, 0.8, controller.set(bench.value(0.8)))
        bench.cut_link()
        try:
            is_confirmed = controller.set(bench.value(0.2))
        except LinkLost:
            controller.close()
            controller.open()
            is_confirmed = controller.set(bench.value(0.2))
        _require_set_point(bench, 0.2, is_confirmed)

    def test_its_transcript_replays(
        self, bench: ControllerUnderTest, harness: Harness, tmp_path: Path
    ) -> None:
        with closing(Transcript(tmp_path / "wire.txt")) as transcript:
            context = replace(harness.context, name="controllers.temperature")
            with closing(transcript.driver(bench.settings, context)) as controller:
                controller.open()
                controller.set(bench.value(0.5))
        assert replay(transcript.path) == 3


def _expose(bench: SensorUnderTest, share: float) -> object:
    """Set the true value within the sensor's range, and outwait a line that was on its way."""
    low, high = bench.settings.sensible_range
    value = low + share * (high - low)
    bench.set_true_value(value)
    if not bench.settings.can_be_replayed:
        time.sleep(0.05)
    bench.clock.sleep(1.01 * bench.settings.timeout)
    return pytest.approx(value, abs=_TOLERANCES[bench.settings.quantity])


def _require_set_point(bench: ControllerUnderTest, share: float, is_confirmed: bool) -> None:
    expected = pytest.approx(bench.value(share), abs=_TOLERANCES["temperature"])
    end = time.monotonic() + (0 if is_confirmed else _ARRIVAL_S)
    while bench.true_set_point() != expected and time.monotonic() < end:
        time.sleep(0.002)
    assert bench.true_set_point() == expected
