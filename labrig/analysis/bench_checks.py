"""The RF mathematics that the sequencer is handed, to judge its check sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.analysis.results.verdict import describe_ranges
from labrig.arrays import Complex, Real
from labrig.extraction.diagnostics.flags import KAPPA_RANGE, WEAK
from labrig.extraction.diagnostics.probe import slider_kappa
from labrig.extraction.learning import LearntLine, NotFollowing, learn_line
from labrig.extraction.locator import SliderLocation
from labrig.instruments import Refused, Unsafe
from labrig.rf.bands import ranges
from labrig.rf.branch import HIGHEST_EPS_EFF
from labrig.rf.propagation import C0
from labrig.store.sweep import StoredSweep

_Pair = tuple[StoredSweep, StoredSweep]

_NOISY, _INCOHERENT = 0.02, 0.3
"""The change between two sweeps, as a fraction of the response, that earns a warning or a stop."""
_CLEAR = 5
"""Times the noise: what stands out."""
_QUIET = 30
"""S21 over the noise. With less, the trip's phases are noisier than the slider's own changes."""
_NOISE_POINTS = 9
"""The noise is averaged over so many frequencies, which gives it to about a tenth."""
_LEAST_NOISE = 1e-7
"""That of single precision, in which VNAs send their data."""
_LOOSE = 0.3
"""Of the swing along the line: a change at one place that no warm-up makes during the trip."""
_PLAIN_MOVE = 50
"""Times the noise. Beside a move that changed the response this much, no real move changes nothing:
even at 3 dB/cm, neighbouring moves differ by only about a factor of ten."""
_UNUSUAL = 3.5
"""Times the usual change between visits: the bench has changed."""
_HARMLESS_M = 2e-6
"""A change of the bench that equals a shift this small never counts, however quiet the VNA is."""
_NOT_FOLLOWING = (
    "Along the trial trip the response did not follow the stage's moves, so the slider was not "
    "moved back. The motor has stalled, or the slider is loose. Check the slider and its path."
)


def _rms(values: Complex | Real) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _change(pair: _Pair) -> Complex:
    return pair[0].s - pair[1].s


def _swing(s: Complex) -> Complex:
    """(place, F, port): the part of each reflection that moves with the slider."""
    return np.diagonal(s - s.mean(axis=0), axis1=2, axis2=3)


def _noise(twice: _Pair) -> Real:
    """(F,): the standard deviation of one raw S-parameter."""
    variance = np.mean(np.abs(_change(twice)) ** 2, axis=(1, 2)) / 2
    points = np.arange(len(variance))
    near = np.abs(points[:, None] - points) <= _NOISE_POINTS // 2
    return np.sqrt(near @ variance / near.sum(axis=1) + _LEAST_NOISE**2)


def _stood_still(s: Complex, noise: float) -> bool:
    """Whether a move changed nothing, though its neighbour did. Backlash may eat the first two."""
    changes = np.array([_rms(change) for change in np.diff(s, axis=0)])[2:] / noise
    one, other = np.sort([changes[:-1], changes[1:]], axis=0)
    return bool(np.any((one < 2) & (other > _PLAIN_MOVE)))


@dataclass(frozen=True)
class SweptLine:
    """A learnt line that takes stored sweeps, of which it reads only its own frequencies."""

    frequency: Real
    learnt: LearntLine

    @property
    def worst_u_m(self) -> float:
        return self.learnt.worst_u_m

    @property
    def look_alike_m(self) -> float | None:
        return self.learnt.look_alike_m

    def locate(self, sweep: StoredSweep) -> SliderLocation | None:
        rising = np.argsort(sweep.frequency)
        place = np.interp(self.frequency, sweep.frequency[rising], np.arange(len(rising)))
        points = rising[place.round().astype(int)]
        few = replace(sweep, a=None if sweep.a is None else sweep.a[points], b=sweep.b[points])
        return self.learnt.locator.locate(few.s, sweep.position_m or 0.0)

    def u_distance_m(self, distance_m: float) -> float:
        learnt = self.learnt
        return float(np.hypot(np.sqrt(2) * learnt.scatter_m, learnt.u_scale * distance_m))


@dataclass(frozen=True)
class BenchJudge:
    """The sequencer's `Judge`."""

    eps_eff: float = 1.0
    """The expected one. It turns a change of phase into a distance."""

    def repeats(self, twice: _Pair) -> list[str]:
        size = np.linalg.norm(twice[0].s, axis=(1, 2))
        scatter = float(np.median(np.linalg.norm(_change(twice), axis=(1, 2)) / size))
        found = f"Two sweeps in a row differ by {scatter:.0%} of the response"
        if not scatter < _INCOHERENT:
            raise Refused(
                f"{found}, so the VNA's ratios do not repeat. Check that its source is on, that "
                "both cables are connected, and that its receivers are coherent."
            )
        return [f"{found}. Raise the power, or check the cables."] if scatter > _NOISY else []

    def is_noisy(self, twice: _Pair) -> bool:
        transmission = np.abs(twice[0].s[:, 1, 0])
        return bool(np.median(transmission / _noise(twice)) < _QUIET)

    def slider(self, twice: _Pair, leg: Sequence[StoredSweep]) -> list[str]:
        s = np.array([sweep.s for sweep in leg])
        swing = _swing(s)
        noise = _rms(_change(twice))
        if _rms(swing) < 2 * noise:
            raise Refused(
                "The response is the same all along the travel. Check that the stage carries the "
                "slider, and that the slider reaches into the line."
            )
        kappa, conditioning = slider_kappa(s, recover_switch_terms=leg[0].kind == "raw_s")
        faint = np.abs(swing).max(axis=0).min(axis=1) < _CLEAR * noise
        blocked = np.abs(s[..., 1, 0]).max(axis=0) < _CLEAR * noise
        size = np.where(conditioning > WEAK, np.abs(kappa), 1)
        faults = {
            "reflects": (faint | (size < KAPPA_RANGE[0])) & ~blocked,
            "transmits": blocked | ((size > KAPPA_RANGE[1]) & ~faint),
        }
        return [
            f"The slider {verb} too little at {describe_ranges(ranges(leg[0].frequency, where))}. "
            "The result will be weak there; `labrig tune` helps to set the slider."
            for verb, where in faults.items()
            if where.any()
        ]

    def learn(self, twice: _Pair, leg: Sequence[StoredSweep]) -> SweptLine | None:
        s = np.array([sweep.s for sweep in leg])
        try:
            learnt = learn_line(
                leg[0].frequency,
                s,
                np.array([sweep.position_m for sweep in leg]),
                _noise(twice),
                highest_eps_eff=max(HIGHEST_EPS_EFF, 2 * self.eps_eff),
                has_switch_terms=leg[0].kind == "raw_s",
            )
        except NotFollowing:
            raise Unsafe(_NOT_FOLLOWING) from None
        if learnt is None and _stood_still(s, _rms(_change(twice))):
            raise Unsafe(_NOT_FOLLOWING)
        return SweptLine(leg[0].frequency, learnt) if learnt else None

    def require_return(self, twice: _Pair, leg: Sequence[StoredSweep], same: _Pair) -> None:
        swing = _swing(np.array([sweep.s for sweep in leg]))
        seen = max(_rms(_change(same)[:, port, port]) for port in (0, 1))
        if seen > max(_CLEAR * _rms(_change(twice)), _LOOSE * _rms(swing)):
            raise Unsafe(
                "After the trip along the travel the response did not repeat. The motor may have "
                "lost steps, or a cable or the slider is loose. Check the connectors, and that "
                "nothing blocks the travel."
            )

    def change(self, across: Sequence[_Pair], usual: Sequence[_Pair]) -> str | None:
        seen = float(np.median([_rms(_change(pair)) for pair in across]))
        scatter = float(np.median([_rms(_change(pair)) for pair in usual]))
        sweep = across[0][0]
        harmless = _rms(self._phase(sweep.frequency, _HARMLESS_M)) * _rms(sweep.s)
        if seen <= max(_UNUSUAL * scatter, harmless):
            return None
        return (
            f"The bench has changed: known offsets differ by {seen:.2g} from before the gap, where "
            f"{scatter:.2g} is usual. A cable, the device or the stage's home has moved."
        )

    def _phase(self, frequency: Real, distance_m: float) -> Real:
        """How far the slider's reflections turn when it moves by this much."""
        return 4 * np.pi * frequency * np.sqrt(self.eps_eff) / C0 * distance_m
