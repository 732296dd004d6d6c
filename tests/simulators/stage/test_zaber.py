"""The Zaber simulator, with the maker's own library as its client: offline, in microsteps."""

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments.clock import FastClock
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.stage.zaber import ZaberController, ZaberModel
from labrig_simulators.world import World


def controller_for(**model):
    return ZaberController(World(Simulation(), FastClock()), ZaberModel(**model))


def test_the_makers_library_drives_it():
    zaber = pytest.importorskip("zaber_motion")
    from zaber_motion.ascii import Connection

    controller = controller_for()
    with (
        LoopbackServer(controller.serve) as server,
        Connection.open_tcp("127.0.0.1", server.port) as connection,
    ):
        (device,) = connection.detect_devices(identify_devices=False)
        axis = device.get_axis(1)
        assert axis.warnings.get_flags() == {"WR"}
        with pytest.raises(zaber.CommandFailedException, match="BADDATA"):
            axis.move_absolute(1000)
        axis.home()
        axis.move_absolute(64000)
        assert axis.get_position() == 64000
        assert controller.world.carriage.motor_m == pytest.approx(0.01, abs=1e-7)
        with pytest.raises(zaber.CommandFailedException, match="BADDATA"):
            axis.move_absolute(axis.settings.get("limit.max") + 1)
        controller.world.faults.inject("stage-alarm")
        with pytest.raises(zaber.MovementFailedException, match="FS"):
            axis.move_absolute(640000)


def test_it_speaks_as_the_protocol_is_published():
    controller = controller_for(checksums=False, alerts=False)
    assert controller.exchange(b"/1 1 02 home:33\n") == b"@01 1 02 OK BUSY WR 0\r\n"
    controller.clock.sleep(60)
    assert b"@01 1 05 OK BUSY -- 0" in controller.exchange(b"/1 1 05 move abs 1000:EB\r\n")
    assert controller.exchange(b"/2 1 home\n") == b""
    assert controller.exchange(b"/1 2 home\n").endswith(b"BADAXIS\r\n")
    assert controller.exchange(b"/1 1 fly\n").endswith(b"BADCOMMAND\r\n")


@pytest.mark.parametrize("rejects", [True, False])
def test_a_bad_checksum_moves_nothing(rejects):
    controller = controller_for(rejects_bad_checksum=rejects)
    assert (b" RJ " in controller.exchange(b"/1 1 02 home:34\n")) == rejects
    assert not controller.motor.moving
