"""Drivers, found by entry point. Only the one that is named is ever imported."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Literal

from labrig.errors import bad_input
from labrig.instruments.context import Context
from labrig.instruments.stage import Stage, StageSettings
from labrig.instruments.vna import Vna, VnaSettings

Device = Literal["vna", "stage"]
_SETTINGS = {"vna": VnaSettings, "stage": StageSettings}


def driver_names(device: Device) -> list[str]:
    return sorted(entry_points(group=f"labrig.{device}s").names)


@cache
def driver_class(device: Device, name: str) -> Any:
    found = entry_points(group=f"labrig.{device}s", name=name)
    if not found:
        names = driver_names(device)
        close = get_close_matches(name, names, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise bad_input(
            f"there is no {device} driver {name!r}", f"{hint}Installed are {', '.join(names)}"
        )
    targets = sorted({entry.value for entry in found})
    if len(targets) > 1:
        raise bad_input(
            f"several packages offer the driver {name!r}: {', '.join(targets)}",
            "Uninstall all but one",
        )
    try:
        driver = found[name].load()
        if not issubclass(driver.Settings, _SETTINGS[device]):
            raise TypeError(f"its Settings do not extend {_SETTINGS[device].__name__}")
    except (Exception, SystemExit) as error:
        raise bad_input(
            f"the driver {name!r} ({targets[0]}) does not load: {type(error).__name__}: {error}",
            "Reinstall or update the package that brings it",
        ) from error
    return driver


DriverFactory = Callable[[VnaSettings | StageSettings, Context], Any]


def make_driver(settings: VnaSettings | StageSettings, context: Context) -> Any:
    device: Device = "vna" if isinstance(settings, VnaSettings) else "stage"
    return driver_class(device, settings.driver)(settings, context)


def make_vna(settings: VnaSettings, context: Context) -> Vna:
    return make_driver(settings, context)


def make_stage(settings: StageSettings, context: Context) -> Stage:
    return make_driver(settings, context)
