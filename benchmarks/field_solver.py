"""The field solver's accuracy, and the cost of a fit: python -m benchmarks.field_solver

It needs the `field-solver` tables in the folder that LABRIG_DATA names, and fails on a missed
target. `--cost` and `--mesh` run one part alone.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

from labrig.analysis.materials import materials
from labrig.analysis.materials.nominal import nominal_gamma
from labrig.models.media import MU0, surface_impedance
from labrig.models.section.full_wave import dispersion
from labrig.models.section.static import quasi_tem
from labrig.rf.propagation import Propagation
from labrig.uncertainty.budget import Budget, Contribution
from tests.models.solver_tables import describe, printed_lines

MOST_SECONDS, MOST_MEGABYTES = 10, 500
DEAREST = {
    "kind": "cpw",
    "grounded": True,
    **{"width": "900 um", "gap": "200 um", "height": "508 um", "thickness": "35 um"},
    **{f"u_{key}": "3 um" for key in ("width", "gap", "height", "thickness")},
    **{"conductivity": "58 MS/m", "u_conductivity": "2 MS/m"},
    **{"roughness": "1 um", "u_roughness": "0.2 um"},
    "substrate": {"permittivity": "3.66", "loss_tangent": "0.0037"},
    "mask": {
        **{"thickness": "20 um", "permittivity": "3.8", "loss_tangent": "0.025"},
        **{"u_thickness": "5 um", "u_permittivity": "0.2", "u_loss_tangent": "0.005"},
    },
}
"""Every uncertainty is stated, and the roughness's model is not, so all three are fitted."""


def accuracy(lines):
    print(f"{'':26} model: ε_eff   loss   fit: Dk ± U95         Df − truth ± U95")
    for name, line in lines.items():
        _, eps_eff, loss = line.departures()
        most = (0.01, 0.08) if " " in name else (0.003, 0.03)
        found = materials(line.measured, describe(line.keys), at_hz=10e9)
        dk, df = (value.budget for value in found.values[:2])
        met = (
            eps_eff < most[0]
            and loss < most[1]
            and abs(dk.value - line.dk) < min(0.005 * line.dk, dk.u95)
            and abs(df.value - line.df) < min(max(0.05 * line.df, 5e-4), df.u95)
            and not found.notes
        )
        print(
            f"{name:26} {eps_eff:12.3%} {loss:7.2%} {dk.value / line.dk - 1:+9.3%} ± "
            f"{dk.u95 / line.dk:.3%} {df.value - line.df:+10.5f} ± {df.u95:.5f}",
            "" if met else "MISSED",
        )
        yield met


def mesh(lines):
    """What halving every cell changes at 20 GHz. It must stay within the model's stated error."""
    frequency = np.array([20e9])
    depth = surface_impedance(frequency, 5.8e7) / (2j * np.pi * frequency * MU0)
    media = np.array([[1], [3.66 - 0.0135j], [3.8]])
    for name in ("ms508mask", "gcpw508"):
        line = describe(lines[name].keys)
        section, found = line.cross_section(line.inputs(frequency)), []
        for refinement in (1, 2):
            solved = quasi_tem(section, refinement)
            inductance = solved.with_walls.perfect + solved.internal_inductance(depth, depth)
            mode = dispersion(section, 3.66, 3.8, 20e9, refinement)
            ratio = np.exp(mode.log_ratio(frequency, np.array([*media[1:], inductance])))
            eps_eff = (inductance * solved.capacitance(media) * ratio).item()
            found.append([eps_eff.real, eps_eff.imag, solved.with_walls.perfect])
        changes = np.abs(np.divide(*found) - 1)
        print("{}: a finer mesh moves ε_eff {:.3%}, loss {:.2%}, Z₀ {:.3%}".format(name, *changes))
        yield all(changes < [0.001, 0.015, 0.001])


def one_fit(frequency, gamma):
    """In a fresh process, so that nothing is solved or imported beforehand."""
    rng = np.random.default_rng(0)
    noise = Contribution("noise", np.outer([0.01, 0.01j], np.ones(len(gamma))), white=True)
    others = [Contribution(f"source {n}", 1e-5 * np.array([gamma, 1j * gamma])) for n in range(5)]
    budget = Budget(gamma + rng.normal(0, 0.01, (len(gamma), 2)) @ [1, 1j], (noise, *others))
    line, start = Propagation(frequency, budget, np.ones(len(gamma)), (), ()), time.process_time()
    found = materials(line, describe(DEAREST))
    assert abs(found.values[0].budget.value / 3.66 - 1) < 0.001
    return time.process_time() - start, _peak_megabytes()


def _peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def cost(_):
    for points in (201, 100_001):
        frequency = np.linspace(1e9, 20e9, points)
        gamma = nominal_gamma(describe(DEAREST), frequency)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(one_fit, frequency, gamma).result()
        print(f"{points} points: {seconds:.1f} s of CPU, {megabytes:.0f} MB at the peak")
        yield seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES


def main():
    lines = printed_lines(Path(os.environ["LABRIG_DATA"]))
    parts = (cost, accuracy, mesh)  # cost first: on Linux a child inherits its parent's peak memory
    chosen = [part for part in parts if f"--{part.__name__}" in sys.argv]
    met = [each for part in chosen or parts for each in part(lines)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
