"""GRBL 1.1 and its relatives, as the serial port sees them."""

import math
import re
from dataclasses import replace

from labrig_simulators.stage.controller import StageController
from labrig_simulators.stage.gcode import AXES, GrblError, Modes, parse
from labrig_simulators.stage.grbl_builds import Build, HomingFlag, setting_line
from labrig_simulators.stage.grbl_machine import Machine, Waits
from labrig_simulators.world import World

_BUFFER = 128
_LONGEST_LINE = 79
_RESET, _JOG_CANCEL = 0x18, 0x85


class GrblController(StageController):
    """Parses GRBL's lines and real-time commands, and leaves the motion to its `Machine`."""

    def __init__(self, world: World, build: Build) -> None:
        self.build = build
        self.machine = Machine(world, build)
        super().__init__(world, self.machine.motors[build.axis])
        self._input = bytearray()
        self._job: Waits | None = None
        self._state = "Idle"
        self._modes = Modes()
        self._deaf = self._report_wanted = self._owes_ok = False
        self._last_error: GrblError | None = None
        self._wire_switches()
        self.power_on()

    def port_opened(self) -> None:
        super().port_opened()
        if self.build.firmware.resets_on_open:
            self.power_on()

    def power_on(self) -> None:
        for motor in self.machine.motors.values():
            motor.count_m = 0.0
        self.machine.homed.clear()
        locked = self.machine.must_home
        self._state = "Alarm" if locked else "Idle"
        self._job, self._owes_ok = None, False
        self._restart()
        if locked and (alarm := self.build.firmware.unhomed_alarm):
            self._say(f"ALARM:{alarm}")

    def trip(self) -> None:
        self._job = self._alarm(1)
        self._move_ended()

    def _say(self, *lines: str) -> None:
        for line in lines:
            self._send(f"{line}\r\n".encode())

    def _receive(self, data: bytes) -> None:
        if self.build.firmware.crlf_is_one_end:
            data = data.replace(b"\r\n", b"\n")
        for byte in data:
            if byte == ord("?"):
                self._report()
            elif byte == _RESET:
                self._reset()
            elif byte == ord("!") or (byte == _JOG_CANCEL and self._state == "Jog"):
                self._hold()
            elif byte == ord("~"):
                self.machine.held = self.machine.held and self.machine.moving
            elif byte < 0x80 and len(self._input) < _BUFFER:
                self._input.append(byte)

    def _advance(self) -> None:
        while True:
            self.machine.advance()
            if self._state == "Jog" and not self.machine.moving:
                self._state = "Idle"
            self._job = self._job or self._next_line()
            if self._job is None:
                return
            until = next(self._job, None)
            if until is None:
                self._job = None
            elif self.fast and math.isfinite(until):
                self.clock.sleep(until - self.clock.now() + 1e-3)
            else:
                return

    def _report(self) -> None:
        if self._deaf:
            self._report_wanted = True
            return
        count_m, moving = self._poll()
        if self._deaf:
            return
        state = self._state
        if self.machine.held:
            state = f"Hold:{int(self.machine.moving)}"
        elif state == "Idle" and (moving or (self.machine.moving and not self.motor.moving)):
            state = "Run"
        self._say(self.machine.report(state, count_m))

    def _hold(self) -> None:
        if self._state not in ("Idle", "Jog"):
            return
        self._move_ended()
        self.machine.hold()
        if self._state == "Jog":
            self.machine.queue.clear()
            self.machine.held = False

    def _reset(self) -> None:
        if self._state == "Home" or self.machine.moving:
            self._job = self._alarm(6 if self._state == "Home" else 3)
        else:
            self._job = None
            self._restart()
        self._advance()

    def _restart(self) -> None:
        if self._owes_ok:
            self._say("ok")
        self.machine.kill()
        self.machine.restart_reports()
        self._move_ended()
        self._input.clear()
        self._modes, self._last_error = Modes(), None
        self._deaf = self._report_wanted = self._owes_ok = False
        self._say("", self.build.firmware.banner)
        if self.machine.settings[21] and self.machine.closed_switches:
            self._state = "Alarm"
            self._say("[MSG:Check Limits]")
        if self._state == "Alarm":
            self._say("[MSG:'$H'|'$X' to unlock]")
        elif any(self.build.startup_lines):
            self._job = self._start_up()

    def _start_up(self) -> Waits:
        for line in filter(None, self.build.startup_lines):
            yield from self._gcode(line)
            self._say(f">{line}:ok")

    def _alarm(self, code: int) -> Waits:
        self.machine.kill()
        self._state, self._deaf = "Alarm", True
        self._say(f"ALARM:{code}")
        yield from self._pause(0.5)
        if code in (1, 2):
            self._say("[MSG:Reset to continue]")
            while True:
                yield math.inf
        self._restart()

    def _pause(self, seconds: float) -> Waits:
        end = self.clock.now() + seconds
        while self.clock.now() < end:
            yield end

    def _next_line(self) -> Waits | None:
        end = re.search(rb"[\r\n]", self._input)
        if self.machine.held or not end:
            return None
        text = self._input[: end.start()].decode()
        del self._input[: end.end()]
        return self._answer(re.sub(r"\(.*?(\)|$)|;.*|[\x00- ]", "", text).upper())

    def _answer(self, line: str) -> Waits:
        self._owes_ok = True
        reply = "ok"
        try:
            if len(line) > _LONGEST_LINE:
                raise GrblError(11)
            if line and line[0] != "$":
                yield from self._gcode(line)
            else:
                self._last_error = None
                yield from self._system(line[1:]) if line else ()
        except GrblError as error:
            reply = f"error:{error}"
            self._last_error = error
        if self._owes_ok:
            self._owes_ok = False
            self._say(reply)

    def _gcode(self, line: str) -> Waits:
        if self._last_error and self.build.firmware.errors_repeat:
            raise self._last_error
        if self._state in ("Alarm", "Jog"):
            raise GrblError(9)
        block = parse(line, self._modes)
        if block.axes and self._move_is_garbled():
            raise GrblError(20)
        self._modes = block.modes
        if block.action == 4:
            while self.machine.moving or self.machine.held:
                yield from (math.inf,) if self.machine.held else self.machine.until_rest()
            self._move_ended()
            yield from self._pause(block.seconds)
        elif block.action == 10:
            self.machine.work_offset |= block.axes
            self.machine.report_offset_next()
        elif targets := self.machine.targets(block):
            if (axis := self.build.axis) in targets:
                heard_m = self._target_as_heard(targets[axis] / 1e3, self.machine.travel_m)
                targets = targets | {axis: heard_m * 1e3} if self._astray else targets
            if self.machine.within_soft_limits(targets):
                self._queue(targets, block.modes.feed if block.modes.motion else math.inf)
            else:
                self.machine.hold()
                yield from self.machine.until_rest()
                yield from self._alarm(2)

    def _queue(self, targets: dict[str, float], feed: float) -> None:
        self.machine.queue.append((targets, feed))
        self.machine.advance()
        self._move_began()

    def _system(self, command: str) -> Waits:
        if command == "G":
            self._say(str(self._modes))
        elif command == "X":
            if self._state == "Alarm":
                self._state = "Idle"
                self._say("[MSG:Caution: Unlocked]")
        elif command.startswith("J="):
            self._jog(command[2:])
        elif self._state not in ("Idle", "Alarm") or self.machine.moving:
            raise GrblError(8)
        elif command == "$":
            shown = filter(self.build.firmware.shows, self.machine.settings)
            self._say(*(setting_line(n, self.machine.settings[n]) for n in shown))
        elif command == "I":
            self._say(*(line.format(self.build.options) for line in self.build.firmware.about))
        elif command == "N":
            self._say(*(f"$N{n}={line}" for n, line in enumerate(self.build.startup_lines)))
        elif command == "#":
            self._say(*self.machine.offsets())
        elif command.startswith("H"):
            yield from self._home(command[1:])
        else:
            self._store(command)

    def _jog(self, line: str) -> None:
        if self._state not in ("Idle", "Jog"):
            raise GrblError(8)
        block = parse(line, replace(self._modes, motion=1, feed=0.0))
        targets = self.machine.targets(block)
        if not self.machine.within_soft_limits(targets):
            raise GrblError(15)
        self._state = "Jog"
        self._queue(targets, block.modes.feed)

    def _home(self, axis: str) -> Waits:
        mode = int(self.machine.settings[22])
        if not mode & 1:
            raise GrblError(5)
        self._state = "Home"
        if axis and not (axis in AXES and ("H" in self.build.options or mode & 2)):
            raise GrblError(3)
        wary = "T" in self.build.options or self.machine.has_homing_flag(HomingFlag.SHARED_INPUT)
        if wary and self.machine.closed_switches:
            yield from self._alarm(1)
            return
        self._deaf = True
        alarm = yield from self.machine.home((axis,) if axis else self.machine.homing_cycles)
        if alarm:
            yield from self._alarm(alarm)
            return
        if self._report_wanted:
            self._say(self.machine.report("Home", self.motor.count_m))
        self._state = "Alarm" if self.machine.must_home else "Idle"
        self._deaf = self._report_wanted = False

    def _store(self, command: str) -> None:
        if not (match := re.fullmatch(r"(\d+)=(-?(?:\d+\.?\d*|\.\d+))", command)):
            raise GrblError(3 if command.isdigit() else 2)
        settings, number, value = self.machine.settings, int(match[1]), float(match[2])
        if value < 0 or (number >= 100 and value == 0):
            raise GrblError(4)
        if number not in settings or self.build.firmware.read_only_view:
            raise GrblError(3)
        if number == 20 and value and not settings[22]:
            raise GrblError(10)
        settings[number] = value
        if not settings[22]:
            settings[20] = 0
        if number == 13:
            self.machine.report_offset_next()
        self.machine.apply_settings()
        self._wire_switches()

    def _wire_switches(self) -> None:
        for axis in self.build.switches:
            self.machine.motors[axis].on_switch = self.trip if self.machine.settings[21] else None
