"""The steps that `doctor` tries on a stage."""

from typing import cast

from labrig.commissioning.cleanup import stop_stage
from labrig.commissioning.doctor.diagnosis import Diagnosis, StepSkipped, describe_identity
from labrig.commissioning.supervised_stage import SupervisedStage, with_way_from_home
from labrig.config.rail import Rail
from labrig.instruments import PositionLost, Refused, Stage, StageSettings
from labrig.units import mm

TEST_STEP_M = 1e-3
"""Large enough to see its direction, and small enough to do no harm if that is wrong."""


class StageDiagnosis(Diagnosis):
    """Reads the stage and, if the scope has a rail, moves it from the smallest move upwards.

    The operator agrees to each new kind of move first. A stage that was opened is always stopped.
    """

    driver: Stage
    _stage: SupervisedStage
    _is_open = False
    _direction_is_confirmed = False
    _position_is_made_up = False
    """Whether the controller holds the arbitrary position that the step before homing gave it."""

    def driver_settings(self) -> StageSettings:
        return with_way_from_home(self._settings) if self.scope.rail else self._settings

    def try_steps(self) -> None:
        try:
            self.try_step("connect and check its settings", self.connect)
            self.try_step("read its state", self._read_state)
            self.try_step("small step", self._step_before_homing)
            self.try_step("home", self._home)
            self.try_step("go to the origin", self._go_to_origin)
        finally:
            self.try_step("stop", self._stop, is_cleanup=True)

    def connect(self) -> str:
        info = self.driver.open()
        self._stage = SupervisedStage(self.driver, info, self._settings, self.operator)
        self._is_open = True
        self.warnings += info.warnings
        return f"{describe_identity(info.identity)}, good to {info.resolution_m * 1e6:.4g} µm."

    def _read_state(self) -> str:
        self._require_motor()
        try:
            return f"It is at rest at {mm(self.driver.position())}."
        except PositionLost:
            return "It is at rest, and its position is not known yet."

    def _step_before_homing(self) -> str:
        """Show a wrong direction or scale on a short move, before the long one of homing."""
        rail, can_home = self._require_rail(), self._stage.can_home
        middle_m = (rail.low_m + rail.high_m) / 2  # any position will do for a step there and back
        start_m = middle_m if can_home else self._stage.ask_position(rail)
        self.operator.confirm(
            "Check that the slider has several millimetres free on both sides. "
            f"If the controller allows it, it will move slowly by {mm(TEST_STEP_M)}, and back."
        )
        try:
            self.driver.declare_position(start_m)
        except Refused as error:
            if can_home:
                raise StepSkipped(f"It has to follow the homing. {error}") from None
            raise
        self._position_is_made_up = can_home
        detail = self._test_step(start_m)
        self._stage.move_to(start_m)
        return detail

    def _home(self) -> str:
        self._require_rail()
        if not self._stage.can_home:
            raise StepSkipped("This stage does not home.")
        if self._direction_is_confirmed:
            self._stage.home()
        else:
            self.operator.confirm(
                "Homing will be the first move, and a long one, in a direction that is untested. "
                f"A step of {mm(TEST_STEP_M)} from home follows it. "
                "Take the slider off the carriage, and keep a hand on the power switch."
            )
            self.driver.home()
        self._position_is_made_up = False
        return "" if self._direction_is_confirmed else self._test_step(self.driver.position())

    def _test_step(self, start_m: float) -> str:
        """Step towards the middle of the rail, and have the operator confirm the direction."""
        rail = self._require_rail()
        upwards = start_m <= (rail.low_m + rail.high_m) / 2
        size_m = min(TEST_STEP_M, (rail.high_m - rail.low_m) / 2)
        self._stage.move_to(start_m + (size_m if upwards else -size_m))
        way = f"{mm(size_m)} towards the {'high' if upwards else 'low'} end"
        try:
            self.operator.confirm(f"Home is the low end. Has the carriage moved {way}?")
        except Refused as error:
            raise Refused(
                f"{error} If it has not, check the motor's power and wiring, and the controller's "
                "direction and steps per millimetre."
            ) from error
        self._direction_is_confirmed = True
        return f"It moved {way}."

    def _go_to_origin(self) -> str:
        """Go there slowly, and then make a run-up at full speed, as a run does."""
        rail = self._require_rail()
        origin_m = rail.nearest(rail.origin_m)
        self.operator.confirm(f"Check that the slider is free to go to {mm(origin_m)}.")
        self._stage.move_to(origin_m)
        self._stage.move_to(rail.nearest(origin_m - self._settings.run_up), slow=False)
        return f"It rests at {mm(self._stage.move_to(origin_m, slow=False))}."

    def _stop(self) -> str:
        if not self._is_open:
            raise StepSkipped("It was never connected.")
        if self._position_is_made_up:
            self.warnings.append(
                "The small step may have left the controller with a made-up position. "
                "Home it before another program moves it."
            )
        stop_stage(self.driver)
        return ""

    @property
    def _settings(self) -> StageSettings:
        return cast(StageSettings, self.instrument.settings)

    def _require_motor(self) -> None:
        if self._settings.manual:
            raise StepSkipped("A person moves this stage.")

    def _require_rail(self) -> Rail:
        self._require_motor()
        if self.scope.rail is None:
            raise StepSkipped("Nothing moves without --move.")
        return self.scope.rail
