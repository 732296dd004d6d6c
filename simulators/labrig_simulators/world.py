"""The one physical bench that the simulated VNA and stage share."""

from collections.abc import Callable
from enum import IntEnum, auto
from functools import lru_cache

import numpy as np

from labrig.arrays import Complex, Real
from labrig.config.simulation import LINE_TEMPERATURE, SimulatedRoom, Simulation
from labrig.instruments.clock import Clock
from labrig_simulators import physics
from labrig_simulators.carriage import Carriage
from labrig_simulators.climate import Climate
from labrig_simulators.faults import Faults, schedule

# These describe a plausible bench. They are not fitted to any real one.
_CELL_M = 0.1e-3
"""Errors that are "independent" stay the same over this much travel."""
_DRIFT_FREQUENCY_HZ = 18e9
"""At which a cable's change of phase is stated."""
_NOISE_BANDWIDTH_HZ = 100
"""The IF bandwidth at which the noise is stated."""
_RAIL_RIPPLES = 64
"""Cosines of random period and phase. So many add up to nearly normal errors, with a Gaussian
correlation along the rail."""
_END_LENGTH_M = 0.01
"""Of the line beyond each end of the travel."""
_LEAN_OVER_CHANGE = 0.5
"""How much the slider's two sides change oppositely, beside how much they change alike."""
_MOVED_CABLE_RAD, _MOVED_CABLE_DB = np.radians(8), 0.1
"""The most that a `cable-moved` fault changes. Each draws from half of this to all of it."""
_HOUR_S = 3600


class _Stream(IntEnum):
    """Keeps the random numbers of one effect apart from those of the others."""

    HARDWARE = auto()
    NOISE = auto()
    PLACE = auto()
    RAIL = auto()
    CABLE = auto()
    CHECK = auto()


class World:
    """A line with a slider between two error boxes.

    The simulated VNA reads its `waves`, and the simulated stage moves its `carriage`, so a lost
    step shows in the RF data. Once `begin` has named the step and the attempt, a sweep's noise
    depends only on them and on the seed. A resumed run therefore repeats an unbroken one. Until
    then, the world counts the sweeps itself.
    """

    def __init__(
        self,
        simulation: Simulation,
        clock: Clock,
        *,
        start_m: float = 0.05,
        length_m: float = 0.2,
        sweeps: int = 100,
        run_index: int = 0,
    ) -> None:
        self.simulation = simulation
        self.clock = clock
        self.carriage = Carriage(start_m, simulation.backlash)
        self.faults = Faults(schedule(simulation, sweeps, run_index))
        self.climate = Climate(simulation.room or SimulatedRoom(), clock, self.faults)
        self.stage_growth: Callable[[float], float] | None = None
        """By what share the stage is longer than stated, at its temperature in °C."""
        self._run_key = (run_index,) if run_index else ()  # each run of a series has its own noise
        self.switched_on = clock.now()
        self.cable_moves = 0
        self.connected: Callable[[Real], Complex] | None = None
        """The S-parameters of a standard that takes the place of the line."""
        self._length_m = length_m
        self._key = _Stream.NOISE, 0, 0
        self._count = self._checks = 0
        self._counting = True

    def begin(self, step: int, attempt: int, *, check: bool = False) -> None:
        """Say which sweep of the plan comes next, or which one a check comes before."""
        self._counting = False
        if check:
            self._checks += 1
            self._key = _Stream.CHECK, step, self._checks
        else:
            self._key, self._count = (_Stream.NOISE, step, attempt), 0
            self._reach(step)

    def waves(
        self, frequency: Real, if_bandwidth_hz: float, power_dbm: float
    ) -> tuple[Complex, Complex]:
        """One sweep's A and B, (F, receiving port, driving port), as a VNA's receivers see them.

        It takes no time: the VNA lets its sweep time pass on the clock.
        """
        *boxes, forward, reverse = _hardware(
            self.simulation.seed, self.simulation.switch_terms, tuple(frequency.tolist())
        )
        device = self.connected(frequency) if self.connected else self._line(frequency)
        s = physics.cascade(
            boxes[0], self._cable(frequency), self._bent(frequency, device), boxes[1]
        )
        both = np.array(physics.waves(s, forward, reverse))

        rng = self._rng(*self._key, self._count, *self._run_key)
        both *= 10 ** (power_dbm / 20) * np.exp(2j * np.pi * rng.random((len(frequency), 1, 2)))
        noise = self.simulation.noise * np.sqrt(if_bandwidth_hz / _NOISE_BANDWIDTH_HZ)
        both += noise * (rng.standard_normal(both.shape) + 1j * rng.standard_normal(both.shape))
        self._count += 1
        if self._counting:
            self._reach(self._count)
        a, b = both.astype(np.complex64).astype(complex)
        return a, b

    def gamma(self, frequency: Real) -> Complex:
        """The line's true γ as it is now, in 1/m."""
        line = self.simulation.line
        gamma = physics.gamma(line, frequency)
        warming = self.climate.line_temperature() - LINE_TEMPERATURE
        return gamma.real + 1j * gamma.imag * np.sqrt(1 + line.temperature_coefficient * warming)

    def true_position_m(self) -> float:
        """Where the slider is, with the errors of the rail."""
        self.carriage.catch_up()
        x = self.carriage.slider_m
        errors = self.simulation.position_errors
        growth = self.stage_growth(self.climate.stage_temperature()) if self.stage_growth else 0.0
        x *= (1 + errors.scale) * (1 + growth)
        ripples, phases = _rail(self.simulation.seed, errors.correlation_length)
        smooth = np.sqrt(2 / _RAIL_RIPPLES) * np.cos(ripples * x + phases).sum()
        return float(
            x + errors.independent * self._errors_of_this_place()[0] + errors.smooth * smooth
        )

    def _reach(self, step: int) -> None:
        """Apply the lasting faults that are due by this sweep."""
        self.faults.reach(step)
        while fault := self.faults.take("lost-steps"):
            self.carriage.stall(fault.distance)
        while self.faults.take("cable-moved"):
            self.cable_moves += 1

    def _rng(self, stream: _Stream, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.simulation.seed, stream, *keys])

    def _errors_of_this_place(self) -> Real:
        """Three standard normal numbers, the same at every visit: position, change and lean."""
        cell = round(self.carriage.slider_m / _CELL_M) % 2**32
        return _errors_of_cell(self.simulation.seed, cell)

    def _line(self, frequency: Real) -> Complex:
        x = self.true_position_m()
        gamma = self.gamma(frequency)
        # Both sides changing alike would cancel in α, which they do not on a real slider.
        change, lean = (
            self.simulation.slider.change
            * self._errors_of_this_place()[1:]
            * [1, _LEAN_OVER_CHANGE]
        )
        return physics.cascade(
            physics.matched(np.exp(-gamma * (_END_LENGTH_M + x))),
            physics.slider(self.simulation.slider, frequency, gamma, change, lean),
            physics.matched(np.exp(-gamma * (_END_LENGTH_M + self._length_m - x))),
        )

    def _cable(self, frequency: Real) -> Complex:
        """The cable at port 1, which drifts, and which a fault may bend."""
        drift = self.simulation.drift
        age = self.clock.now() - self.switched_on
        part = -np.expm1(-age / drift.time_constant) if drift.time_constant else age / _HOUR_S
        phase, level = drift.phase * part, drift.level * part
        if self.cable_moves:
            bend = self._rng(_Stream.CABLE, self.cable_moves).uniform(0.5, 1)
            phase += _MOVED_CABLE_RAD * bend * self.cable_moves
            level += _MOVED_CABLE_DB * bend
        return _cable_change(frequency, level, phase)

    def _bent(self, frequency: Real, device: Complex) -> Complex:
        """The device, with the change of the cable that bends as the carriage moves."""
        bend = self.simulation.cable_bend
        if not (bend.level or bend.phase):
            return device
        share = self.carriage.slider_m / self._length_m
        cable = _cable_change(frequency, share * bend.level, share * bend.phase)
        return physics.cascade(*((cable, device) if bend.port == 1 else (device, cable)))


@lru_cache(maxsize=4)
def _hardware(seed: int, switch_terms: float, points_hz: tuple[float, ...]) -> tuple[Complex, ...]:
    """The two error boxes and the two switch terms, which are the same in every sweep."""
    frequency, rng = np.array(points_hz), np.random.default_rng([seed, _Stream.HARDWARE])
    boxes = [physics.error_box(frequency, rng) for _ in range(2)]
    return *boxes, *(physics.switch_term(frequency, switch_terms, rng) for _ in range(2))


@lru_cache
def _rail(seed: int, correlation_length_m: float) -> tuple[Real, Real]:
    """The wavenumbers of the rail's ripples, in rad/m, and their phases."""
    rng = np.random.default_rng([seed, _Stream.RAIL])
    wavenumbers = rng.standard_normal(_RAIL_RIPPLES) / correlation_length_m
    return wavenumbers, rng.uniform(0, 2 * np.pi, _RAIL_RIPPLES)


@lru_cache
def _errors_of_cell(seed: int, cell: int) -> Real:
    return np.random.default_rng([seed, _Stream.PLACE, cell]).standard_normal(3)


def _cable_change(frequency: Real, loss_db: float, phase_rad: float) -> Complex:
    """A matched two-port with this one-way loss, and a delay that has this phase at 18 GHz."""
    turn: Complex = np.exp(-1j * phase_rad * frequency / _DRIFT_FREQUENCY_HZ, dtype=complex)
    return physics.matched(10 ** (-loss_db / 20) * turn)
