"""Switching off what a last user may have left between the receivers and the data."""

from collections.abc import Iterable
from typing import NamedTuple

from labrig_drivers.vna.refusals import header_of
from labrig_drivers.vna.replies import plain
from labrig_drivers.vna.scpi import Scpi

FREQUENCY_OFFSET = "frequency offset"


class Processing(NamedTuple):
    """One function that alters the data, with the setting that switches it off."""

    name: str
    header: str
    """For a function of one trace, it begins with the command that selects the trace."""
    off: str = "OFF"


def switch_off(scpi: Scpi, functions: Iterable[Processing], *, keep_offset: bool) -> list[str]:
    """Returns warnings about what may still be on.

    Args:
        scpi: The VNA.
        functions: What to switch off. Those of a channel are checked again after each sweep.
        keep_offset: Only report a frequency offset, because extenders may work through it.
    """
    warnings: list[str] = []
    refused: dict[str, str] = {}
    for name, header, off in functions:
        if name == FREQUENCY_OFFSET and keep_offset:
            if plain(scpi.read_back_if_known(f"{header}?") or off) != plain(off):
                warnings.append(
                    f"The {scpi.name} has a frequency offset on. It stays on, since extenders "
                    "may need it. If yours do not, switch it off by hand."
                )
        elif header_of(header) not in refused and not scpi.set_if_known(header, off):
            refused[header_of(header)] = name
        if ";" in header:
            # Selecting every trace again after each sweep would be slow.
            scpi.relied_on.pop(f"{header}?", None)
    if refused:
        names = ", ".join(dict.fromkeys(refused.values()))
        warnings.append(
            f"The {scpi.name} refused {', '.join(f'`{header}`' for header in refused)}. "
            f"If it has these, switch them off by hand: {names}."
        )
    return warnings
