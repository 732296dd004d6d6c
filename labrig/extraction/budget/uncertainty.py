"""The uncertainty budget of γ.

The residuals hold every random error once. Sweep noise, and the leak from changes of the slider,
are known apart from them; so their share is taken out before the rest counts as scatter. That rest
is split by how it varies with frequency, which is what a band average needs to know.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.budget.position_covariance import Rail
from labrig.extraction.budget.sensitivity import share_beyond_leak
from labrig.extraction.budget.slider_change import steady_change
from labrig.extraction.fit import Fit
from labrig.extraction.neighbours import WIDTH, Neighbours
from labrig.extraction.slide import Slide
from labrig.extraction.survey import Survey
from labrig.rf.algebra import sample, slope_weights
from labrig.uncertainty.budget import Budget, Contribution

_ROUNDING = 1e-26
"""The least variance of raw S, so that exact data still has an uncertainty above its rounding."""
_OWN_SHARE = 0.4
"""A point is given at least this much of its own scatter, however quiet its neighbours are."""
_CHANCE_LEAK, _CHANCE_BEND = 5, 9
"""How many times its expected variance a known error may reach by chance."""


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


@dataclass(frozen=True)
class _Scatter:
    """What those residuals mean for α or for β."""

    smooth: Real
    """(N, F): mechanisms that are correlated over frequency."""
    common: Real
    """(N,): the part of them that goes as `_Residuals.shape`."""
    dof: float
    ripple: Real
    """(F,): the standard uncertainty that each frequency draws afresh."""


class _Evaluation:
    """The random errors of one fit, as its sound points show them."""

    def __init__(self, slide: Slide, found: Survey, fit: Fit, sound: Mask, recovered: bool) -> None:
        self.slide, self.found, self.sound = slide, found, sound
        self.count, self.points = len(slide.offsets), int(sound.sum())
        self.wide = Neighbours(slide.frequency, sound)
        self.near = Neighbours(slide.frequency, sound, min(WIDTH, self.points // 12 * 2 + 1))
        self.broad = Neighbours(slide.frequency, sound, max(self.near.width, self.points // 6))
        self.ripple_dof = (self.count - 2) * max(self.near.width - 1, 1)
        self.own_share = np.where(sound, _OWN_SHARE, 1.0)
        weights = slope_weights(2 * slide.offsets)
        self.to_gamma = weights @ weights / (self.count - 2)
        """From a sum of squares of residuals to a variance of γ."""
        beta = fit.gamma.imag
        # The leak changes its pattern whenever the phase across the span moves by a turn.
        cells = np.ptp(beta[sound]) * np.ptp(slide.offsets) / np.pi
        self.leak_cells = np.clip(cells, 1, self.points)
        self.steady = steady = steady_change(found, slide.offsets, sound)
        self.unknown_leak = 1 - steady.share * (1 - self.leak_cells**-2)
        """The share of the leak that is still in the residuals."""
        self.sign = fit.sign
        levels, phases = (
            fit.level - fit.sign * steady.leak.real,
            fit.phase - fit.sign * steady.leak.imag,
        )
        phase = self._split(phases, beta)
        # A position error changes the level too, on a lossy line. That is counted with the phase.
        self.alpha = fit.gamma.real
        level = self._split(levels - phase.pattern[:, None] * self.alpha, np.ones_like(beta))
        self.parts = level, phase
        some = sample(np.flatnonzero(sound), 100)
        residual = levels[:, some] + 1j * phases[:, some]
        self.least_left = share_beyond_leak(residual, fit.gamma[some], slide.offsets)
        scale, self.noise_dof = self._noise_scale(levels, recovered)
        self.noise = found.noise * scale
        self.slider = self._slider_variance()

    def _split(self, residual: Real, shape: Real) -> _Residuals:
        used = shape[self.sound]
        pattern = residual.compress(self.sound, axis=1) @ used / (used @ used)
        rest = residual - pattern[:, None] * shape
        slow = self.near.mean(rest)
        return _Residuals(pattern, shape, slow, _squares(rest), _squares(rest - slow))

    def _noise_scale(self, levels: Real, recovered: bool) -> tuple[Real, float]:
        """What `Survey.noise` is to be multiplied by, and its degrees of freedom."""
        slide, found, wide = self.slide, self.found, self.wide
        # No more noise is believed than the quietest kind of residual has room for.
        seen = [(part.beyond_common, found.noise[1]) for part in self.parts]
        if self.points < 3:
            seen = seen[:1]  # the position errors have taken up the phase's
        if slide.s_noise is None and self.points >= WIDTH:
            # Drift scatters S12/S21 too. Unlike noise, it is smooth over frequency.
            seen.append((wide.roughness(levels), found.noise[1]))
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
        found, spare = self.found, self.count - 3
        if not spare:
            # κ cannot be seen to change. Each reflection is taken to change by itself, which
            # moves log κ twice as far as log τ.
            seen = self.wide.mean(sum(part.beyond_common for part in self.parts) - self.noise[1])
            each = seen / self.wide.mean(2 * found.leak_into_residual.sum(axis=0) + 0.5)
            return np.stack([each, each]).clip(min=0)
        own = self.own_share * found.kappa_scatter - self.noise[2] / 2
        level, phase = np.fmax(self.broad.mean(found.kappa_scatter - self.noise[2] / 2), own)
        total = (level + phase).clip(min=0) / spare
        unmixed = np.maximum(spare - 2 * self.broad.mean(found.leak_mixing), spare / 4)
        difference = np.clip((level - phase) / unmixed, -total, total)
        return np.stack([total + difference, total - difference]) / 2

    def contributions(self) -> list[Contribution]:
        noise = np.sqrt(self.noise[0] / 2)
        rail = Rail(self.slide.offsets)
        leaks = self.found.leak_into_residual
        leaks = (leaks * self.slider[0] + leaks[::-1] * self.slider[1]) * self.unknown_leak
        level, phase = (
            self._scatter(self.parts[i], leaks[i], self.least_left[i], rail) for i in (0, 1)
        )
        position = 1j * phase.smooth + phase.common[:, None] * self.alpha
        spread = np.sqrt(self.slider) * self.sign * np.array([[1], [1j]])
        slider = (spread[:, None] * self.found.leak_into_gamma).reshape(2 * self.count, -1)
        known = self._known_excess(slider, level.smooth, phase.smooth)
        cells_nearby = max(self.leak_cells * self.broad.width / self.points, 1)
        # Over several cells κ shows the very change that leaks, and not just others of its kind.
        slider_dof = max(self.count - 3, 1) * cells_nearby**2 / self.unknown_leak
        return [
            Contribution("sweep noise", _both(noise, noise), "random", self.noise_dof, white=True),
            Contribution("position scatter", position, "random", phase.dof),
            Contribution("level scatter", level.smooth, "random", level.dof),
            Contribution("slider changes", np.concatenate([slider, known]), "random", slider_dof),
            Contribution(
                "ripple", _both(level.ripple, phase.ripple), "random", self.ripple_dof, white=True
            ),
        ]

    def _known_excess(self, slider: Complex, level: Real, phase: Real) -> Complex:
        """Mechanisms for what κ shows to be in γ, where that is more than the others allow for.

        They take the slider's changes as independent, but it may also lean along the rail.
        """
        rows = []
        for part, scatter in ((np.real, level), (np.imag, phase)):
            leak, bend = (self.sign * part(x) for x in (self.steady.into_gamma, self.found.bend))
            expected = self.broad.mean(_squares(part(slider)))
            allowed = expected + self.broad.mean(_squares(scatter))
            rows.append(
                leak * np.sqrt(_share_left(_CHANCE_LEAK * expected, self.broad.mean(leak**2)))
                + bend * np.sqrt(_share_left(_CHANCE_BEND * allowed, self.broad.mean(bend) ** 2))
            )
        return _both(*rows)

    def _scatter(self, part: _Residuals, leak: Real, least_left: float, rail: Rail) -> _Scatter:
        near, noise = self.near, self.noise[1] / 2
        noise_nearby, leak_nearby = near.mean(noise), near.mean(leak)
        white = noise_nearby
        if near.width > 1:
            white = near.mean(part.beyond_slow) * near.width / (near.width - 1)
        ripple = (white - noise_nearby).clip(min=0)
        # An excess that the scatter of its own estimate could make is not believed.
        by_chance = 2 * noise_nearby**2 * (1 / self.ripple_dof + 1 / self.noise_dof)
        ripple *= _share_left(by_chance, ripple**2)
        slow = near.mean(_squares(part.slow))
        slow_excess = (slow - white / near.width).clip(min=0)
        beyond_leak = _share_left(leak_nearby * (1 - 1 / self.leak_cells), ripple + slow_excess)
        # The leak has only two patterns, so it often exceeds its expected size by chance.
        beyond_leak = np.maximum(beyond_leak * np.minimum(2 * beyond_leak, 1), least_left)

        common = (part.pattern @ part.pattern) * np.mean(part.shape[self.sound] ** 2)
        leaked = min(leak[self.sound].mean() / self.leak_cells, common * (1 - least_left))
        chance = white[self.sound].mean() / self.points + leaked
        widening = rail.widening(part.pattern)
        pattern = part.pattern * np.sqrt(_share_left(chance, common)) * widening.factor
        kept = np.sqrt(beyond_leak * _share_left(white / near.width, slow))
        to_gamma = np.sqrt(self.to_gamma)

        own = self.own_share * part.beyond_slow - noise - 2 * leak
        return _Scatter(
            smooth=(to_gamma * pattern)[:, None] * part.shape + part.slow * (to_gamma * kept),
            common=to_gamma * pattern,
            dof=widening.dof,
            ripple=to_gamma * np.sqrt(np.fmax(ripple * beyond_leak, own)),
        )


def _squares(x: Real) -> Real:
    return np.einsum("nf,nf->f", x, x)


def _share_left(explained: Real, total: Real) -> Real:
    return np.where(total > 0, 1 - explained / total, 0).clip(0, 1)


def _both(alpha: Real, beta: Real) -> Complex:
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
