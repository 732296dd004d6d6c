"""The uncertainty budget of γ.

The residuals hold every random error once. Sweep noise, and the leak from changes of the slider,
are known apart from them; so their expected share is taken out before the rest counts as scatter.
That rest is split by how it varies with frequency, which is what a band average needs to know.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Mask, Real
from labrig.extraction.algebra import slope_weights
from labrig.extraction.fit import Fit
from labrig.extraction.neighbours import WIDTH, Neighbours
from labrig.extraction.rail import Rail
from labrig.extraction.slide import Slide
from labrig.extraction.survey import Survey
from labrig.uncertainty.budget import Budget, Contribution

_ROUNDING = 1e-26
"""The least variance of raw S, so that exact data still has an uncertainty above its rounding."""
_OWN_SHARE = 0.4
"""A point is given at least this much of its own scatter, however quiet its neighbours are."""


@dataclass(frozen=True)
class _Residuals:
    """The residuals in level or in phase, (N, F), as common + slow + the rest."""

    pattern: Real
    """(N,), with `shape`, (F,): their outer product is common to the band."""
    shape: Real
    slow: Real
    beyond_common: Real
    """(F,): the sum of squares of all but the common part."""
    beyond_slow: Real


class _Evaluation:
    """The random errors of one fit, as its sound points show them."""

    def __init__(self, slide: Slide, found: Survey, fit: Fit, sound: Mask, recovered: bool) -> None:
        self.slide, self.found, self.sound = slide, found, sound
        self.count, self.points = len(slide.offsets), int(sound.sum())
        self.wide = Neighbours(slide.frequency, sound)
        self.near = Neighbours(slide.frequency, sound, min(WIDTH, self.points // 12 * 2 + 1))
        self.own_share = np.where(sound, _OWN_SHARE, 1.0)
        weights = slope_weights(2 * slide.offsets)
        self.to_gamma = weights @ weights / (self.count - 2)
        """From a sum of squares of residuals to a variance of γ."""
        beta = fit.gamma.imag
        # The leak changes its pattern whenever the phase across the span moves by a turn.
        cells = np.ptp(beta[sound]) * np.ptp(slide.offsets) / np.pi
        self.leak_cells = np.clip(cells, 1, self.points)
        self.parts = self._split(fit.level, np.ones_like(beta)), self._split(fit.phase, beta)
        scale, self.noise_dof = self._noise_scale(recovered)
        self.noise = found.noise * scale
        self.slider = self._slider_variance()

    def _split(self, residual: Real, shape: Real) -> _Residuals:
        used = shape[self.sound]
        pattern = residual.compress(self.sound, axis=1) @ used / (used @ used)
        rest = residual - pattern[:, None] * shape
        slow = self.near.mean(rest)
        return _Residuals(pattern, shape, slow, _squares(rest), _squares(rest - slow))

    def _noise_scale(self, recovered: bool) -> tuple[Real, float]:
        """What `Survey.noise` is to be multiplied by, and its degrees of freedom."""
        slide, found, wide = self.slide, self.found, self.wide
        # No more noise is believed than the quietest kind of residual has room for.
        seen = [(part.beyond_common, found.noise[1]) for part in self.parts]
        if self.points < 3:
            seen = seen[:1]  # the position errors have taken up the phase's
        if self.count > 3:
            seen += [(squares, found.noise[2]) for squares in found.kappa_scatter]
        shown = np.fmin.reduce([2 * wide.mean(has) / wide.mean(due) for has, due in seen])
        seen_dof = max(self.count - 3, 1) * wide.width
        most = shown * (1 + 4 * np.sqrt(2 / seen_dof))
        if slide.s_noise is not None:
            dof = np.inf if slide.sweeps is None else max(2 * np.sum(slide.sweeps - 1), 1)
            return np.fmin(most, 1).clip(min=0), dof
        spare = self.count - (3 if recovered else 1)
        if not spare:
            return np.maximum(shown, _ROUNDING), seen_dof
        estimate = wide.mean(found.nonreciprocity) / spare
        return np.maximum(np.minimum(estimate, most), _ROUNDING), 2 * spare * wide.width

    def _slider_variance(self) -> Real:
        """(2, F): the variance of log κ between offsets, in level and in phase, less the noise."""
        if self.count == 3:
            # κ cannot be seen to change. Each reflection is taken to change by itself, which
            # moves log κ twice as far as log τ.
            seen = sum(part.beyond_common for part in self.parts) - self.noise[1]
            both = self.wide.mean(seen) / self.wide.mean(self.found.leak_into_residual + 0.25)
            return np.stack([both, both]).clip(min=0)
        excess = self.found.kappa_scatter - self.noise[2] / 2
        own = self.own_share * self.found.kappa_scatter - self.noise[2] / 2
        return np.fmax(self.near.mean(excess), own).clip(min=0) / (self.count - 3)

    def contributions(self) -> list[Contribution]:
        noise = np.sqrt(self.noise[0] / 2)
        rail = Rail(self.slide.offsets)
        # The leak turns a change of level into a phase, and a change of phase into a level.
        leaks = self.found.leak_into_residual * self.slider[::-1]
        level, level_dof, level_ripple = self._scatter(self.parts[0], leaks[0], rail)
        phase, phase_dof, phase_ripple = self._scatter(self.parts[1], leaks[1], rail)
        spread = np.sqrt(self.slider) * np.array([[1], [1j]])
        slider = (spread[:, None] * self.found.leak_into_gamma).reshape(2 * self.count, -1)
        ripple_dof = (self.count - 2) * max(self.near.width - 1, 1)
        return [
            Contribution("sweep noise", _both(noise, noise), "random", self.noise_dof, white=True),
            Contribution("position scatter", 1j * phase, "random", phase_dof),
            Contribution("level scatter", level, "random", level_dof),
            Contribution("slider changes", slider, "random", self.count - 2),
            Contribution(
                "ripple", _both(level_ripple, phase_ripple), "random", ripple_dof, white=True
            ),
        ]

    def _scatter(self, part: _Residuals, leak: Real, rail: Rail) -> tuple[Real, float, Real]:
        """Mechanisms that are smooth over frequency, their degrees of freedom, and the ripple."""
        near, noise = self.near, self.noise[1] / 2
        noise_nearby, leak_nearby = near.mean(noise), near.mean(leak)
        white = noise_nearby
        if near.width > 1:
            white = near.mean(part.beyond_slow) * near.width / (near.width - 1)
        ripple = (white - noise_nearby).clip(min=0)
        slow = near.mean(_squares(part.slow))
        slow_excess = (slow - white / near.width).clip(min=0)
        beyond_leak = _share_left(leak_nearby * (1 - 1 / self.leak_cells), ripple + slow_excess)

        common = (part.pattern @ part.pattern) * np.mean(part.shape[self.sound] ** 2)
        chance = white[self.sound].mean() / self.points + leak[self.sound].mean() / self.leak_cells
        widening = rail.widening(part.pattern)
        pattern = part.pattern * np.sqrt(_share_left(chance, common)) * widening.factor
        kept = np.sqrt(beyond_leak * _share_left(white / near.width, slow))
        shifts = (pattern[:, None] * part.shape + part.slow * kept) * np.sqrt(self.to_gamma)

        own = self.own_share * part.beyond_slow - noise - leak
        return shifts, widening.dof, np.sqrt(np.fmax(ripple * beyond_leak, own) * self.to_gamma)


def _squares(x: Real) -> Real:
    return np.einsum("nf,nf->f", x, x)


def _share_left(explained: Real, total: Real) -> Real:
    return np.where(total > 0, 1 - explained / total, 0).clip(0, 1)


def _both(alpha: Real, beta: Real) -> Real:
    """Two mechanisms, of which one moves α and the other β."""
    return np.stack([alpha, 1j * beta])


def gamma_budget(slide: Slide, found: Survey, fit: Fit, sound: Mask, recovered: bool) -> Budget:
    """`sound` marks the points, at least one, whose residuals may speak for their neighbours."""
    parts = _Evaluation(slide, found, fit, sound, recovered).contributions()
    missing = []
    stated = (
        ("length scale", slide.scale_uncertainty, "the length scale is not calibrated"),
        ("thermal expansion", slide.expansion_uncertainty, "thermal expansion is not stated"),
    )
    for name, relative, absence in stated:
        if relative is None:
            missing.append(absence)
        else:
            parts.append(Contribution(name, relative * fit.gamma[None]))
    if len(slide.offsets) == 3:
        missing.append("three offsets cannot show whether the slider changes as it moves")
    return Budget(fit.gamma, tuple(parts), tuple(missing))
