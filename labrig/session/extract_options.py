"""The options of `labrig extract` and `labrig calibrate`, read and checked in one place.

Messages spell an option as the command line does. `labrig.analyse` respells them as keywords.
"""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.files import with_recipe
from labrig.analysis.slide.api import HIGHEST_ESTIMATE, LOWEST_TOP_FREQUENCY_HZ, checked_estimator
from labrig.analysis.slide.averaged import SlideOptions
from labrig.errors import InputError, bad_input
from labrig.formats.offset_table import parse_offset_list
from labrig.formats.switch_terms import (
    SLOTS,
    SwitchTerms,
    read_switch_term_pair,
    read_switch_terms,
)
from labrig.units import FREQUENCY, LENGTH, NUMBER, Dimension

KEYWORDS = (
    "fmin", "fmax", "offsets", "switch_terms", "switch_file", "forward", "reverse", "eps_eff",
    "recipe", "exclude", "exclude_sweeps", "split_at", "estimator", "at",
)  # fmt: skip
_SWITCH_TERM_MODES = ("auto", "none", "recover")


@dataclass(frozen=True)
class ExtractOptions:
    """The user's choices in SI units, with the files that they name already read."""

    slide: SlideOptions
    terms: SwitchTerms | None
    offsets: Path | list[float] | None
    """A table of files and offsets, or metres in the order of the files' names."""
    exclude_names: tuple[str, ...]
    """Names or patterns of files. The offsets to exclude are in `slide`."""


@dataclass(frozen=True)
class KitOptions:
    """Those of `labrig calibrate` that change its analysis, in Hz."""

    band: tuple[float, float] = (0.0, math.inf)
    at_hz: float | None = None


def read_kit_options(**given: Any) -> KitOptions:
    """`given` holds `fmin`, `fmax` and `at`, where None is the same as leaving one out."""
    given = {key: value for key, value in given.items() if value is not None}
    return KitOptions(_band(given), _at(given))


def read_options(given: Mapping[str, Any]) -> ExtractOptions:
    """`given` holds any of `KEYWORDS`, where None is the same as leaving one out."""
    given = {key: value for key, value in given.items() if value is not None}
    exclude = [_offset_or_name(each) for each in _several(given.get("exclude", ()))]
    slide = SlideOptions(
        band=_band(given),
        at_hz=_at(given),
        switch_terms=_switch_term_mode(given.get("switch_terms", "auto")),
        eps_eff_estimate=_estimate(given["eps_eff"]) if "eps_eff" in given else None,
        exclude=tuple(each for each in exclude if isinstance(each, float)),
        exclude_sweeps=tuple(map(_sweep_range, _several(given.get("exclude_sweeps", ())))),
        split_at=tuple(map(_sweep_number, _several(given.get("split_at", ())))),
        estimator=checked_estimator(given["estimator"], "--estimator")
        if "estimator" in given
        else None,
    )
    if "recipe" in given:
        slide = with_recipe(slide, as_path(given["recipe"], "--recipe"))
    return ExtractOptions(
        slide,
        _measured_switch_terms(given, slide),
        _offsets(given["offsets"]) if "offsets" in given else None,
        tuple(each for each in exclude if isinstance(each, str)),
    )


def as_path(value: Any, what: str) -> Path:
    """A path that was given as text or as a `Path`. `what` names it in the error."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise bad_input(f"{what} must be a path, not {value!r:.60}", "Give it as text or as a Path")
    return Path(text)


def _several(value: Any) -> list[Any]:
    """The values of an option that may be repeated. In Python, one value needs no list."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | range)
    return list(value) if is_list and np.iterable(value) else [value]


def _quantity(value: Any, dimension: Dimension, option: str) -> float:
    if isinstance(value, str):
        try:
            return dimension.parse(value)
        except InputError as error:
            problem = error.problems[0]
            raise bad_input(f"{option}: {problem.cause}", problem.remedy) from None
    if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < math.inf:
        return float(value)
    cause = f"{option}: {value!r:.60} is not {dimension.name}"
    raise bad_input(cause, f"Give a finite number in SI units, or text like {dimension.example!r}")


def _at(given: Mapping[str, Any]) -> float | None:
    if "at" not in given:
        return None
    if (at_hz := _band_edge(given["at"], "--at")) <= 0:
        raise bad_input("--at must be above 0 Hz", "Write it like 10GHz")
    return at_hz


def _band(given: Mapping[str, Any]) -> tuple[float, float]:
    low = _band_edge(given["fmin"], "--fmin") if "fmin" in given else 0.0
    high = _band_edge(given["fmax"], "--fmax") if "fmax" in given else math.inf
    if low > high:
        raise bad_input("--fmin is above --fmax", "Check both, and their units")
    return low, high


def _band_edge(value: Any, option: str) -> float:
    hertz = _quantity(value, FREQUENCY, option)
    if not isinstance(value, str) and 0 < hertz < LOWEST_TOP_FREQUENCY_HZ:
        raise bad_input(
            f"{option} is {hertz:g} Hz", f"Give it in Hz, or as text like '{hertz:g} GHz'"
        )
    return hertz


def _estimate(value: Any) -> float:
    estimate = _quantity(value, NUMBER, "--eps-eff")
    if not 0 < estimate <= HIGHEST_ESTIMATE:
        cause = f"--eps-eff must be above 0 and at most {HIGHEST_ESTIMATE:g}"
        raise bad_input(cause, "Correct it, or leave it out")
    return estimate


def _offset_or_name(value: Any) -> float | str:
    if isinstance(value, os.PathLike):
        return str(as_path(value, "--exclude"))
    try:
        return _quantity(value, LENGTH, "--exclude")
    except InputError:
        if isinstance(value, str):
            return value
        raise


def _sweep_range(value: Any) -> range:
    """Bare numbers are refused, since `(120, 179)` could mean two sweeps or sixty."""
    span = value if isinstance(value, range) else None
    if isinstance(value, str):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", value.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
    if not span or span.step != 1:
        raise bad_input(
            f"{value!r:.60} is not a range of sweeps", "Write it like '120' or '120-179'"
        )
    return span


def _sweep_number(value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}", value.strip()):
        return int(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise bad_input(f"--split-at: {value!r:.60} is not a sweep", "Give its number, like 120")


def _offsets(value: Any) -> Path | list[float]:
    if isinstance(value, str):
        starts_with_number = re.match(r"\s*[-+−]?[\d.]", value)
        looks_like_path = re.search(r"[/\\]|\.[a-z]{3,4}$", value, re.IGNORECASE)
        if starts_with_number and not looks_like_path:
            return parse_offset_list(value)
    if isinstance(value, str | os.PathLike):
        return as_path(value, "--offsets")
    if isinstance(value, Mapping | set | frozenset):
        cause = "--offsets must be in the order of the files' names"
        raise bad_input(cause, "Give a list, or the path of a table of files and offsets")
    return [_quantity(each, LENGTH, "--offsets") for each in _several(value)]


def _switch_term_mode(value: Any) -> str:
    if not (isinstance(value, str) and value in _SWITCH_TERM_MODES):
        remedy = "Use auto, none or recover. Name measured ones with --forward and --reverse"
        raise bad_input(f"--switch-terms cannot be {value!r:.60}", remedy)
    return value


def _measured_switch_terms(given: Mapping[str, Any], slide: SlideOptions) -> SwitchTerms | None:
    file, forward, reverse = (
        str(as_path(given[key], f"--{key.replace('_', '-')}")) if key in given else ""
        for key in ("switch_file", "forward", "reverse")
    )
    if not (file or forward or reverse):
        return None
    if not (forward and reverse) or (not file and forward.upper() in SLOTS):
        raise bad_input(
            "switch-term files follow several conventions, so yours must be named",
            "With --switch-file, give --forward and --reverse the slots that your file uses, like "
            "S21 and S12. Without it, give each of them a one-port file",
        )
    if slide.switch_terms != "auto":
        cause = f"--switch-terms is {slide.switch_terms!r}, which contradicts a switch-term file"
        raise bad_input(cause, "Keep one of the two")
    if file:
        return read_switch_terms(Path(file), forward, reverse, slide.band)
    return read_switch_term_pair(Path(forward), Path(reverse), slide.band)
