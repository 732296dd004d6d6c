"""The RF mathematics that the sequencer is handed, to judge its check sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labrig.analysis.verdict import describe_ranges
from labrig.arrays import Complex, Real
from labrig.extraction.diagnostics.flags import KAPPA_RANGE, WEAK
from labrig.extraction.diagnostics.probe import slider_kappa
from labrig.instruments import Refused, Unsafe
from labrig.rf.bands import ranges
from labrig.rf.propagation import C0
from labrig.store.sweep import StoredSweep

Pair = tuple[StoredSweep, StoredSweep]

_NOISY, _INCOHERENT = 0.02, 0.3  # change between two sweeps, as a fraction of the response
_CLEAR = 5  # times the noise
_LOST_TRAVEL_M = 50e-6
_UNUSUAL = 3.5  # times the usual change between visits
_HARMLESS_M = 2e-6
_ASTRAY = 0.5  # radians of both reflections: 1.2 mm at 10 GHz in air


def _rms(values: Complex | Real) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _change(pair: Pair) -> Complex:
    return pair[0].s - pair[1].s


def _swing(s: Complex) -> Complex:
    """(place, F, port): the part of each reflection that moves with the slider."""
    return np.diagonal(s - s.mean(axis=0), axis1=2, axis2=3)


@dataclass(frozen=True)
class BenchJudge:
    eps_eff: float = 1.0
    """The expected one. It turns a change of phase into a distance."""

    def repeats(self, twice: Pair) -> list[str]:
        size = np.linalg.norm(twice[0].s, axis=(1, 2))
        scatter = float(np.median(np.linalg.norm(_change(twice), axis=(1, 2)) / size))
        found = f"Two sweeps in a row differ by {scatter:.0%} of the response"
        if not scatter < _INCOHERENT:
            raise Refused(
                f"{found}, so the VNA's ratios do not repeat. Check that its source is on, that "
                "both cables are connected, and that its receivers are coherent."
            )
        return [f"{found}. Raise the power, or check the cables."] if scatter > _NOISY else []

    def trip(self, twice: Pair, away: Sequence[StoredSweep], back: StoredSweep) -> list[str]:
        s = np.array([sweep.s for sweep in (twice[1], *away)])
        swing = _swing(s)
        noise = _rms(_change(twice))
        if _rms(swing) < 2 * noise:
            raise Refused(
                "The response is the same all along the travel. Check that the stage carries the "
                "slider, and that the slider reaches into the line."
            )
        self._require_return(_change((twice[1], back)), swing, noise, back.frequency)
        kappa, conditioning = slider_kappa(s, recover_switch_terms=back.kind == "raw_s")
        faint = np.abs(swing).max(axis=0).min(axis=1) < _CLEAR * noise
        blocked = np.abs(s[..., 1, 0]).max(axis=0) < _CLEAR * noise
        size = np.where(conditioning > WEAK, np.abs(kappa), 1)
        faults = {
            "reflects": (faint | (size < KAPPA_RANGE[0])) & ~blocked,
            "transmits": blocked | ((size > KAPPA_RANGE[1]) & ~faint),
        }
        return [
            f"The slider {verb} too little at {describe_ranges(ranges(back.frequency, where))}. "
            "The result will be weak there; `labrig tune` helps to set the slider."
            for verb, where in faults.items()
            if where.any()
        ]

    def change(self, across: Sequence[Pair], usual: Sequence[Pair]) -> str | None:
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

    def astray(self, visits: Pair, along: Sequence[StoredSweep], twice: Pair | None = None) -> bool:
        change, swing = _change(visits), _swing(np.array([sweep.s for sweep in along]))
        least = _CLEAR * _rms(_change(twice)) if twice else 0.0
        return all(
            _rms(change[:, port, port]) > max(_ASTRAY * _rms(swing[..., port]), least)
            for port in (0, 1)
        )

    def _phase(self, frequency: Real, distance_m: float) -> Real:
        """How far the slider's reflections turn when it moves by this much."""
        return 4 * np.pi * frequency * np.sqrt(self.eps_eff) / C0 * distance_m

    def _require_return(
        self, change: Complex, swing: Complex, noise: float, frequency: Real
    ) -> None:
        # Lost steps turn both reflections, whereas a cable that is warming up turns one.
        per_metre = swing * self._phase(frequency, 1.0)[:, None]
        seen = [_rms(change[:, port, port]) for port in (0, 1)]
        lost_m = min(seen[port] / _rms(per_metre[..., port]) for port in (0, 1))
        shifted = min(seen) > _CLEAR * noise and lost_m > _LOST_TRAVEL_M
        if shifted or max(seen) > max(_CLEAR * noise, 0.3 * _rms(swing)):
            size = f", as if the slider were {lost_m * 1e6:.0f} µm or more off" if shifted else ""
            raise Unsafe(
                f"After the trip along the travel the first response did not repeat{size}. The "
                "motor may have lost steps, or a cable or the slider is loose. Check that nothing "
                "blocks the travel, or lower the stage's `speed`."
            )
