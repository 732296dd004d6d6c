"""The files of one standard or device, read as a two-port whatever their number of ports."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from labrig.analysis.screening import MEASURED, Exactness, Role, screen
from labrig.analysis.screening.repeats import average, check_repeats, without_copies
from labrig.arrays import Complex
from labrig.config.kit.schema import Pairs
from labrig.errors import InputError, bad_input
from labrig.formats.grids import WHOLE_BAND, Band
from labrig.formats.measurement import FileMeasurement, check_alike, read_measurement

_BETTER_PAIRS = 3.0
"""A line that transmits this many times more with other pairs has the wrong ones. With the right
pairs, any others pass only crosstalk."""
_ONE_PORT_REMEDY = {
    "reflect": "Give a file for each port, as `data: {port1: FILE, port2: FILE}`",
    "device": "Say where the device was connected, with `port: 1` or `port: 2`",
}


def read_device(
    paths: Path | Sequence[Path],
    port: int | None = None,
    pairs: Pairs | None = None,
    band: Band = WHOLE_BAND,
    usual: Exactness = MEASURED,
) -> FileMeasurement:
    """Read and screen one connection of a device. Its switch terms are not removed.

    Args:
        paths: Files, zips or folders of repeated sweeps, in any format that labrig reads.
        port: 1 or 2 for a one-port device. Of a two-port file, only that reflection is used.
        pairs: The kit's, if the files have four ports.
        band: The frequencies to keep, in Hz.
        usual: The `exactness` of the kit's lines. Only computed kits need it.

    Returns:
        The sweeps, with `s` of shape (R, F, 2, 2). A one-port device has zeros in the other places.

    Raises:
        InputError: A file is damaged, or holds a parameter that was not measured or was copied.

    Example:
        load = read_device(Path("load.s1p"), port=1)
    """
    device = screened(read_ports(paths, "device", port, pairs, band), "device", port, usual)
    # With no lines to give a contrast, its own size stands in for it.
    size = float(np.nanmedian(np.linalg.norm(device.s[0], axis=(1, 2))))
    doubts = check_repeats([average("of this device", device)], size)
    return replace(device, remarks=(*device.remarks, *doubts))


def read_ports(
    paths: Path | Sequence[Path], role: Role, port: int | None, pairs: Pairs | None, band: Band
) -> FileMeasurement:
    """Read a two-port, or with `port` the one-port that was connected there. It is not screened."""
    measurement = without_copies(read_measurement(paths, None, band))
    grid, s = measurement.grid, measurement.s
    ports = s.shape[-1]
    if ports not in ((4,) if pairs else (1, 2) if port else (2,)):
        remedy = _ONE_PORT_REMEDY.get(role) if ports == 1 else None
        if pairs:
            remedy = "With `pairs`, every file of the kit has four ports"
        elif ports == 4:
            remedy = "For its differential mode, add `pairs: {input: [1, 3], output: [2, 4]}`"
        raise bad_input(
            f"the file holds {ports}-port data, where {4 if pairs else 2}-port data are needed",
            remedy or f"Give the two-port file of the {role}",
            grid.name,
            grid.line(0),
        )
    if pairs:
        if role == "line":
            _check_pairs(measurement, pairs)
        s = differential(s, (*pairs.input, *pairs.output))
    if port and ports > 1:
        s = s[..., port - 1 : port, port - 1 : port]
    return replace(measurement, s=s)


def screened(
    measurement: FileMeasurement, role: Role, port: int | None, usual: Exactness
) -> FileMeasurement:
    """Refuse what `screen` finds in the result of `read_ports`, and return it as a two-port."""
    if problems := list(screen(measurement, role, usual)):
        raise InputError(*problems)
    return replace(measurement, s=at_port(measurement.s[..., 0, 0], port)) if port else measurement


def at_port(reflection: Complex, port: int) -> Complex:
    """(..., 2, 2): a reflection at port 1 or 2, and zeros in the other places."""
    s = np.zeros((*reflection.shape, 2, 2), dtype=complex)
    s[..., port - 1, port - 1] = reflection
    return s


def joined(first: FileMeasurement, second: FileMeasurement) -> FileMeasurement:
    """One reflect from its sweeps at port 1 and at port 2, each as `screened` returns them."""
    check_alike([first, second])
    if np.array_equal(first.s[..., 0, 0], second.s[..., 1, 1]) and np.ptp(first.s[..., 0, 0]):
        cause = f"it has the same numbers as {first.grid.name}, which is for port 1"
        raise bad_input(cause, "Measure the reflect on each port", second.grid.name)
    if len(first.s) != len(second.s):
        cause = f"port 2 has {len(second.s)} sweeps of the reflect, and port 1 has {len(first.s)}"
        raise bad_input(cause, "Give as many for each port", second.grid.name)
    return replace(
        first,
        s=first.s + second.s,
        names=tuple(map(" and ".join, zip(first.names, second.names, strict=True))),
        remarks=first.remarks + second.remarks,
    )


def differential(s: Complex, ports: Sequence[int]) -> Complex:
    """Sdd, (..., 2, 2), of single-ended S, (..., 4, 4).

    `ports` counts from 1: the input's positive and negative port, and then the output's.
    """
    order = np.array(ports) - 1
    modes = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    return modes @ s[..., order[:, None], order] @ modes.T / 2


def _check_pairs(line: FileMeasurement, pairs: Pairs) -> None:
    """Port numbers follow two conventions, and with the wrong one a line hardly transmits."""

    def transmission(ports: Sequence[int]) -> float:
        return float(np.nanmedian(abs(differential(line.s[0], ports)[:, 1, 0])))

    stated = transmission((*pairs.input, *pairs.output))
    if max(map(transmission, permutations((1, 2, 3, 4)))) > _BETTER_PAIRS * stated:
        raise bad_input(
            f"with the kit's `pairs` this line hardly transmits (|Sdd21| is {stated:.2g}), "
            "and with others it does",
            "`input` holds the two ports at one end of the line, and `output` those at the other",
            line.grid.name,
        )
