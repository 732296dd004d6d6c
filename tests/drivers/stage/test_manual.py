import pytest

from labrig.instruments import Context, PositionLost, Refused
from labrig.instruments.clock import FastClock
from labrig_drivers.stage.manual import Manual


class Person:
    def __init__(self, *readings):
        self.readings, self.requests = list(readings), []

    def ask_position(self, request, expected_m):
        self.requests.append(request)
        return self.readings.pop(0)


def stage_with(person):
    settings = Manual.Settings(driver="manual", limits=(0, 0.2), origin=0)
    stage = Manual(settings, Context(FastClock(), person))
    assert settings.manual and not stage.open().can_home
    return stage


def test_the_position_read_off_is_the_one_used():
    person = Person(0.02103)
    stage = stage_with(person)
    assert stage.move_to(0.021) == stage.position() == 0.02103
    assert "21 mm" in person.requests[0]


def test_a_slip_of_the_finger_is_asked_about_again():
    person = Person(0.21, 0.021)
    assert stage_with(person).move_to(0.021) == 0.021
    assert person.requests[1].startswith("210 mm is more than 1 mm from the target")


def test_readings_that_stay_far_off_leave_the_position_unknown():
    stage = stage_with(Person(0.01, 0.21, 0.21, 0.21))
    stage.move_to(0.01)
    with pytest.raises(Refused, match="tolerance"):
        stage.move_to(0.021)
    with pytest.raises(PositionLost):
        stage.position()


def test_nobody_is_asked_to_leave_the_limits():
    person = Person()
    with pytest.raises(Refused, match="limits"):
        stage_with(person).move_to(0.201)
    assert person.requests == []
