"""Drivers, found by entry point. Only the one that is named is ever imported."""

from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import Any, Literal

from labrig.errors import InputError, bad_input
from labrig.instruments.context import Context
from labrig.instruments.privacy import discreet, passwords
from labrig.instruments.stage import Stage, StageSettings
from labrig.instruments.vna import Vna, VnaSettings

Device = Literal["vna", "stage"]
METHODS: dict[Device, frozenset[str]] = {
    "vna": frozenset(name for name in vars(Vna) if not name.startswith("_")),
    "stage": frozenset(name for name in vars(Stage) if not name.startswith("_")),
}
_SETTINGS = {"vna": VnaSettings, "stage": StageSettings}
_SHIPPED = "labrig_drivers."


@cache
def _installed() -> tuple[EntryPoint, ...]:
    """Package by package, so that one whose metadata is damaged hides only its own drivers."""
    found: list[EntryPoint] = []
    for package in distributions():
        with suppress(Exception):
            found += package.entry_points
    return tuple(found)


def _offered(device: Device) -> list[EntryPoint]:
    return [entry for entry in _installed() if entry.group == f"labrig.{device}s"]


def driver_names(device: Device) -> list[str]:
    return sorted({entry.name for entry in _offered(device)})


def _entry_point(device: Device, name: str) -> EntryPoint:
    """No plug-in can take over, or spoil, the name of a driver that comes with labrig."""
    found = {entry.value: entry for entry in _offered(device) if entry.name == name}
    if not found:
        names = driver_names(device)
        close = get_close_matches(name.lower(), names, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise bad_input(
            f"there is no {device} driver {name!r}", f"{hint}Installed are {', '.join(names)}"
        )
    targets = [target for target in found if target.startswith(_SHIPPED)] or sorted(found)
    if len(targets) > 1:
        raise bad_input(
            f"several packages offer the driver {name!r}: {', '.join(targets)}",
            "Uninstall all but one",
        )
    return found[targets[0]]


@cache
def driver_class(device: Device, name: str) -> Any:
    entry = _entry_point(device, name)
    try:
        driver = entry.load()
        if not issubclass(driver.Settings, _SETTINGS[device]):
            raise TypeError(f"its Settings do not extend {_SETTINGS[device].__name__}")
        # A missing `stop` must not come to light only when it is needed.
        if missing := sorted(name for name in METHODS[device] if not hasattr(driver, name)):
            raise TypeError(f"it lacks {', '.join(missing)}")
    except (Exception, SystemExit) as error:
        raise _broken(f"{name!r} ({entry.value}) does not load", error) from error
    return driver


def _broken(what: str, error: BaseException) -> InputError:
    return bad_input(
        f"the driver {what}: {type(error).__name__}: {error}",
        "Reinstall or update the package that brings it",
    )


DriverFactory = Callable[[VnaSettings | StageSettings, Context], Any]


def device_of(settings: VnaSettings | StageSettings) -> Device:
    return "vna" if isinstance(settings, VnaSettings) else "stage"


def make_driver(settings: VnaSettings | StageSettings, context: Context) -> Any:
    driver = driver_class(device_of(settings), settings.driver)
    try:
        made = driver(settings, context)
        if secrets := passwords(settings):
            for name in METHODS[device_of(settings)]:
                setattr(made, name, discreet(getattr(made, name), secrets))
        return made
    except InputError:
        raise
    except Exception as error:
        raise _broken(f"{settings.driver!r} cannot be built", error) from error


def make_vna(settings: VnaSettings, context: Context) -> Vna:
    return make_driver(settings, context)


def make_stage(settings: StageSettings, context: Context) -> Stage:
    return make_driver(settings, context)
