"""What every stage driver must do, checked against where the carriage really is."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import pytest

from labrig.instruments import (
    Clock,
    LinkLost,
    Operator,
    PositionLost,
    Refused,
    Stage,
    StageInfo,
    StageSettings,
)
from labrig.instruments.clock import WallClock
from labrig.instruments.transcript import Transcript
from labrig.testing.harness import Harness
from labrig.testing.operator import AbsentOperator
from labrig.testing.playback import replay

_ROUNDING_M = 1e-9
_STILL_S = 0.5  # for this long a carriage must not move, to count as at rest


@dataclass(frozen=True)
class StageUnderTest:
    """What the `bench` fixture gives: a fresh simulator, whose carriage is inside the limits.

    Example:
        StageUnderTest(settings, simulator.carriage_m, simulator.drop_connection, simulator.clock)
    """

    settings: StageSettings
    """They name the driver, and lead to the simulator."""
    true_position: Callable[[], float]
    """Metres from home, from the simulator's own mechanics."""
    cut_link: Callable[[], None]
    """Drops the connection, but lets a new one be made."""
    clock: Clock = field(default_factory=WallClock)
    operator: Operator = field(default_factory=AbsentOperator)

    def place(self, share: float) -> float:
        """The position in metres that lies `share`, from 0 to 1, of the way between the limits."""
        low, high = self.settings.limits
        return min(low + share * (high - low), high)


def _find_position(stage: Stage, info: StageInfo, bench: StageUnderTest) -> None:
    if info.can_home:
        stage.home()
    else:
        stage.declare_position(bench.true_position())


def _prepare(stage: Stage, bench: StageUnderTest) -> float:
    """Open the stage and reference it. Returns how far a position may be off."""
    info = stage.open()
    _find_position(stage, info, bench)
    return info.resolution_m + _ROUNDING_M


def _is_still(bench: StageUnderTest) -> bool:
    before = bench.true_position()
    bench.clock.sleep(_STILL_S)
    return bench.true_position() == before


class ManualStageContract:
    """The tests for a stage that a person moves. Use it like `StageContract`.

    Its `bench` needs an `operator` who moves the simulated carriage when asked.
    """

    @pytest.fixture
    def harness(self, bench: StageUnderTest) -> Iterator[Harness]:
        with closing(Harness(bench.settings, bench.clock, bench.operator)) as harness:
            yield harness

    def test_building_stopping_and_closing_touch_nothing(self, harness: Harness) -> None:
        stage = harness.driver()
        stage.stop()
        stage.close()
        stage.close()
        assert harness.traffic == []

    def test_opening_moves_nothing_and_leaves_the_position_unknown(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        start_m, stage = bench.true_position(), harness.driver()
        info = stage.open()
        assert info.identity.model and info.resolution_m > 0
        with pytest.raises(PositionLost):
            stage.position()
        stage.stop()
        stage.close()
        assert stage.open().identity.is_same(info.identity)
        assert _is_still(bench) and bench.true_position() == start_m

    def test_a_move_returns_at_rest_where_the_carriage_is(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        stage = harness.driver()
        slack_m = _prepare(stage, bench)
        assert stage.position() == pytest.approx(bench.true_position(), abs=slack_m)
        for target_m in map(bench.place, (1, 0, 0.3691, 0.3691, 0.3693)):
            reported_m = stage.move_to(target_m)
            assert bench.true_position() == pytest.approx(reported_m, abs=slack_m)
            assert _is_still(bench)
            assert reported_m == pytest.approx(target_m, abs=slack_m)
            assert stage.position() == reported_m

    def test_targets_outside_the_limits_are_never_sent(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        stage = harness.driver()
        _prepare(stage, bench)
        (low, high), start_m = bench.settings.limits, bench.true_position()
        for target_m in (low - 1e-4, high + 1e-4, math.nan, math.inf, -math.inf):
            with pytest.raises(Refused):
                stage.move_to(target_m)
        assert _is_still(bench) and bench.true_position() == start_m


class StageContract(ManualStageContract):
    """The tests for a motorised stage. Derive a test class, and give it a `bench` fixture.

    They drive to both limits and cut the link, so run them on a simulator only.

    Example:
        class TestSlide(StageContract):
            @pytest.fixture
            def bench(self):
                with my_simulator() as simulator:
                    yield StageUnderTest(settings, simulator.carriage_m, simulator.drop_connection)
    """

    def test_nothing_moves_until_the_position_is_known(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        start_m, stage = bench.true_position(), harness.driver()
        stage.open()
        with pytest.raises(PositionLost):
            stage.move_to(bench.place(0.9))
        assert _is_still(bench) and bench.true_position() == start_m

    def test_it_does_not_home_if_the_bench_forbids_it(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        start_m, stage = bench.true_position(), harness.driver(homing="never")
        assert not stage.open().can_home
        with pytest.raises(Refused):
            stage.home()
        assert bench.true_position() == start_m

    def test_moves_keep_to_the_speed(self, bench: StageUnderTest, harness: Harness) -> None:
        stage = harness.driver()
        _prepare(stage, bench)
        stage.move_to(bench.place(0))
        least_s = (bench.place(1) - bench.place(0)) / bench.settings.speed
        for share, slow in ((1, False), (0, True)):
            began = bench.clock.now()
            stage.move_to(bench.place(share), slow=slow)
            assert bench.clock.now() - began > 0.99 * least_s * (2 if slow else 1)

    def test_stop_works_wherever_ctrl_c_lands(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        stage = harness.driver()
        slack_m = _prepare(stage, bench)
        for interrupts in count():
            stage.move_to(bench.place(0.1))
            # Each of the first events, and then ever fewer of the polls.
            with (
                suppress(KeyboardInterrupt),
                harness.interrupting(max(interrupts, interrupts**2 // 10)),
            ):
                stage.move_to(bench.place(0.8))
                break
            stage.stop()
            assert _is_still(bench)
            assert stage.position() == pytest.approx(bench.true_position(), abs=slack_m)
        assert interrupts, "the driver does not tell `context.wire` of its traffic"

    def test_a_lost_link_is_named_and_survived(
        self, bench: StageUnderTest, harness: Harness
    ) -> None:
        stage = harness.driver()
        slack_m = _prepare(stage, bench)
        stage.move_to(bench.place(0.2))
        bench.cut_link()
        with pytest.raises(LinkLost):
            stage.move_to(bench.place(0.6))
        stage.close()
        info = stage.open()
        try:
            stage.position()
        except PositionLost:
            _find_position(stage, info, bench)
        assert stage.position() == pytest.approx(bench.true_position(), abs=slack_m)
        stage.move_to(bench.place(0.6))
        assert bench.true_position() == pytest.approx(bench.place(0.6), abs=slack_m)

    def test_its_transcript_replays(
        self, bench: StageUnderTest, harness: Harness, tmp_path: Path
    ) -> None:
        with (
            closing(Transcript(tmp_path / "stage.txt")) as transcript,
            closing(transcript.driver(bench.settings, harness.context)) as stage,
        ):
            _prepare(stage, bench)
            stage.move_to(bench.place(0.4))
            stage.stop()
        assert replay(transcript.path) == 5
