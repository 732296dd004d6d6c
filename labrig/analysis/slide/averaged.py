"""From averaged raw S to a result: the step that stored runs and users' files share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from labrig.analysis.materials import materials
from labrig.analysis.results.headline_frequency import headline_frequency
from labrig.analysis.results.result import SlideResult
from labrig.analysis.slide.api import extract
from labrig.arrays import Complex, Real
from labrig.config.conditions import Conditions
from labrig.config.recipe import Dut
from labrig.extraction.band.estimate import ripple_ratio
from labrig.extraction.line import Line
from labrig.extraction.slide import Estimator
from labrig.rf.propagation import Note
from labrig.versions import version

_ESTIMATOR_NAMES = {"paper": "the paper's", "band": "the whole-band fit"}
_WORTHWHILE_RIPPLE_RATIO = 1.5
"""From here on, a result points to the whole-band fit. With five offsets or more, noise alone
gives up to about 1.3."""


@dataclass(frozen=True)
class SlideOptions:
    """What the user chose. For a run, whatever is None comes from its recipe and bench."""

    band: tuple[float, float] = (0.0, math.inf)
    """The lowest and the highest frequency to analyse, in Hz."""
    switch_terms: str | Sequence[Complex] = "auto"
    """A mode of `labrig.extract`, or the forward and reverse terms over the band."""
    eps_eff_estimate: float | None = None
    dut: Dut | None = None
    scale_uncertainty: float | None = None
    expansion_uncertainty: float | None = None
    """This and the one above are relative standard uncertainties of the offsets."""
    stage: Mapping[str, Any] | None = None
    """For files, the keys of a bench that say which stage that scale belongs to."""
    exclude: tuple[float, ...] = ()
    """Offsets to leave out, in metres."""
    exclude_sweeps: tuple[range, ...] = ()
    """A run's sweeps to leave out, by the numbers of their files."""
    split_at: tuple[int, ...] = ()
    """A run's sweeps that each begin a new part."""
    estimator: Estimator | None = None
    """If nothing names one, it is the paper's."""
    conditions: Conditions | None = None
    """Those of the air."""
    at_hz: float | None = None
    recipe_at_hz: float | None = None
    """The frequency of the headline values, from `--at` and from the recipe."""
    finds_materials: bool = True
    """False saves the time of fitting the described line, where only γ is wanted."""

    def as_json(self) -> dict[str, Any]:
        return {
            "band_hz": [edge if math.isfinite(edge) else None for edge in self.band],
            "switch_terms": self.switch_terms if isinstance(self.switch_terms, str) else "given",
            "eps_eff_estimate": self.eps_eff_estimate,
            "dut": self.dut.model_dump(mode="json", exclude_none=True) if self.dut else None,
            "scale_uncertainty": self.scale_uncertainty,
            "expansion_uncertainty": self.expansion_uncertainty,
            "stage": self.stage,
            "at_hz": self.at_hz or self.recipe_at_hz,
            "air_permittivity": (self.conditions or Conditions()).air,
            "exclude_m": list(self.exclude),
            "exclude_sweeps": [[span.start, span.stop - 1] for span in self.exclude_sweeps],
            "split_at": list(self.split_at),
            "estimator": self.estimator or "paper",
        }


@dataclass(frozen=True)
class Averaged:
    """The mean raw S at each offset, within the band and without what was excluded."""

    frequency: Real
    """(F,), in Hz."""
    s: Complex
    """(N, F, 2, 2)."""
    offsets: Real
    """(N,), in metres."""
    from_waves: bool = False
    """Whether S was formed from waves, and so is free of switch terms."""
    s_noise: Real | None = None
    """(N, F, 2, 2): the standard error of each mean, if the sweeps were repeated."""
    sweeps: Real | None = None
    """(N,): how many sweeps each offset's `s_noise` was estimated from."""


def analyse_averaged(data: Averaged, options: SlideOptions, **described: Any) -> SlideResult:
    """The result of means whose order in time is unknown, as that of a user's files is.

    `described` gives the result's `name`, and any other of its fields.
    """
    line = with_missing(extract_line(data, options), "drift, which files do not show")
    return with_materials_and_record(SlideResult(line=line, raw=data.s, **described), options)


def with_missing(line: Line, what: str) -> Line:
    """Return `line`, with `what` added to the list of what its uncertainty leaves out."""
    budget = line.gamma_budget
    return replace(line, gamma_budget=replace(budget, missing=(*budget.missing, what)))


def extract_line(data: Averaged, options: SlideOptions) -> Line:
    """Call `labrig.extract`. With no estimate of ε_eff, the described line's own is taken."""
    estimate: float | Real | None = options.eps_eff_estimate
    if estimate is None and options.dut:
        estimate = options.dut.expected_eps_eff(data.frequency)
    terms = options.switch_terms
    return extract(
        data.frequency,
        data.s,
        data.offsets,
        eps_eff_estimate=estimate,
        switch_terms="none" if data.from_waves and terms == "auto" else terms,
        s_noise=data.s_noise,
        sweeps=data.sweeps,
        scale_uncertainty=options.scale_uncertainty,
        expansion_uncertainty=options.expansion_uncertainty,
        estimator=options.estimator or "paper",
    )


def with_materials_and_record(result: SlideResult, options: SlideOptions) -> SlideResult:
    """Add the material properties, the device's identity, and a record of the options used."""
    dut = options.dut or Dut()
    at_hz, notes = headline_frequency(result.line.frequency, options.at_hz, options.recipe_at_hz)
    described = dut.line if options.finds_materials else None
    found = materials(result.line, described, options.conditions, at_hz)
    device = {"device": dut.id, "device description": dut.description, "serial number": dut.serial}
    software = {name: version(name) for name in ("labrig", "numpy", "scipy")}
    return replace(
        result,
        materials=found.values,
        line_model=found.model,
        fitted_line=found.fitted,
        at_hz=at_hz,
        notes=(*result.notes, *notes, *found.notes, *_better_estimator(result)),
        about={
            **{key: text for key, text in device.items() if text},
            **result.about,
            "estimator": _ESTIMATOR_NAMES[result.line.estimator],
        },
        provenance={**result.provenance, "analysis": {**options.as_json(), "software": software}},
    )


def _better_estimator(result: SlideResult) -> Iterator[Note]:
    if result.line.estimator == "paper" and result.raw is not None:
        ratio = ripple_ratio(result.line, result.raw)
        if ratio is not None and ratio >= _WORTHWHILE_RIPPLE_RATIO:
            factor = f"{ratio:.1f}" if ratio < 10 else f"{ratio:.0f}"
            yield Note(
                f"The whole-band fit would cut this result's ripple by a factor of about {factor}. "
                "Extract again with --estimator band, or put `analysis: {estimator: band}` in "
                "the recipe."
            )


def expansion_uncertainty(expansion: float | None, temperature: float | None) -> float | None:
    """The relative uncertainty of length, from a coefficient in 1/K and an uncertainty in K."""
    return None if expansion is None or temperature is None else expansion * temperature
