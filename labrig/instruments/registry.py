"""Finds drivers by their entry points, and builds them. Only a driver that is named is imported."""

from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, distributions
from typing import Any

from labrig.errors import InputError, bad_input
from labrig.instruments.context import Context
from labrig.instruments.kinds import KINDS, kind_of_settings
from labrig.instruments.privacy import passwords, redact_secrets
from labrig.instruments.settings import InstrumentSettings
from labrig.instruments.stage import Stage, StageSettings
from labrig.instruments.vna import Vna, VnaSettings

DriverFactory = Callable[[InstrumentSettings, Context], Any]
"""Builds a driver: `make_driver`, or `Transcript.driver` to have it recorded too."""

_SHIPPED_PACKAGE = "labrig_drivers."


def driver_names(kind: str) -> list[str]:
    """The names of the installed drivers for a kind, such as "vna", in alphabetical order."""
    return sorted({entry.name for entry in _entry_points(kind)})


def is_shipped(kind: str, name: str) -> bool:
    """Whether a driver comes with labrig, as opposed to a plug-in."""
    return _entry_point(kind, name).value.startswith(_SHIPPED_PACKAGE)


@cache
def driver_class(kind: str, name: str) -> Any:
    """Import a driver, and check that it has its kind's settings and methods.

    Args:
        kind: A key of `KINDS`.
        name: The `driver` of a bench's block.

    Raises:
        InputError: If no package or several packages offer it, or if it is broken.

    Example:
        settings = driver_class("stage", "grbl").Settings.model_validate(block)
    """
    entry, required = _entry_point(kind, name), KINDS[kind]
    try:
        driver = entry.load()
        if not issubclass(driver.Settings, required.settings):
            raise TypeError(f"its Settings do not extend {required.settings.__name__}")
        # A missing `stop` must not come to light only when it is needed.
        if missing := sorted(method for method in required.methods if not hasattr(driver, method)):
            raise TypeError(f"it lacks {', '.join(missing)}")
    except (Exception, SystemExit) as error:
        raise _broken_driver(f"{name!r} ({entry.value}) does not load", error) from error
    return driver


def make_driver(settings: InstrumentSettings, context: Context) -> Any:
    """Build the driver that `settings` name, without connecting to its instrument.

    Any password in the settings is removed from the errors that the driver raises.

    Raises:
        InputError: If the driver is missing or broken.
    """
    kind = kind_of_settings(settings)
    driver_type = driver_class(kind.key, settings.driver)
    try:
        driver = driver_type(settings, context)
        if secrets := passwords(settings):
            for method in kind.methods:
                setattr(driver, method, redact_secrets(getattr(driver, method), secrets))
        return driver
    except InputError:
        raise
    except Exception as error:
        raise _broken_driver(f"{settings.driver!r} cannot be built", error) from error


def make_vna(settings: VnaSettings, context: Context) -> Vna:
    return make_driver(settings, context)


def make_stage(settings: StageSettings, context: Context) -> Stage:
    return make_driver(settings, context)


@cache
def _installed() -> tuple[EntryPoint, ...]:
    """All entry points, read package by package so that one damaged package hides only its own."""
    found: list[EntryPoint] = []
    for package in distributions():
        with suppress(Exception):
            found += package.entry_points
    return tuple(found)


def _entry_points(kind: str) -> list[EntryPoint]:
    return [entry for entry in _installed() if entry.group == KINDS[kind].entry_point_group]


def _entry_point(kind: str, name: str) -> EntryPoint:
    """The one entry point of this name. A driver that comes with labrig wins over any plug-in."""
    found = {entry.value: entry for entry in _entry_points(kind) if entry.name == name}
    if not found:
        names = driver_names(kind)
        close = get_close_matches(name.lower(), names, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise bad_input(
            f"there is no {KINDS[kind].label.lower()} driver {name!r}",
            f"{hint}Installed are {', '.join(names)}",
        )
    targets = [target for target in found if target.startswith(_SHIPPED_PACKAGE)] or sorted(found)
    if len(targets) > 1:
        raise bad_input(
            f"several packages offer the driver {name!r}: {', '.join(targets)}",
            "Uninstall all but one",
        )
    return found[targets[0]]


def _broken_driver(what: str, error: BaseException) -> InputError:
    return bad_input(
        f"the driver {what}: {type(error).__name__}: {error}",
        "Reinstall or update the package that brings it",
    )
