"""Parameters of one file that were not measured, or were copied from others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labrig.arrays import Complex
from labrig.errors import Problem
from labrig.formats.measurement import NOT_MEASURED, FileMeasurement

Role = Literal["slider", "line", "reflect", "device"]
"""What was connected, which decides the parameters that may be zero."""

_ENTRIES = {"S11": (0, 0), "S12": (0, 1), "S21": (1, 0), "S22": (1, 1)}
_REFLECTIONS, _TRANSMISSIONS = frozenset({"S11", "S22"}), frozenset({"S12", "S21"})
_EQUAL = 1e-9
"""Relative. Computed values agree within their rounding, and no two readings come so near."""
_FEWEST_TO_COMPARE = 3
"""Points. Fewer, if saved with few digits, may be equal by chance."""
_MEASURE_ALL = "Measure all four S-parameters, driving each port in turn"


@dataclass(frozen=True)
class Exactness:
    """What holds exactly in some data. Noise allows none of it in a true measurement.

    If all of a kit's lines have one of these traits, the kit was computed, and its other files may
    have it too. The default is that of measured data.
    """

    matched: bool = False
    """S11 and S22 are zero."""
    symmetric: bool = False
    """S22 equals S11."""
    reciprocal: bool = False
    """S12 equals S21."""


MEASURED = Exactness()


def exactness(networks: Sequence[Complex]) -> Exactness:
    """The traits that all of these networks share. Each is raw S, (..., F, 2, 2)."""
    return Exactness(
        all(_absent(s) >= _REFLECTIONS for s in networks),
        all(_equal(s[..., 0, 0], s[..., 1, 1]) for s in networks),
        all(_equal(s[..., 1, 0], s[..., 0, 1]) for s in networks),
    )


def screen(
    measurement: FileMeasurement, role: Role, usual: Exactness = MEASURED
) -> Iterator[Problem]:
    """The problem of each file that holds a parameter which was not measured, or was copied.

    Args:
        measurement: The sweeps of one offset, standard or device, with one port or two.
        role: What was connected.
        usual: From `exactness`, of the lines or offsets that it belongs with.

    Example:
        problems = list(screen(read_measurement(Path("dut.s2p")), "device"))
    """
    grid, seen = measurement.grid, set()
    for name, s in zip(measurement.names, measurement.s, strict=True):
        fault = _unmeasured(s, role, usual) or _copied(s, usual)
        if fault and fault not in seen:  # repeats nearly always share their fault
            seen.add(fault)
            yield Problem(*fault, name, grid.line(0) if name == grid.name else None)


def _unmeasured(s: Complex, role: Role, usual: Exactness) -> tuple[str, str] | None:
    absent = _absent(s)
    zero = "zero or -200 dB throughout, as a VNA writes what it did not measure"
    if s.shape[-1] == 1:
        is_ideal_load = role == "device" and usual.matched
        return (f"the reflection is {zero}", "Measure it") if absent and not is_ideal_load else None
    one_path = absent in ({"S12", "S22"}, {"S11", "S21"})
    needed = set(_ENTRIES)
    if role == "reflect" or (role == "device" and absent >= _TRANSMISSIONS):
        needed -= _TRANSMISSIONS
    if usual.matched and role in ("line", "device"):
        needed -= _REFLECTIONS
    if usual.reciprocal and role == "device":
        needed -= _TRANSMISSIONS
    if not (one_path or absent & needed):
        return None
    cause = f"{_listed(absent)} {zero}{': this is one-path data' * one_path}"
    if role == "reflect":
        return cause, (
            "Measure the reflect on both ports. If each has its own file, "
            "write `data: {port1: FILE, port2: FILE}`"
        )
    if role == "device" and len(measured := _REFLECTIONS - absent) == 1:
        port = min(measured)[1]
        return cause, (
            f"{_MEASURE_ALL}. For a one-port device, give `port: {port}` in a kit, "
            "or a one-port file to `labrig correct`"
        )
    return cause, _MEASURE_ALL


def _copied(s: Complex, usual: Exactness) -> tuple[str, str] | None:
    if len(s) < _FEWEST_TO_COMPARE:
        return None
    traces = _traces(s)
    allowed = {("S11", "S22"): usual.symmetric, ("S12", "S21"): usual.reciprocal}
    if copies := [
        f"{second} equals {first}"
        for first in traces
        for second in traces
        if first < second
        and not allowed.get((first, second), usual.matched)
        and _equal(traces[first], traces[second])
    ]:
        cause = f"{' and '.join(copies)} to the last digit, so one was copied and not measured"
        return cause, _MEASURE_ALL
    if (constant := traces.keys() - varying_traces(s).keys()) and usual == MEASURED:
        return f"{_listed(constant)} the same at every frequency, and so not measured", _MEASURE_ALL
    return None


def varying_traces(s: Complex) -> dict[str, Complex]:
    """The parameters of one sweep, (F, ports, ports), that change with frequency, by name."""
    return {
        name: trace
        for name, trace in _traces(s).items()
        if len(trace) < _FEWEST_TO_COMPARE or not _equal(trace, trace[np.isfinite(trace).argmax()])
    }


def _traces(s: Complex) -> dict[str, Complex]:
    absent = _absent(s)
    return {
        name: s[:, row, column]
        for name, (row, column) in _ENTRIES.items()
        if max(row, column) < s.shape[-1] and name not in absent
    }


def _absent(s: Complex) -> set[str]:
    """The parameters that are zero throughout."""
    read = (abs(s) > NOT_MEASURED).reshape(-1, *s.shape[-2:]).any(axis=0)
    return {f"S{row + 1}{column + 1}" for row, column in np.argwhere(~read)}


def _equal(one: Complex, other: Complex) -> bool:
    """A point with no reading counts for nothing."""
    return not (abs(one - other) > _EQUAL * abs(one) + NOT_MEASURED).any()


def _listed(names: set[str]) -> str:
    *others, last = sorted(names)
    return f"{', '.join(others)} and {last} are" if others else f"{last} is"
