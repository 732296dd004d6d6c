"""Zaber, Newport and Thorlabs: their own checks, and each unverified fact taken both ways."""

import pytest

from labrig.instruments import LinkLost, PositionLost, Refused, Unsafe
from labrig_simulators.stage.newport import NewportController, NewportModel
from labrig_simulators.stage.thorlabs import AptController, AptModel
from labrig_simulators.stage.zaber import ZaberController, ZaberModel
from tests.drivers.stage.rigs import START_M, rig_for


def zaber(bench=None, **model):
    model = ZaberModel(**{"microstep_m": 0.047625e-6, "travel_m": 0.0508, "device": 2} | model)
    return rig_for("zaber", make=lambda world: ZaberController(world, model), **(bench or {}))


def newport(bench=None, **model):
    make = NewportModel(**model)
    return rig_for("conex", make=lambda world: NewportController(world, make), **(bench or {}))


def lts(bench=None, **model):
    make = AptModel(**model)
    return rig_for("lts", make=lambda world: AptController(world, make), **(bench or {}))


@pytest.mark.parametrize(
    "other",
    [
        lambda: zaber(firmware=6, checksums=False, alerts=False, moves_unhomed=True),
        lambda: newport(tells_unhomed_position=True, exponents=True, state_after_move="37"),
        lambda: newport(state_after_stop="32"),
        lambda: lts(needs_server_alive=False, bare_completion=True, switch_closed_at_home=False),
        lambda: lts(
            {"timeout": "0.25 s"}, address=0x21, moves_unhomed=False, out_of_range="ignore"
        ),
        lambda: lts({"counts_per_mm": 25600}, counts_per_mm=25600, counts_per_mm_s=25600),
    ],
)
def test_the_other_reading_of_the_manual_works_too(other):
    with other() as rig:
        rig.controller.eager = False
        rig.stage.open()
        with pytest.raises(PositionLost):
            rig.stage.move_to(0.02)
        for _ in range(2):
            rig.stage.home()
            assert rig.true_m == pytest.approx(0, abs=1e-7)
            assert rig.stage.move_to(0.02) == pytest.approx(rig.true_m, abs=1e-7)
        rig.world.faults.inject("stage-drop")
        with pytest.raises(LinkLost):
            rig.stage.move_to(0.004)
        assert rig.recover() == pytest.approx(rig.true_m, abs=1e-7)


@pytest.mark.parametrize(
    ("rig_with", "speed"),
    [
        (zaber, lambda controller: controller.values["maxspeed"]),
        (newport, lambda controller: controller.speed),
        (lts, lambda controller: controller.velocity),
    ],
)
def test_the_users_speed_is_given_back(rig_with, speed):
    with rig_with() as rig:
        found = speed(rig.controller)
        rig.ready().move_to(0.02)
        assert speed(rig.controller) != found
        rig.stage.close()
        rig.new_stage().open()  # the simulator takes one client at a time
        assert speed(rig.controller) == found


@pytest.mark.parametrize(
    ("wrong", "text"),
    [
        (lambda: zaber(microstep_m=0.15625e-6), "microstep"),
        (lambda: lts(counts_per_mm=25600, counts_per_mm_s=25600), "counts_per_mm"),
        (
            lambda: lts(
                {"speed": "0.1 mm/s"}, counts_per_mm=25600, counts_per_mm_s=25600, speed=0.035
            ),
            "counts_per_mm",
        ),
        (lambda: lts({"counts_per_mm": 25600}), "counts_per_mm"),
        (lambda: lts({"counts_per_mm": 2008645.63}), "counts_per_mm"),
        (lambda: lts(name="KDC101", serial=27000001), "knows the LTS and KST101"),
    ],
)
def test_a_wrong_scale_is_refused_before_anything_moves(wrong, text):
    with wrong() as rig:
        with pytest.raises(Refused, match=text):
            rig.stage.open()
        assert rig.true_m == START_M


@pytest.mark.parametrize(
    "short",
    [
        lambda: zaber({"travel": "20 mm"}, travel_m=0.02),
        lambda: newport(travel_m=(0, 0.02)),
        lambda: lts({"travel": "20 mm"}),
    ],
)
def test_too_short_a_travel_is_warned_of_and_kept_to(short):
    with short() as rig:
        stage = rig.ready()
        assert "travel is 0 mm to 20 mm" in rig.info.warnings[0]
        with pytest.raises(Refused, match="travel"):
            stage.move_to(0.022)


@pytest.mark.parametrize(
    ("rig_with", "model", "speed"),
    [(zaber, {}, "50"), (zaber, {"lacks": ("maxspeed.max",)}, "20"), (newport, {}, "25")],
)
def test_too_high_a_speed_is_found_on_opening_and_capped(rig_with, model, speed):
    with rig_with({"speed": "100 mm/s"}, **model) as rig:
        for _ in range(2):  # before homing, and after
            assert f"made at {speed} mm/s" in rig.stage.open().warnings[0]
            rig.stage.home()
        assert rig.stage.move_to(0.02) == pytest.approx(rig.true_m, abs=1e-7)


def test_a_speed_that_a_last_user_lowered_is_no_limit():
    with newport() as rig:
        rig.ready().move_to(0.004, slow=True)
        rig.stage.link.close()  # as if killed
        assert not rig.new_stage().open().warnings


@pytest.mark.parametrize("preset", [-200_000, 40_000])
def test_a_zaber_homes_to_its_preset(preset):
    with zaber(home_preset=preset) as rig:
        assert rig.ready().position() == 0 and not rig.info.warnings
        rig.stage.move_to(0.02)
        assert rig.true_m == pytest.approx(0.02, abs=1e-7)


def test_a_kst101_that_answers_as_a_real_one_did_has_a_motor():
    with rig_for("kst101") as rig:
        assert (rig.stage.open().warnings, rig.controller.model.serial) == ((), 26000000)
    with lts(steady_bits=0) as rig:
        assert "no motor" in rig.stage.open().warnings[0]


@pytest.mark.parametrize(
    ("version", "bits", "cause"),
    [
        ("CONEX-CC V2.0.0", 0x010, "short circuit"),
        ("CONEX-AGP V1.1.0", 0x020, "timed out while moving"),
        ("CONEX-PP V1.0.0", 0x800, "overheated"),
        ("CONEX-PP V1.0.0", 0x004, "reports a fault"),
    ],
)
def test_each_conex_has_its_own_fault_bits(version, bits, cause):
    with newport(version=version) as rig:
        stage = rig.ready()
        rig.controller.faults = bits
        with pytest.raises(Unsafe, match=cause):
            stage.position()


def test_a_crawl_that_a_killed_run_left_is_no_wrong_scale():
    with lts({"speed": "0.1 mm/s"}, speed=0.05e-3) as rig:
        assert rig.stage.open().can_home


def test_a_thorlabs_stage_is_never_made_faster():
    with lts({"speed": "30 mm/s"}) as rig:
        found = rig.controller.velocity
        rig.ready().move_to(0.02)
        assert "20 mm/s" in rig.info.warnings[0]
        assert rig.controller.velocity == found


@pytest.mark.parametrize("name", ["zaber", "smc100", "lts"])
def test_a_persons_word_can_stand_for_homing(name):
    with rig_for(name, homing="never") as rig:
        assert not rig.stage.open().can_home
        rig.stage.declare_position(START_M)
        assert rig.true_m == START_M
        for limit in rig.settings.limits:
            assert rig.stage.move_to(limit) == pytest.approx(rig.true_m, abs=1e-7)


@pytest.mark.parametrize("rig_with", [newport, lts])
def test_but_not_where_the_controller_must_home(rig_with):
    with rig_with({"homing": "never"}) as rig:
        rig.stage.open()
        with pytest.raises(Refused, match="homed"):
            rig.stage.declare_position(START_M)


def test_a_home_in_mid_travel_allows_negative_positions():
    with rig_for("smc100", limits=["-20 mm", "20 mm"]) as rig:
        assert rig.ready().move_to(-0.02) == pytest.approx(-0.02) == rig.true_m


@pytest.mark.parametrize("flag", ["WS", "WM", "WL", "FD"])
def test_zaber_flags_that_spoil_the_position_are_unsafe(flag):
    with zaber() as rig:
        stage = rig.ready()
        rig.controller.flags |= {flag, "WV"}
        with pytest.raises(Unsafe, match=flag):
            stage.position()


@pytest.mark.parametrize("latches", [True, False])
def test_a_zaber_stall_from_before_does_not_stop_a_new_run(latches):
    with zaber(latches_recovered_stall=latches) as rig:
        rig.controller.flags.add("WS")
        assert rig.ready().move_to(0.02) == pytest.approx(rig.true_m, abs=1e-7)


def test_a_zaber_flag_cannot_hide_a_restart():
    with zaber() as rig:
        stage = rig.ready()
        rig.controller.flags |= {"WR", "WT"}
        with pytest.raises(PositionLost):
            stage.position()


def test_a_newport_stall_is_seen_even_if_its_report_was_lost():
    with newport() as rig:
        rig.ready().close()
        rig.controller.trip()
        rig.controller.exchange(b"1TS\r\n")
        with pytest.raises(Unsafe, match="stalled"):
            rig.stage.open()
