"""A stage is at rest only once its controller has said so, and is the same controller."""

import pytest

from labrig.instruments import PositionLost, Unsafe
from tests.drivers.stage.rigs import rig_for


def report_motion(controller, *moving):
    """Whenever the motor is in fact at rest, the next polls say this. Returns what is left."""
    poll, left = controller._poll, list(moving)

    def scripted():
        count_m, is_moving = poll()
        return count_m, left.pop(0) if left and not controller.motor.moving else is_moving

    controller._poll = scripted
    return left


@pytest.mark.parametrize("name", ["grbl", "conex", "lts"])
def test_a_move_is_not_over_while_the_controller_runs_at_its_target(name):
    with rig_for(name) as rig:
        stage, start = rig.ready(), rig.controller.motor.start
        scripts = []

        def start_and_linger(*move):
            start(*move)
            scripts.append(report_motion(rig.controller, True, True, True))

        rig.controller.motor.start = start_and_linger
        stage.move_to(0.02)
        assert scripts == [[]]


@pytest.mark.parametrize("name", ["grbl", "conex", "lts"])
def test_a_stage_that_moves_unasked_is_unsafe(name):
    with rig_for(name) as rig:
        stage = rig.ready()
        report_motion(rig.controller, True)
        with pytest.raises(Unsafe, match="moving unasked"):
            stage.position()


@pytest.mark.parametrize("name", ["conex", "lts"])
def test_one_report_of_rest_does_not_end_a_stop(name):
    with rig_for(name) as rig:
        stage = rig.ready()
        left = report_motion(rig.controller, True, False, True, True)
        stage.stop()
        assert not left


def test_another_controller_on_the_port_does_not_inherit_the_position():
    with rig_for("zaber") as rig:
        stage = rig.ready()
        stage.close()
        rig.controller.values["system.serial"] += 1
        stage.open()
        with pytest.raises(PositionLost, match="another controller"):
            stage.position()
