"""The motion side of GRBL: three axes, a queue of moves, homing and status reports."""

import math
from collections import deque
from collections.abc import Generator, Iterator

from labrig_simulators.carriage import Carriage
from labrig_simulators.stage.gcode import AXES, GcodeBlock
from labrig_simulators.stage.grbl_builds import (
    FACTORY_HOMING_PASSES,
    FACTORY_SETTINGS,
    Build,
    HomingFlag,
)
from labrig_simulators.stage.motor import SWITCH_M, Motor
from labrig_simulators.world import World

_STEP_BUFFER_S = 0.05  # of steps that are already prepared when a hold comes

Waits = Iterator[float]
"""A job that takes time. It yields when it wants to go on; infinity waits for the host."""


class Machine:
    """The axes, move queue and state of a simulated GRBL. Coordinates are mm, and feeds mm/min."""

    def __init__(self, world: World, build: Build) -> None:
        self.build = build
        passes = FACTORY_HOMING_PASSES if build.firmware.homing_flags else {}
        self.settings = dict(sorted({**FACTORY_SETTINGS, **passes, **build.settings}.items()))
        self.homed: set[str] = set()
        self.work_offset = dict.fromkeys(AXES, 0.0) | {build.axis: build.work_offset_mm}
        self.queue: deque[tuple[dict[str, float], float]] = deque()
        self.held = False
        self.motors = {
            axis: Motor(
                world.clock,
                world.carriage if axis == build.axis else Carriage(0.005, 0.0),
                1e-3 / self.setting(100, axis),
                (0, 1e-3 * self.setting(130, axis)),
            )
            for axis in AXES
        }
        self._under_way: tuple[dict[str, float], float] | None = None
        self._reports = self._offset_due = 0
        self.apply_settings()

    def setting(self, first: int, axis: str) -> float:
        return self.settings[first + AXES.index(axis)]

    def apply_settings(self) -> None:
        for axis, motor in self.motors.items():
            step_m = 1e-3 / self.setting(100, axis)
            motor.count_m *= step_m / motor.step_m
            motor.step_m = step_m
            motor.direction = -1 if self.settings[22] and not self._homes_down(axis) else 1

    @property
    def moving(self) -> bool:
        return any(motor.moving for motor in self.motors.values())

    @property
    def closed_switches(self) -> str:
        return "".join(axis for axis in self.build.switches if self.motors[axis].switch)

    def has_homing_flag(self, flag: HomingFlag) -> bool:
        return self.build.firmware.homing_flags and flag in HomingFlag(int(self.settings[22]))

    @property
    def homing_cycles(self) -> tuple[str, ...]:
        """The axes that `$H` homes, pass by pass."""
        if not self.build.firmware.homing_flags:
            return self.build.homing_cycles
        masks = [int(self.settings[number]) for number in FACTORY_HOMING_PASSES]
        return tuple("".join(a for i, a in enumerate(AXES) if m >> i & 1) for m in masks if m)

    @property
    def must_home(self) -> bool:
        """Whether the lock with which it starts is still on."""
        if self.build.firmware.homing_flags:
            is_homed = self.homed.issuperset("".join(self.homing_cycles))
            return self.has_homing_flag(HomingFlag.REQUIRED) and not is_homed
        return bool(self.settings[22]) and "L" not in self.build.options and not self.homed

    @property
    def travel_m(self) -> tuple[float, float]:
        """The counts of the slider's axis that lie clear of both its switches."""
        axis = self.build.axis
        motor = self.motors[axis]
        home_m = motor.count_m - motor.direction * motor.carriage.motor_m
        far_m = home_m + motor.direction * (self.setting(130, axis) - self.settings[27]) / 1e3
        return min(home_m, far_m), max(home_m, far_m)

    def advance(self) -> None:
        for motor in self.motors.values():
            motor.advance()
        while not self.moving and not self.held:
            self._under_way = self.queue.popleft() if self.queue else None
            if self._under_way is None:
                return
            targets, feed = self._under_way
            for axis, target in targets.items():
                speed = min(feed, self.setting(110, axis)) / 60e3
                self.motors[axis].start(target / 1e3, speed, self.setting(120, axis) / 1e3)

    def hold(self) -> None:
        if self._under_way:
            self.queue.appendleft(self._under_way)
        self.held, self._under_way = True, None
        for motor in self.motors.values():
            motor.brake(_STEP_BUFFER_S)

    def kill(self) -> None:
        self.queue.clear()
        self.held, self._under_way = False, None
        for motor in self.motors.values():
            motor.kill()

    def until_rest(self) -> Waits:
        while self.moving:
            yield max(motor.ends for motor in self.motors.values())

    def targets(self, block: GcodeBlock) -> dict[str, float]:
        """Where a block leads, in machine coordinates."""
        if block.action == 53:
            return block.axes
        start = self.work_offset
        if block.modes.distance == 91:
            start = {axis: motor.count_m * 1e3 for axis, motor in self.motors.items()}
            for targets, _ in filter(None, (self._under_way, *self.queue)):
                start |= targets
        return {axis: start[axis] + value for axis, value in block.axes.items()}

    def within_soft_limits(self, targets: dict[str, float]) -> bool:
        for axis, target in targets.items():
            counts_up = "Z" in self.build.options and self._homes_down(axis)
            if not 0 <= (target if counts_up else -target) <= self.setting(130, axis):
                return not self.settings[20]
        return True

    def home(self, cycles: tuple[str, ...]) -> Generator[float, None, int | None]:
        """Returns the alarm that ended it, if any."""
        for cycle in cycles:
            for feed in (self.settings[25], self.settings[24]):
                if alarm := (yield from self._touch_switches(cycle, feed)):
                    return alarm
            for axis in cycle:
                self.motors[axis].count_m = self._homed_mm(axis) / 1e3
                self.homed.add(axis)
        return None

    def _touch_switches(self, axes: str, feed: float) -> Generator[float, None, int | None]:
        """Both switches of an axis share one input, so a closed one is always taken for home."""
        closed_at_m = {axis: self.motors[axis].carriage.motor_m for axis in self.closed_switches}
        searching = [axis for axis in axes if axis not in closed_at_m]
        for axis in searching:
            farthest = self.motors[axis].carriage.motor_m - 1.5e-3 * self.setting(130, axis)
            wired = axis in self.build.switches
            self._seek(axis, max(SWITCH_M, farthest) if wired else farthest, feed)
        yield from self.until_rest()
        if not all(self._found_switch(axis) for axis in searching):
            return 9
        for axis in axes:
            pulled_off_m = closed_at_m.get(axis, SWITCH_M) + self.settings[27] / 1e3
            self._seek(axis, pulled_off_m, self.settings[25])
        yield from self.until_rest()
        return 8 if set(axes) & set(self.closed_switches) else None

    def report(self, state: str, slider_count_m: float) -> str:
        place = {axis: motor.count_m * 1e3 for axis, motor in self.motors.items()}
        place[self.build.axis] = slider_count_m * 1e3
        if self.build.firmware.old_reports:
            both = f"MPos:{self._coordinates(place)},WPos:{self._coordinates(place)}"
            return f"<{state.partition(':')[0]},{both}>"
        mask = int(self.settings[10])
        if not mask & 1:
            place = {axis: place[axis] - self.work_offset[axis] for axis in AXES}
        fields = [state, f"{'MPos' if mask & 1 else 'WPos'}:{self._coordinates(place)}"]
        if mask & 2:
            fields.append(f"Bf:{15 - len(self.queue)},128")
        feed = 0 if state == "Idle" else 60e3 * math.hypot(*(m.speed for m in self.motors.values()))
        fields.append(f"FS:{feed / 25.4:.1f},0" if self.settings[13] else f"FS:{feed:.0f},0")
        if self.closed_switches:
            fields.append(f"Pn:{self.closed_switches}")
        if self._reports == self._offset_due:
            self._offset_due += 10
            fields.append(f"WCO:{self._coordinates(self.work_offset)}")
        elif self._reports % 10 == 1:
            fields.append("Ov:100,100,100")
        self._reports += 1
        return f"<{'|'.join(fields)}>"

    def offsets(self) -> Iterator[str]:
        zero = self._coordinates(dict.fromkeys(AXES, 0.0))
        yield f"[G54:{self._coordinates(self.work_offset)}]"
        yield from (f"[G{code}:{zero}]" for code in (55, 56, 57, 58, 59, 28, 30, 92))
        yield from ("[TLO:0.000]", f"[PRB:{zero}:0]")

    def report_offset_next(self) -> None:
        self._offset_due = self._reports

    def restart_reports(self) -> None:
        self._reports = self._offset_due = 0

    def _coordinates(self, place: dict[str, float]) -> str:
        unit, decimals = (25.4, 4) if self.settings[13] else (1, 3)
        values = (place[axis] / unit for axis in AXES)
        return ",".join(f"{round(v * (1 + 1e-9), decimals) + 0.0:.{decimals}f}" for v in values)

    def _homes_down(self, axis: str) -> bool:
        return bool(int(self.settings[23]) >> AXES.index(axis) & 1)

    def _found_switch(self, axis: str) -> bool:
        motor = self.motors[axis]
        return axis in self.build.switches and motor.carriage.motor_m < SWITCH_M + motor.step_m

    def _homed_mm(self, axis: str) -> float:
        if "Z" in self.build.options:
            return 0.0
        pull_off = self.settings[27]
        return pull_off - self.setting(130, axis) if self._homes_down(axis) else -pull_off

    def _seek(self, axis: str, place_m: float, feed: float) -> None:
        self.motors[axis].seek(place_m, feed / 60e3, self.setting(120, axis) / 1e3)
