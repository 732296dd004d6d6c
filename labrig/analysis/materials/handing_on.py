"""A fitted line as a designer takes it: Dk and Df across the band, and a simulator's parameters."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from labrig.analysis.materials.fit import FittedLine
from labrig.analysis.results.line_model import LineModel, ModelParameter
from labrig.arrays import Real
from labrig.config.line.base import Geometry
from labrig.config.line.parts import LineInputs
from labrig.config.line.printed import Printed
from labrig.models.media import DjordjevicSarkar
from labrig.models.roughness import GRADIENT_WALL

_NODES = 48
"""The intervals are smooth, so they are worked out at this many frequencies and interpolated."""
_STEP = 1e-5
"""For the slope of γ by the permittivity."""


def dk(frequency: Real | float, description: Geometry, inputs: LineInputs) -> Real:
    return description.medium(np.asarray(frequency), inputs).real


def df(frequency: Real | float, description: Geometry, inputs: LineInputs) -> Real:
    permittivity = description.medium(np.asarray(frequency), inputs)
    return -permittivity.imag / permittivity.real


def line_model(fitted: FittedLine, frequency: Real, at_hz: float) -> LineModel:
    """The model at a result's (F,) frequencies, with its parameters for `at_hz`. Both are in Hz."""
    description, inputs, used = fitted.description, fitted.inputs, fitted.measured.frequency
    within = (frequency >= used.min()) & (frequency <= used.max())
    gamma = np.full(len(frequency), complex(np.nan, np.nan))
    gamma[within] = description.gamma(frequency[within], inputs)
    model = None
    if isinstance(description, Printed) and inputs["roughness"]:
        model = description.foil.model_parameters(inputs)[0]
    columns = _dielectric(fitted) if description.dielectric else {}
    return LineModel(gamma, inputs, columns, tuple(_parameters(fitted, at_hz)), model)


def _dielectric(fitted: FittedLine) -> dict[str, Real]:
    """The fitted law with its intervals, and each point solved by itself."""
    description, inputs, frequency = fitted.description, fitted.inputs, fitted.measured.frequency
    nodes = np.geomspace(frequency.min(), frequency.max(), _NODES)
    u95_dk, u95_df = (
        np.interp(np.log(frequency), np.log(nodes), fitted.budget(partial(each, nodes)).u95)
        for each in (dk, df)
    )
    # γ is analytic in the permittivity, so one Newton step takes the model to each point.
    moved = {**inputs, "permittivity": inputs["permittivity"] * (1 + _STEP)}
    slope = (description.gamma(frequency, moved) - fitted.fit.modelled) / _STEP
    alone = description.medium(frequency, inputs)
    alone = alone * (1 + (fitted.measured.gamma.value - fitted.fit.modelled) / slope)
    return {
        "frequency_hz": frequency,
        "dk": dk(frequency, description, inputs),
        "df": df(frequency, description, inputs),
        "u95_dk": u95_dk,
        "u95_df": u95_df,
        "dk_point": alone.real,
        "df_point": -alone.imag / alone.real,
    }


def _parameters(fitted: FittedLine, at_hz: float) -> Iterator[ModelParameter]:
    description, inputs = fitted.description, fitted.inputs
    if description.dielectric:
        values = float(dk(at_hz, description, inputs)), float(df(at_hz, description, inputs))
        law = DjordjevicSarkar.through(*values, at_hz)
        yield ModelParameter("frequency_hz", "Frequency of Dk and Df", at_hz, "Hz")
        yield ModelParameter("dk", "Dk", values[0])
        yield ModelParameter("df", "Df", values[1])
        name = "Djordjevic–Sarkar"
        yield ModelParameter("eps_infinity", f"{name} ε∞", law.eps_infinity)
        yield ModelParameter("delta_eps", f"{name} Δε", law.delta_eps)
        yield ModelParameter("lower_corner_hz", f"{name} lower corner", law.lower_hz, "Hz")
        yield ModelParameter("upper_corner_hz", f"{name} upper corner", law.upper_hz, "Hz")
    if inputs["model_metal"] > 0:
        label = description.conductivity_label
        yield ModelParameter("conductivity_s_per_m", label, inputs["conductivity"], "S/m")
    if not (isinstance(description, Printed) and inputs["roughness"]):
        return
    model, size, ratio = description.foil.model_parameters(inputs)
    if model == "huray":
        yield ModelParameter("huray_radius_m", "Huray roughness, nodule radius", size, "m")
        yield ModelParameter("huray_surface_ratio", "Huray roughness, surface ratio", ratio)
    else:
        yield ModelParameter("rms_roughness_m", f"{model.title()} roughness, RMS height", size, "m")
    if model == "gradient":
        label = "Gradient roughness, from the stated face in to the mean surface"
        yield ModelParameter("mean_surface_depth_m", label, GRADIENT_WALL * size, "m")
