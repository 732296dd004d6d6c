"""GRBL 1.1, grblHAL and FluidNC."""

import math
import re
from collections.abc import Iterator
from typing import Literal

from labrig.instruments import Context, Identity, PositionLost, Refused, StageInfo
from labrig_drivers.stage.base import BRAKING_S, SerialStage
from labrig_drivers.stage.grbl_session import GrblSession, StatusReport
from labrig_drivers.stage.readings import Axis, Reading
from labrig_drivers.stage.settings import SerialStageSettings

_BOOT_S = 2.5  # opening the port restarts an Arduino, whose bootloader must not be spoken to
_ZERO = 0.0015  # a work position and its offset are each rounded to 0.001
_MOST_SILENT_HOLDS = 5
"""A reset or a reopened port may wipe the count, which alone shows where a move has gone. So a
controller that falls silent in a move gets this many timeouts to answer: 25 s by default."""
_HOMING_PASSES = range(44, 50)  # grblHAL's settings, each a mask of the axes that home together
_NAMES = {"grbl": "GRBL", "grblhal": "grblHAL", "fluidnc": "FluidNC"}
_RESET_ALARMS = (3, 6)
_UNHOMED_ALARMS = {"grblhal": 11, "fluidnc": 14}  # to the other, each number is a real fault
_ALARMS = {
    1: "hit a limit switch",
    2: "was sent beyond its soft limits",
    8: "could not get off the switch that it found while homing: check the switch and its wiring",
    9: "found no home switch; unless rebuilt, GRBL needs one on each of Z, X and Y",
}


class GrblSettings(SerialStageSettings):
    axis: Literal["X", "Y", "Z"] = "X"
    firmware: Literal["grbl", "grblhal", "fluidnc"] | None = None
    """The controller must run this, and the simulator does. By default, any of them will do."""
    allow_motor_off: bool = False
    """Accept a controller that releases the motor between moves, though it may then slip."""


class Grbl(SerialStage):
    """Drives one axis in machine coordinates. It reads the `$` settings, and never writes them."""

    Settings = GrblSettings
    switch_remedy = "check the wiring, and $5, which inverts the limit inputs"

    def __init__(self, settings: GrblSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.settings = settings
        self._session = GrblSession(self.link, self._restarted, self._alarm)
        self._index = "XYZ".index(settings.axis)
        self._values: dict[int, float] = {}
        self._firmware = self._options = ""
        self._needs_reset = False  # GRBL heeds only a reset while it homes, and after some alarms

    def _connect(self) -> Axis:
        self._session.startup_lines.clear()
        self._session.await_banner(_BOOT_S / self.clock.speed)
        self._halt()
        self._refuse_startup_moves()
        identity = self._identify()
        if self._firmware != "fluidnc":
            self._session.query("$N")  # a locked controller runs them only once it is homed
            self._refuse_startup_moves()
        self._read_settings()
        step_m = 1e-3 / self._of_axis(100)
        can_home = self.settings.homing != "never" and self._homing_on
        warnings = tuple(self._warnings(can_home))
        if refusals := [*self._motor_off(), *(self._lasting_homing_lock() if can_home else ())]:
            raise Refused(" ".join([*refusals, *warnings]))  # all can be corrected at once
        # Work positions are the sum of two rounded numbers.
        rounding_m = self._unit_m * (1e-4 if self._in_inches else 1e-3)
        return Axis(
            StageInfo(identity, can_home, step_m + rounding_m, warnings),
            travel_m=(0.0, (self._of_axis(130) - self._values.get(27, 0)) / 1e3),
            tolerance_m=step_m / 2 + rounding_m,
            speed=min(self.settings.speed, self._of_axis(110) / 60e3),
            direction=-1 if self._homing_on and not int(self._values[23]) >> self._index & 1 else 1,
        )

    def _refuse_startup_moves(self) -> None:
        """Refuse a start-up line that moves: it would ignore the limits, and falsify home."""
        for line in sorted(self._session.startup_lines):
            words = line.upper().replace(" ", "")
            sets_offset = re.search(r"G(10|92|43\.1)(?!\d)", words)
            if re.search(r"G(28|30)(?![.\d])", words) or (
                re.search(rf"{self.settings.axis}[-+.\d]", words) and not sets_offset
            ):
                self._hold()
                raise Refused(
                    f"{self._name} moves by itself after a reset or homing: it has the start-up "
                    f"line `{line}`. Send it $N0= and $N1= to clear these."
                )

    def _identify(self) -> Identity:
        about = " ".join(self._session.query("$I"))
        version = re.search(r"\[VER:([^:\]]*)", about)
        options = re.search(r"\[OPT:([^,\]]*)", about)
        self._options = options[1] if options else ""
        relatives = (name for name in ("fluidnc", "grblhal") if name in about.lower())
        self._firmware = next(relatives, "grbl")
        name = _NAMES[self._firmware]
        if not version or (self._firmware == "grbl" and not version[1].startswith("1.1")):
            raise Refused(f"{self._name} answered `$I` with {about!r}. It needs GRBL 1.1.")
        if self.settings.firmware not in (None, self._firmware):
            raise Refused(f"{self._name} runs {name}. Correct the bench's `port` or `firmware`.")
        return Identity(name, "controller", firmware=version[1])

    def _read_settings(self) -> None:
        found = (re.match(r"\$(\d+)=(\d+\.?\d*)", line) for line in self._session.query("$$"))
        self._values = {int(match[1]): float(match[2]) for match in found if match}
        for number in (22, 23, *(first + self._index for first in (100, 110, 130))):
            if number not in self._values or (number >= 100 and not self._values[number]):
                raise Refused(
                    f"{self._name} lists no usable ${number} in answer to `$$`. "
                    f"Check that it has an axis {self.settings.axis}."
                )

    def _motor_off(self) -> Iterator[str]:
        if self._releases_motor and not self.settings.allow_motor_off:
            yield (
                f"{self._name} switches its motor off after each move ($1={self._values[1]:g}), "
                "so the carriage may slip. Send it $1=255, or set `allow_motor_off: true`."
            )

    def _lasting_homing_lock(self) -> Iterator[str]:
        """With 4 in $22, grblHAL keeps its alarm until every axis of $44 to $49 is homed."""
        mode, own_axis = int(self._values[22]), 1 << self._index
        if self._firmware != "grblhal" or not self._homes_one_axis or not mode & 4:
            return
        if any(int(self._values.get(number, 0)) & ~own_axis for number in _HOMING_PASSES):
            yield (
                f"{self._name} would stay locked after homing {self.settings.axis}: with "
                f"$22={mode}, grblHAL waits for its other axes to be homed too. Send it "
                f"$22={mode & ~4 | 16}; or keep the lock, and send $44={own_axis}, $45=0 and $46=0."
            )

    def _warnings(self, can_home: bool) -> Iterator[str]:
        axis = self.settings.axis
        if self._releases_motor and self.settings.allow_motor_off:
            yield "The motor is switched off between moves, and may slip. $1=255 keeps it on."
        if self.settings.speed * 60e3 > self._of_axis(110) * 1.001:
            yield (
                f"${110 + self._index} caps the speed at {self._of_axis(110):g} mm/min. "
                "Raise it, or lower the bench's `speed`."
            )
        if self.settings.homing != "never" and not can_home:
            yield (
                f"Homing is off in the controller, so positions rise with {axis}, wherever the "
                "switch is. Send it $22=1, or set `homing: never`."
            )
        if can_home and self._firmware == "grbl" and not self._homes_one_axis:
            yield (
                f"Unless rebuilt, GRBL homes Z and then X and Y, which fails with a switch on "
                f"{axis} alone. Build it with HOMING_SINGLE_AXIS_COMMANDS."
            )
        if can_home and self._values.get(21) == 0:
            yield "Hard limits are off, so a switch does not stop the motor. $21=1 turns them on."

    def _read(self) -> Reading:
        report = self._session.status()
        interrupted = report is None
        if interrupted and not self._needs_reset:
            report = self._session.status_if_any()
        if report is None and self._fault:
            return Reading(math.nan, moving=False, referenced=False)
        if report is None or len(report.position) <= self._index:
            raise self.link.no_reply()
        return self._reading(report, interrupted=interrupted)

    def _reading(self, report: StatusReport, *, interrupted: bool = False) -> Reading:
        state, trouble = report.state.partition(":")[0], ""
        on_switch = self.settings.axis in report.pins  # a report does not say at which end
        held_by_us = state == "Hold" and self._braked
        if on_switch:
            trouble = "stands on a limit switch"
        elif state not in ("Idle", "Run", "Jog", "Home", "Alarm") and not held_by_us:
            trouble = f"was put into the state {report.state}"
        count_m = report.position[self._index] * self._unit_m
        referenced = state != "Alarm" and not interrupted
        # An alarm leaves the count alone. A restart makes it zero, but may leave no other sign.
        locks_on_restart = self._firmware == "grbl" and self._homing_on and "L" not in self._options
        kept_count = abs(count_m) >= _ZERO * self._unit_m or (referenced and locks_on_restart)
        return Reading(count_m, report.moving, referenced, trouble, on_switch, kept_count)

    def _start_move(self, count_m: float, speed: float) -> None:
        """The line sets every mode that it relies on, since a garbled one may have changed any."""
        target = f"{self.settings.axis}{count_m * 1e3:.4f}"
        self._session.command(f"G21 G90 G94 G53 G1 {target} F{speed * 60e3:.3f}")

    def _clear_rejection(self) -> None:
        self._session.resynchronise()

    def _home(self) -> float:
        # Each of three axes may search 1.5 times its travel. FluidNC does not list its rate.
        travel = sum(self._values.get(number, 0) for number in (130, 131, 132))
        seconds = 120 + 1.5 * travel / (self._values.get(25) or 50) * 60
        self._needs_reset = True
        command = f"$H{self.settings.axis}" if self._homes_one_axis else "$H"
        if self._session.command(command, seconds / self.clock.speed + self.link.timeout) is None:
            self._raise_fault()
            raise PositionLost(f"{self._name} restarted while it was homing.")
        self._needs_reset = False
        reading = self._await(lambda reading: True, BRAKING_S, "home")
        if not reading.referenced:
            raise PositionLost(f"{self._name} is not ready after `{command}`.")
        return reading.count_m

    def _accept_position(self, position_m: float) -> None:
        if self._values.get(20):
            raise Refused(
                f"{self._name} has soft limits, which mean nothing until it is homed. "
                "Let it home, or send it $20=0."
            )
        self._session.query("$X")

    def _brake(self) -> None:
        self.link.write(b"!")

    def _halt(self) -> None:
        """A reset drops the queue, but loses the position unless a feed hold came first."""
        replies_before, expected_silence = self._session.unlocked_replies, self._needs_reset
        before = None if expected_silence else self._hold()
        self._session.reset()
        self._needs_reset = False
        silent = not expected_silence and self._session.unlocked_replies == replies_before
        if (after := self._session.status_if_any()) is None:
            raise self.link.no_reply()
        if silent and after.state.startswith("Alarm"):
            self._latch_fault("was locked by a limit alarm")
        # grblHAL still answers when locked, and may name the alarm.
        if self._in_use and before and before.state.startswith("Alarm:"):
            self._alarm(int(before.state[6:]))
            self._needs_reset = False
        # Without homing, a banner that was missed leaves no other trace.
        if any(abs(count) < _ZERO for count in after.position[self._index : self._index + 1]):
            self._lose_position("its count is zero, as after a restart")

    def _hold(self) -> StatusReport | None:
        """Make a feed hold. Returns the report at rest, or None if there is silence or no rest."""
        self._brake()
        previous, silences = None, 0
        in_flight = self._tracker.move is not None
        for _ in self._polls(BRAKING_S):
            report = self._session.status_if_any()
            silences += report is None
            if in_flight and report and len(report.position) > self._index:
                self._tracker.check_against_move(self._reading(report), braking=True)
            if (
                in_flight
                and report is None
                and not self._needs_reset
                and silences < _MOST_SILENT_HOLDS
            ):
                self._brake()
                continue
            if report is None or (report == previous and not report.moving):
                return report
            previous = report
        return None

    def _restarted(self) -> None:
        self._needs_reset = False
        self._lose_position("its controller has restarted")

    def _alarm(self, code: int) -> None:
        self._lose_position(f"its controller reported ALARM:{code}")
        unhomed = (n for name, n in _UNHOMED_ALARMS.items() if self._firmware in ("", name))
        self._needs_reset = code not in (*_RESET_ALARMS, *unhomed)
        if self._needs_reset:
            self._latch_fault(f"{_ALARMS.get(code, 'raised an alarm')} (ALARM:{code})")

    def _of_axis(self, first: int) -> float:
        """This axis's value of a setting, such as $101 for Y where `first` is 100."""
        return self._values[first + self._index]

    @property
    def _unit_m(self) -> float:
        return 0.0254 if self._in_inches else 1e-3

    @property
    def _in_inches(self) -> bool:
        """FluidNC need not list $13."""
        return bool(self._values.get(13, self._session.shows_inches))

    @property
    def _homing_on(self) -> bool:
        return bool(int(self._values[22]) & 1)

    @property
    def _homes_one_axis(self) -> bool:
        if self._firmware == "grblhal":
            return bool(int(self._values[22]) & 2)
        return self._firmware == "grbl" and "H" in self._options

    @property
    def _releases_motor(self) -> bool:
        return self._values.get(1, 255) != 255
