"""What every VNA driver must do, checked against what the receivers really see."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from labrig.arrays import Complex, Real
from labrig.instruments import (
    Clock,
    LinkLost,
    Refused,
    Segment,
    Sweep,
    SweepSettings,
    Vna,
    VnaSettings,
)
from labrig.instruments.clock import WallClock
from labrig.instruments.transcript import Transcript
from labrig.testing.harness import Harness
from labrig.testing.operator import AbsentOperator
from labrig.testing.playback import replay

_NOISE = 3e-3
"""How far a measured wave ratio may be from the truth. A simulator's noise must stay below it."""


@dataclass(frozen=True)
class VnaUnderTest:
    """What the `bench` fixture gives: a fresh, noisy simulator, set up as a user left it.

    Example:
        sweep = SweepSettings((Segment(3e9, 12e9, 21),), 1e3, power_dbm=0.0)
        VnaUnderTest(settings, sweep, simulator.waves, simulator.setup, simulator.drop_connection)
    """

    settings: VnaSettings
    """They name the driver, and lead to the simulator."""
    sweep: SweepSettings
    """One that the instrument can make, with a power."""
    true_waves: Callable[[Real], tuple[Complex, Complex]]
    """A and B at these frequencies, (F, receiving port, driving port). Make S12 differ from S21."""
    user_setup: Callable[[], object]
    """A copy of all the settings that the instrument's user would miss."""
    cut_link: Callable[[], None]
    """Drops the connection, but lets a new one be made."""
    clock: Clock = field(default_factory=WallClock)


def _prepare(vna: Vna, bench: VnaUnderTest) -> Mapping[str, Any]:
    """Set up for a sweep. Returns what was saved, as read back from a run folder."""
    vna.open()
    saved = json.loads(json.dumps(dict(vna.save_setup())))
    vna.configure(bench.sweep)
    return saved


def _over_incident(waves: Complex, a: Complex) -> Complex:
    return waves / np.diagonal(a, axis1=1, axis2=2)[:, np.newaxis, :]


def _assert_true(sweep: Sweep, bench: VnaUnderTest) -> None:
    a, b = bench.true_waves(sweep.frequency)
    assert (sweep.a is None) == (sweep.kind == "raw_s")
    if sweep.a is None:
        pairs = [(sweep.b, b)]
    else:
        pairs = [(_over_incident(sweep.a, sweep.a), a), (_over_incident(sweep.b, sweep.a), b)]
    for ratios, true in pairs:
        np.testing.assert_allclose(ratios, _over_incident(true, a), atol=_NOISE)


class VnaContract:
    """The tests for a VNA's driver. Derive a test class, and give it a `bench` fixture.

    Example:
        class TestMyVna(VnaContract):
            @pytest.fixture
            def bench(self):
                with my_simulator() as sim:
                    yield VnaUnderTest(settings, sweep, sim.waves, sim.setup, sim.drop_connection)
    """

    @pytest.fixture
    def harness(self, bench: VnaUnderTest) -> Iterator[Harness]:
        with closing(Harness(bench.settings, bench.clock, AbsentOperator())) as harness:
            yield harness

    def test_building_and_opening_change_nothing(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        before, vna = bench.user_setup(), harness.driver()
        vna.close()
        assert harness.traffic == []
        identity = vna.open()
        vna.close()
        vna.close()
        assert identity.model and vna.open().is_same(identity)
        assert bench.user_setup() == before

    def test_each_sweep_is_new_raw_and_as_asked(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        vna = harness.driver()
        _prepare(vna, bench)
        low, high = bench.sweep.frequency[[0, -1]]
        coarse = replace(bench.sweep, segments=(Segment((low + high) / 2, high, 5),), log=False)
        for settings in (coarse, bench.sweep):
            applied = vna.configure(settings)
            np.testing.assert_allclose(applied.frequency, settings.frequency, rtol=1e-9)
            assert applied.power_dbm == pytest.approx(settings.power_dbm, abs=0.1)
            assert applied.if_bandwidth_hz > 0 and applied.sweep_time_s > 0
            first, second = vna.sweep(), vna.sweep()
            assert not np.array_equal(first.b, second.b)
            for sweep in (first, second):
                assert sweep.kind == applied.kind
                assert np.array_equal(sweep.frequency, applied.frequency)
                _assert_true(sweep, bench)

    def test_another_process_restores_the_setup_any_number_of_times(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        before, killed = bench.user_setup(), harness.driver()
        saved = _prepare(killed, bench)
        killed.close()
        assert bench.user_setup() != before, "`user_setup` does not see what the driver sets"
        with closing(harness.driver()) as resumed:
            resumed.open()
            resumed.configure(bench.sweep)
            _assert_true(resumed.sweep(), bench)
        for _ in range(2):
            with closing(harness.driver()) as vna:
                vna.open()
                vna.restore_setup(saved)
            assert bench.user_setup() == before

    def test_a_band_is_refused_rather_than_clipped(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        before, vna = bench.user_setup(), harness.driver()
        saved = _prepare(vna, bench)
        endless = Segment(bench.sweep.segments[0].start_hz, 9e12, 20)
        with pytest.raises(Refused):
            vna.configure(replace(bench.sweep, segments=(endless,)))
        vna.restore_setup(saved)
        assert bench.user_setup() == before

    def test_power_above_the_benchs_maximum_is_refused(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        assert bench.sweep.power_dbm is not None
        with pytest.raises(Refused):
            _prepare(harness.driver(max_power=bench.sweep.power_dbm - 1), bench)

    def test_a_lost_link_is_named_and_survived(self, bench: VnaUnderTest, harness: Harness) -> None:
        vna = harness.driver()
        _prepare(vna, bench)
        bench.cut_link()
        with pytest.raises(LinkLost):
            vna.sweep()
        vna.close()
        vna.open()
        vna.configure(bench.sweep)
        _assert_true(vna.sweep(), bench)

    def test_the_setup_comes_back_wherever_ctrl_c_lands(
        self, bench: VnaUnderTest, harness: Harness
    ) -> None:
        before, vna = bench.user_setup(), harness.driver()
        vna.open()
        saved = vna.save_setup()
        for interrupts in count():
            with suppress(KeyboardInterrupt), harness.interrupting(3 * interrupts**3):
                vna.configure(bench.sweep)
                vna.sweep()
                break
            vna.close()
            vna.open()
            vna.restore_setup(saved)
            assert bench.user_setup() == before
        assert interrupts, "the driver does not tell `context.wire` of its traffic"

    def test_its_transcript_replays(
        self, bench: VnaUnderTest, harness: Harness, tmp_path: Path
    ) -> None:
        with (
            closing(Transcript(tmp_path / "vna.txt")) as transcript,
            closing(transcript.driver(bench.settings, harness.context)) as vna,
        ):
            saved = _prepare(vna, bench)
            vna.sweep()
            vna.restore_setup(saved)
        assert replay(transcript.path) == 6
