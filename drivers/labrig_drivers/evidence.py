"""The table of all that the shipped drivers rely on, and the manual's page of it.

After changing `commands.txt`, run `python -m labrig_drivers.evidence docs/commands.md`.
"""

import sys
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

VNA_FAMILIES = ("VectorStar", "ShockLine", "ENA", "PNA", "E5080", "ZNA", "ZVA")

_INTRODUCTION = """\
# Commands and their evidence

This is every command and reply form that a shipped driver relies on. No VNA driver has met an
instrument. The `grbl` driver has run against GRBL 1.1h and grblHAL on emulated controllers, and the
other stage drivers have met only their simulators.

| Evidence | Meaning |
|---|---|
| run | Tried against the real firmware, on an emulated controller |
| maker | Read in the maker's manual, help, example or source code |
| code | Seen in public code that drives such an instrument |
| **unverified** | Recalled or inferred. The tests have a simulator refuse each of these in turn |

"Stops" means an error that names the command. A VNA's commands are shown without channel, trace and
port numbers, and a setting stands for its query too. The makers say that the models below take the
commands of one of these families, but the evidence was not checked for them:

| Family | Also |
|---|---|
| ENA | E5061B and E5063A, beside the E5071C |
| PNA | PNA-L, PNA-X and E836x |
| E5080 | E5081A, Streamline and PXI |
| ZNA | ZNB; and ZND and ZNL, whose further doubts are listed under ZND |
| ZVA | ZVB and ZVT |

This page is made from `drivers/labrig_drivers/commands.txt`.

| Family | Command | Reply | Evidence | If the instrument differs, labrig… |
|---|---|---|---|---|
"""


class Reliance(NamedTuple):
    """One row of the table."""

    families: tuple[str, ...]
    commands: tuple[str, ...]
    """Or one reply form, in brackets."""
    reply: str
    evidence: str
    otherwise: str


def reliances() -> list[Reliance]:
    rows = []
    for line in (files(__package__) / "commands.txt").read_text(encoding="utf-8").splitlines():
        if line and not line.startswith("#"):
            names, commands, *rest = (cell.strip() for cell in line.split("|"))
            families = VNA_FAMILIES if names == "VNAs" else tuple(names.split())
            listed = [commands] if commands.startswith("(") else commands.split(", ")
            rows.append(Reliance(families, tuple(listed), *rest))
    return rows


def manual_page() -> str:
    lines = []
    for row in reliances():
        families = "all VNAs" if row.families == VNA_FAMILIES else ", ".join(row.families)
        commands = ", ".join(c if c.startswith("(") else f"`{c}`" for c in row.commands)
        evidence = f"**{row.evidence}**" if row.evidence == "unverified" else row.evidence
        lines.append(
            f"| {' | '.join((families, commands, row.reply, evidence, row.otherwise))} |\n"
        )
    return _INTRODUCTION + "".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(manual_page(), encoding="utf-8", newline="\n")
