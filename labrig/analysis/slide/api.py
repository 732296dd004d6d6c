"""`labrig.extract`: check what the caller gave, and hand it to the mathematics."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labrig.analysis.threads import one_blas_thread
from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.extraction.line import Line
from labrig.extraction.slide import Estimator, Slide
from labrig.extraction.solve import solve
from labrig.rf.propagation import C0

MOST_WAVELENGTHS = 1000
"""In the span of the offsets, in free space. A metre at 300 GHz is this many. More is nearly always
a wrong unit, and the time of the branch search grows with it."""
HIGHEST_ESTIMATE = 1e4
"""Of ε_eff. The branch search scans up to twice the estimate, so this bounds its time."""
LOWEST_TOP_FREQUENCY_HZ = 1e4
"""A band that ends below this was given in GHz: no slide is long enough for 10 kHz."""
_OFFSET_DECIMALS = 9
"""Offsets that agree to a nanometre are the same offset."""
_GRID_TOLERANCE = 1e-9
"""The relative difference of two frequencies that a file's rounding may cause."""
_LARGEST_SCALE_UNCERTAINTY = 0.1
"""A larger relative uncertainty was given in per cent or in ppm."""


def extract(
    frequency: ArrayLike | Sequence[Any],
    s: ArrayLike | None = None,
    offsets: ArrayLike | None = None,
    *,
    eps_eff_estimate: ArrayLike | None = None,
    kappa_estimate: ArrayLike | None = None,
    switch_terms: str | Sequence[Any] | Complex = "auto",
    s_noise: ArrayLike | None = None,
    sweeps: ArrayLike | None = None,
    scale_uncertainty: float | None = None,
    expansion_uncertainty: float | None = None,
    estimator: str = "paper",
) -> Line:
    """A line's propagation constant, from raw measurements with a slider at several offsets.

    Call it as `extract(frequency, s, offsets)`, or as `extract(networks, offsets)` with a list of
    scikit-rf two-ports on one frequency grid.

    This is the mathematics alone. It is given averaged S-parameters and no times, so it cannot find
    stalls or drift, and it knows the stage's scale error only if you give it. For a run or for
    files, use `labrig.analyse`.

    Args:
        frequency: (F,): the frequencies, in Hz and in any order.
        s: (N, F, 2, 2): the raw, uncalibrated S at each offset. `s[n, f, 1, 0]` is S21.
        offsets: (N,): the slider's positions, in metres. At least three must differ. They may be in
            any order, or negative. Repeats count as independent, with a warning: average them.
        eps_eff_estimate: A number or (F,). It settles a branch that the data leaves open.
        kappa_estimate: A number or (F,). It is only compared with the κ that is measured.
        switch_terms: "auto" recovers them from the slide and removes them if they are there;
            "recover" always does and "none" never. Or give a (forward, reverse) pair: a2/b2 with
            port 1 driven and a1/b1 with port 2 driven, as numbers, (F,) or scikit-rf one-ports.
        s_noise: The standard error of each complex S, a number or (N, F, 2, 2), NaN if unknown.
            Without it, the noise is estimated from how S12/S21 scatters between offsets.
        sweeps: How many sweeps `s_noise` was estimated from at each offset, a number or (N,).
        scale_uncertainty: The relative standard uncertainty of the stage's length scale.
        expansion_uncertainty: The same, for its thermal expansion.
        estimator: "paper" solves each frequency by itself. "band" also fits how the slider changes
            from place to place, over the whole band, which leaves less ripple. Where it cannot,
            it falls back to "paper": see `line.estimator` and `line.notes`.

    Returns:
        A `Line`: γ, ε_eff and the loss at each frequency, with their uncertainties. Points that
        cannot be trusted are flagged, so read `line.ok` and `line.notes` too.

    Raises:
        LabrigError: The arguments or the data cannot give a result. It is also a `ValueError`.

    Example:
        >>> millimetres = [0, 21, 66, 81, 117, 171, 192]
        >>> networks = [skrf.Network(f"line_{x:03d}mm.s2p") for x in millimetres]
        >>> line = labrig.extract(networks, np.array(millimetres) / 1000, scale_uncertainty=50e-6)
        >>> eps_eff = line.budget("eps_eff")
        >>> eps_eff.value[line.ok], eps_eff.u95[line.ok]
    """
    if _holds_networks(frequency):
        if (s is None) == (offsets is None):
            raise bad_input("networks need offsets alone", "Call extract(networks, offsets)")
        offsets = s if offsets is None else offsets
        frequency, s = _from_networks(frequency)
    if s is None or offsets is None:
        raise bad_input(
            "an argument is missing",
            "Call extract(frequency, s, offsets) or extract(networks, offsets)",
        )
    hertz = _frequency(frequency)
    metres = _offsets(offsets, hertz)
    raw = _raw(s, len(metres), len(hertz))
    slide = Slide(
        frequency=hertz,
        s=raw,
        offsets=metres,
        eps_eff_estimate=_eps_eff_estimate(eps_eff_estimate, hertz),
        kappa_estimate=_kappa_estimate(kappa_estimate, hertz),
        switch_terms=_switch_terms(switch_terms, hertz),
        s_noise=_noise(s_noise, raw.shape),
        sweeps=_sweeps(sweeps, metres),
        scale_uncertainty=_relative("scale_uncertainty", scale_uncertainty),
        expansion_uncertainty=_relative("expansion_uncertainty", expansion_uncertainty),
        estimator=checked_estimator(estimator),
    )
    with one_blas_thread():
        return solve(slide)


def checked_estimator(value: Any, option: str = "estimator") -> Estimator:
    """`value`, if it names an estimator. `option` is what the error calls it."""
    name: Estimator
    for name in get_args(Estimator):
        if isinstance(value, str) and value == name:
            return name
    raise bad_input(f"{option} cannot be {value!r:.40}", "Use paper or band")


def _is_network(value: object) -> bool:
    return hasattr(value, "f") and hasattr(value, "s")


def _holds_networks(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_network, value))
    return hasattr(value, "ntwk_set")


def _from_networks(networks: Any) -> tuple[Real, Complex]:
    """Their S as it stands: raw data has no reference impedance to renormalise from."""
    for index, network in enumerate(networks):
        if not _is_network(network) or network.s.shape[1:] != (2, 2):
            raise bad_input(f"networks[{index}] is not a two-port network")
        if not _same_grid(network.f, networks[0].f):
            raise bad_input(
                f"networks[{index}] has other frequencies than networks[0]",
                "Measure every offset on one grid: raw data cannot be interpolated",
            )
    return networks[0].f, np.array([network.s for network in networks])


def _same_grid(one: Real, other: Real) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=_GRID_TOLERANCE, atol=0)


def _numbers(name: str, value: Any, kind: type) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise bad_input(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise bad_input(f"{name} must hold {'' if kind is complex else 'real '}numbers")
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(kind), np.nan)
    return array.astype(kind, copy=False)


def _broadcast(name: str, value: Any, kind: type, shape: tuple[int, ...]) -> NDArray[Any]:
    """One number or a whole array, as the whole array."""
    array = _numbers(name, value, kind)
    if array.shape not in ((), shape):
        raise bad_input(f"{name} has shape {array.shape}", f"Give one number, or shape {shape}")
    return np.broadcast_to(array, shape)


def _frequency(frequency: Any) -> Real:
    hertz = _numbers("frequency", getattr(frequency, "f", frequency), float).copy()
    if hertz.ndim != 1 or not hertz.size:
        raise bad_input(f"frequency has shape {hertz.shape}", "Give a list of one or more, in Hz")
    if not np.all(np.isfinite(hertz) & (hertz >= 0)):
        raise bad_input("a frequency is negative or not finite")
    if hertz.max() < LOWEST_TOP_FREQUENCY_HZ:
        raise bad_input(f"the highest frequency is {hertz.max():g} Hz", "Give them in Hz, not GHz")
    return hertz


def _offsets(offsets: ArrayLike, frequency: Real) -> Real:
    metres = _numbers("offsets", offsets, float).copy()
    if metres.ndim != 1 or not np.isfinite(metres).all():
        raise bad_input("offsets must be a list of finite numbers, in metres")
    if (distinct := len(np.unique(metres.round(_OFFSET_DECIMALS)))) < 3:
        raise bad_input(
            f"the method needs three distinct offsets, and has {distinct}", "Measure at more"
        )
    if np.ptp(metres) * frequency.max() / C0 > MOST_WAVELENGTHS:
        raise bad_input(
            f"the offsets span {np.ptp(metres):g} m, over {MOST_WAVELENGTHS} wavelengths",
            "Check their unit: in Python they are in metres",
        )
    return metres


def _raw(s: ArrayLike, count: int, points: int) -> Complex:
    raw = _numbers("s", s, complex)
    if raw.shape != (count, points, 2, 2):
        raise bad_input(
            f"s has shape {raw.shape}",
            f"For {count} offsets and {points} frequencies it must be {(count, points, 2, 2)}",
        )
    return raw


def _eps_eff_estimate(estimate: ArrayLike | None, frequency: Real) -> Real | None:
    if estimate is None:
        return None
    values = _broadcast("eps_eff_estimate", estimate, complex, frequency.shape).real
    # A waveguide's ε_eff is negative below its cutoff, and has no value at 0 Hz.
    if not 0 < np.max(values, where=np.isfinite(values), initial=0) <= HIGHEST_ESTIMATE:
        raise bad_input(
            f"eps_eff_estimate must be above 0 and at most {HIGHEST_ESTIMATE:g}",
            "Correct it, or leave it out",
        )
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _kappa_estimate(estimate: ArrayLike | None, frequency: Real) -> Real | None:
    if estimate is None:
        return None
    values = np.abs(_broadcast("kappa_estimate", estimate, complex, frequency.shape))
    if not (np.isfinite(values).all() and values.any()):
        raise bad_input("kappa_estimate must be finite and not zero", "Correct it, or leave it out")
    return values


def _switch_terms(given: Any, frequency: Real) -> Literal["auto", "none", "recover"] | Complex:
    if isinstance(given, str):
        for mode in ("auto", "none", "recover"):
            if given == mode:
                return mode
    elif isinstance(given, list | tuple | np.ndarray) and np.iterable(given) and len(given) == 2:
        return np.stack([_switch_term(term, frequency) for term in given])
    raise bad_input(
        f"switch_terms cannot be {given!r:.40}",
        'Use "auto", "none", "recover" or a (forward, reverse) pair',
    )


def _switch_term(term: Any, frequency: Real) -> Complex:
    if _is_network(term):
        if term.s.shape[1:] != (1, 1) or not _same_grid(term.f, frequency):
            raise bad_input("a switch term must be a one-port on the frequencies of the data")
        term = term.s[:, 0, 0]
    return _broadcast("a switch term", term, complex, frequency.shape)


def _noise(s_noise: ArrayLike | None, shape: tuple[int, ...]) -> Real | None:
    if s_noise is None:
        return None
    noise = _broadcast("s_noise", s_noise, float, shape)
    if (noise < 0).any():
        raise bad_input("s_noise is negative", "Give the standard error of each averaged S")
    return noise if np.isfinite(noise).any() else None


def _sweeps(sweeps: ArrayLike | None, offsets: Real) -> Real | None:
    if sweeps is None:
        return None
    counts = _broadcast("sweeps", sweeps, float, offsets.shape)
    if not np.all(np.isfinite(counts) & (counts >= 1)):
        raise bad_input("sweeps must be 1 or more at each offset")
    return counts


def _relative(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    number = float(_broadcast(name, value, float, ()))
    if not 0 <= number < _LARGEST_SCALE_UNCERTAINTY:
        raise bad_input(
            f"{name} is {number:g}",
            f"Give a fraction from 0 to below {_LARGEST_SCALE_UNCERTAINTY:g}: 50 ppm is 50e-6",
        )
    return number
