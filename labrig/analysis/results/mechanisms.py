"""`mechanisms.npz`: the signed mechanisms of a result's budgets. See docs/results.md.

`result.json` has the size of each contribution at each frequency, but not how its errors are
correlated across frequency, which a band average needs. It records this file's SHA-256, so a file
from another analysis is never taken for its own.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.identities import with_identities
from labrig.analysis.results.result import Result
from labrig.arrays import Complex, Real
from labrig.calibration.devices import ModelCheck
from labrig.rf.propagation import Flag
from labrig.store.files import write_whole
from labrig.uncertainty.budget import Array, Budget, Contribution
from labrig.uncertainty.spread import Spread

MECHANISMS = "mechanisms.npz"
INDEX = "labrig"
"""The first array: UTF-8 JSON that describes the budgets, and names the arrays that they use."""


def write_mechanisms(result: Result, folder: Path) -> dict[str, str]:
    """Write the file. Returns the field of `result.json` that ties the two together."""
    packer, result = _Packer(), with_identities(result)
    index = {
        "gamma": packer.budget("gamma", result.line.gamma_budget),
        "materials": {
            each.key: packer.budget(f"materials/{each.key}", each.budget)
            for each in result.materials
        },
        "devices": [
            packer.device(f"devices/{n}", each) for n, each in enumerate(result.detailed_devices)
        ],
    }
    arrays: dict[str, Any] = {INDEX: np.array(json.dumps(index).encode()), **packer.arrays}
    buffer = io.BytesIO()
    # A device's mechanisms are many and shrink by a twentieth, which is not worth half a second.
    (np.savez if result.devices else np.savez_compressed)(buffer, **arrays)
    content = buffer.getvalue()
    write_whole(folder / MECHANISMS, content)
    return {"file": MECHANISMS, "sha256": hashlib.sha256(content).hexdigest()}


class _Packer:
    """Describes objects as JSON, in which each array is replaced by its name in `arrays`."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}

    def array(self, name: str, values: Any) -> str:
        self.arrays[name] = np.asarray(values)
        return name

    def budget(self, name: str, budget: Budget) -> dict[str, Any]:
        contributions = [
            {
                "name": part.name,
                "category": part.category,
                "white": part.white,
                "shifts": self.array(f"{name}/{n}/shifts", part.shifts),
                "dof": self.array(f"{name}/{n}/dof", part.dof),
                "identity": part.identity,
                "pattern": None
                if part.pattern is None
                else self.array(f"{name}/{n}/pattern", part.pattern),
            }
            for n, part in enumerate(budget.contributions)
        ]
        value = self.array(f"{name}/value", budget.value)
        return {"value": value, "contributions": contributions, "missing": budget.missing}

    def spread(self, name: str, spread: Spread | None) -> dict[str, Any] | None:
        if spread is None:
            return None
        mean, u = self.array(f"{name}/mean", spread.mean), self.array(f"{name}/u", spread.u)
        covariance = self.array(f"{name}/covariance", spread.covariance)
        entry = {"trials": int(spread.trials), "mean": mean, "u": u, "covariance": covariance}
        return entry | {"magnitudes": self.spread(f"{name}/magnitudes", spread.magnitudes)}

    def device(self, name: str, device: DeviceResult) -> dict[str, Any]:
        check = device.check and {
            "modelled": self.array(f"{name}/check/modelled", device.check.modelled),
            "departures": self.budget(f"{name}/check/departures", device.check.departures),
            "monte_carlo": self.spread(f"{name}/check/monte_carlo", device.check.monte_carlo),
        }
        return {
            "name": device.name,
            "port": device.port,
            "s": self.budget(f"{name}/s", device.s),
            "mechanisms": device.mechanisms,
            "flags": [
                {**asdict(flag), "where": self.array(f"{name}/flags/{n}", flag.where)}
                for n, flag in enumerate(device.flags)
            ],
            "monte_carlo": self.spread(f"{name}/monte_carlo", device.monte_carlo),
            "check": check,
        }


@dataclass(frozen=True)
class SavedBudgets:
    """All of a saved result that has an uncertainty."""

    gamma: Budget
    materials: Mapping[str, Budget]
    devices: tuple[DeviceResult, ...]


def why_not_usable(folder: Path, recorded: Mapping[str, str] | None) -> str | None:
    """Why a result has no mechanisms to read, or None. `recorded` is its field `mechanisms`."""
    if recorded is None:
        return "it was saved by an older labrig, which kept no mechanisms"
    if not (folder / MECHANISMS).is_file():
        return f"{MECHANISMS} is missing from its folder"
    with (folder / MECHANISMS).open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != recorded["sha256"]:
            return f"the {MECHANISMS} in its folder is damaged, or from another analysis"
    return None


def read_mechanisms(folder: Path) -> SavedBudgets:
    """Read a file that `why_not_usable` found no fault with."""
    with (folder / MECHANISMS).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        index = json.loads(arrays[INDEX].item())
        return SavedBudgets(
            _budget(index["gamma"], arrays),
            {key: _budget(entry, arrays) for key, entry in index["materials"].items()},
            tuple(_device(entry, arrays) for entry in index["devices"]),
        )


def _budget(entry: Mapping[str, Any], arrays: Mapping[str, Array]) -> Budget:
    contributions = tuple(
        Contribution(
            part["name"],
            arrays[part["shifts"]],
            part["category"],
            arrays[part["dof"]][()],
            part["white"],
            part.get("identity", ""),
            arrays[part["pattern"]] if part.get("pattern") else None,
        )
        for part in entry["contributions"]
    )
    return Budget(arrays[entry["value"]], contributions, tuple(entry["missing"]))


def _device(entry: Mapping[str, Any], arrays: Mapping[str, Array]) -> DeviceResult:
    check = None
    if saved := entry["check"]:
        departures = _budget(saved["departures"], arrays)
        monte_carlo = _spread(saved["monte_carlo"], arrays)
        check = ModelCheck(arrays[saved["modelled"]], departures, monte_carlo)
    return DeviceResult(
        name=entry["name"],
        s=_budget(entry["s"], arrays),
        mechanisms=tuple(map(tuple, entry["mechanisms"])),
        flags=tuple(
            Flag(flag["name"], flag["meaning"], flag["remedy"], arrays[flag["where"]])
            for flag in entry["flags"]
        ),
        monte_carlo=_spread(entry["monte_carlo"], arrays),
        check=check,
        port=entry.get("port"),
    )


def _spread(entry: Mapping[str, Any] | None, arrays: Mapping[str, Array]) -> Spread | None:
    if entry is None:
        return None
    outcome = (arrays[entry[key]] for key in ("mean", "u", "covariance"))
    spread = _FinishedSpread(entry["trials"], *outcome)
    spread.magnitudes = _spread(entry.get("magnitudes"), arrays)
    return spread


class _FinishedSpread(Spread):
    """A Monte Carlo of which only the outcome was kept. No trial can be added to it."""

    def __init__(self, trials: int, mean: Complex, u: Complex, covariance: Real) -> None:
        self.trials, self._mean, self._u, self._covariance = trials, mean, u, covariance

    @property
    def covariance(self) -> Real:
        return self._covariance

    @property
    def mean(self) -> Complex:
        return self._mean

    @property
    def u(self) -> Complex:
        return self._u
