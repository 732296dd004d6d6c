"""Serve the simulated controller that suits a bench."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from labrig.errors import bad_input
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.stage.controller import StageController
from labrig_simulators.stage.gcode import AXES
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import FIRMWARES, Build
from labrig_simulators.stage.newport import NewportController, NewportModel
from labrig_simulators.stage.thorlabs import AptController, AptModel
from labrig_simulators.stage.zaber import ZaberController, ZaberModel
from labrig_simulators.world import World

StageBlock = Mapping[str, Any]
"""The `stage` block of a bench, in SI units."""


def grbl_build(settings: StageBlock) -> Build:
    """A one-axis rig, set up as the docs advise, with a work offset left by its last user."""
    axis, firmware = settings.get("axis", "X"), settings.get("firmware") or "grbl"
    index, homes = AXES.index(axis), settings.get("homing") != "never"
    return Build(
        FIRMWARES[firmware],
        {
            1: 25 if settings.get("allow_motor_off") else 255,
            20: homes,
            21: homes,
            22: homes * (19 if firmware == "grblhal" else 1),
            24: 100,
            110 + index: max(1200, math.ceil(60e3 * settings.get("speed", 0))),
            120 + index: 50,
            130 + index: max(200, math.ceil(1e3 * settings["limits"][1]) + 2),
        },
        options="VHT" if firmware == "grbl" else "V",
        axis=axis,
        switches=axis if homes else "",
        homing_cycles=(axis,),
        work_offset_mm=-12.5,
    )


def _zaber(world: World, settings: StageBlock) -> StageController:
    keys = (settings[key] for key in ("microstep", "travel", "device", "axis"))
    return ZaberController(world, ZaberModel(*keys))


def _newport(world: World, settings: StageBlock) -> StageController:
    low, high = settings["limits"]
    low, high = min(low, 0.0), max(high, 0.0) + 2e-3
    in_place = settings["homing"] == "never"
    model = NewportModel(
        address=settings["device"],
        travel_m=(low - high, high - low) if in_place else (low, high),  # zero may be anywhere
        homes_in_place=in_place,
    )
    if settings["driver"] == "newport-conex":
        model = replace(model, version="CONEX-CC V2.0.0")
    return NewportController(world, model)


def _thorlabs(world: World, settings: StageBlock) -> StageController:
    counts, travel_m = settings["counts_per_mm"], settings["travel"]
    model = AptModel(name="LTS150" if travel_m <= 0.15 else "LTS300", travel_m=travel_m)
    if counts > 1e6:
        model = AptModel("KST101", 26000000, counts, counts * 53.68, travel_m, speed=2e-3)
        model = replace(model, steady_bits=0x8000_0000)
    elif counts == 25600:
        model = replace(model, counts_per_mm=counts, counts_per_mm_s=counts)
    return AptController(world, replace(model, left_homed=settings["homing"] == "never"))


_CONTROLLERS: dict[str, Callable[[World, StageBlock], StageController]] = {
    "grbl": lambda world, settings: GrblController(world, grbl_build(settings)),
    "zaber": _zaber,
    "newport-smc100": _newport,
    "newport-conex": _newport,
    "thorlabs-apt": _thorlabs,
}


def make_controller(world: World, settings: StageBlock) -> StageController:
    if (driver := settings["driver"]) not in _CONTROLLERS:
        raise bad_input(
            f"the stage driver {driver!r} has no simulator",
            f"Simulate a bench with one of {', '.join(_CONTROLLERS)} or manual",
        )
    return _CONTROLLERS[driver](world, settings)


@contextmanager
def serve_stage(world: World, settings: StageBlock) -> Iterator[dict[str, Any]]:
    """Yields the keys of the `stage` block that lead to the simulator."""
    if settings["driver"] == "manual":
        yield {}
        return
    with LoopbackServer(make_controller(world, settings).serve) as server:
        yield {"port": f"socket://127.0.0.1:{server.port}"}
