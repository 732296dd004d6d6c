"""The lines of the `field-solver` tables, as descriptions with their true γ."""

import csv
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from pydantic import TypeAdapter

from labrig.config.line import LineDescription
from labrig.rf.propagation import C0, Propagation
from labrig.uncertainty.budget import Budget

describe = TypeAdapter(LineDescription).validate_python
DB_PER_NP = 20 / np.log(10)


@dataclass(frozen=True)
class TableLine:
    keys: dict
    """The line's description, with a rough permittivity and no loss tangent."""
    frequency: np.ndarray
    eps_eff: np.ndarray
    loss_db_per_m: np.ndarray
    dk: float = 1.0
    df: float = 0.0
    """These two hold at 10 GHz."""

    @property
    def measured(self):
        alpha, k0 = self.loss_db_per_m / DB_PER_NP, 2 * np.pi * self.frequency / C0
        gamma = alpha + 1j * np.sqrt(self.eps_eff * k0**2 + alpha**2)
        return Propagation(self.frequency, Budget(gamma), np.ones(len(gamma)), (), ())

    def departures(self):
        """Of labrig's model from the table: in ε_eff, and relative in ε_eff and in the loss."""
        line = describe(self.keys)
        inputs = line.inputs(self.frequency) | {"reference_hz": 10e9}
        gamma = line.gamma(
            self.frequency, inputs | {"permittivity": self.dk, "loss_tangent": self.df}
        )
        eps_eff = (-((gamma * C0 / (2 * np.pi * self.frequency)) ** 2)).real
        gaps = eps_eff - self.eps_eff, eps_eff / self.eps_eff - 1
        return [np.abs(x).max() for x in (*gaps, gamma.real * DB_PER_NP / self.loss_db_per_m - 1)]


def _cases(folder, name, *keys):
    with (folder / "field-solver" / name).open(encoding="utf-8") as file:
        for case, group in groupby(csv.DictReader(file), lambda row: [row[key] for key in keys]):
            rows = list(group)
            columns = "frequency_hz", "eps_eff", "loss_db_per_m"
            yield case, rows[0], [np.array([float(row[key]) for row in rows]) for key in columns]


def printed_lines(folder):
    """The smooth lines by their names, and the rough ones by names like `sl gradient 1 um`."""
    lines = {}
    for (name,), row, columns in _cases(folder, "printed-lines.csv", "case"):
        keys = {
            "kind": row["kind"],
            "width": f"{row['width_um']} um",
            "thickness": f"{row['thickness_um']} um",
            "spacing" if name == "sl" else "height": f"{row['height_or_spacing_um']} um",
            "conductivity": f"{row['sigma_ms_per_m']} MS/m",
            "roughness": "0 um",
            "substrate": {"permittivity": "4"},
        }
        if row["gap_um"]:
            keys |= {"kind": "cpw", "grounded": True, "gap": f"{row['gap_um']} um"}
        if float(row["mask_um"]):
            mask = {"permittivity": "3.8", "loss_tangent": "0.025", "frequency": "10 GHz"}
            keys["mask"] = mask | {"thickness": f"{row['mask_um']} um"}
        lines[name] = TableLine(keys, *columns, float(row["dk"]), float(row["df"]))
    for (name, foil), _, columns in _cases(folder, "rough-lines.csv", "case", "roughness"):
        model, _, rms = foil.partition(" ")
        size = {"rms": rms} if rms else {"radius": "0.5 um", "surface_ratio": "4.887"}
        smooth = lines[name]
        keys = smooth.keys | {"roughness": {"model": model, **size}}
        lines[f"{name} {foil}"] = TableLine(keys, *columns, smooth.dk, smooth.df)
    return lines


def air_lines(folder):
    lines = {}
    for (name,), _, columns in _cases(folder, "round-lines-and-waveguide.csv", "case"):
        keys = {"kind": "coax", "inner_diameter": "3.04 mm", "conductivity": "20 MS/m"}
        if name == "coax":
            keys["outer_diameter"] = "7 mm"
        elif name.startswith("slab"):
            keys |= {"kind": "slab", "spacing": "5.556 mm", "conductivity": "20.3 MS/m"}
            keys["outer_conductivity"] = "37.7 MS/m"
            if tangent := name.partition("anod")[2]:
                keys["coating"] = {"thickness": 15e-6, "permittivity": 8.3, "loss_tangent": tangent}
        else:
            keys = {"kind": "waveguide", "size": "WR-15", "conductivity": "9 MS/m"}
            keys["corner_radius"] = f"{name.partition('-R')[2]} mm"
        lines[name] = TableLine(keys, *columns)
    return lines
