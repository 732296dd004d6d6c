"""Fit a line's model to a measured γ across the band, and carry the uncertainty through."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from labrig.arrays import Complex, Real
from labrig.uncertainty.budget import Array, Budget, Contribution
from labrig.uncertainty.sharing import pattern_of

Inputs = Mapping[str, float]
GammaModel = Callable[[Inputs], Complex]
"""γ (F,) from named inputs."""

_ITERATIONS = 30  # the models are nearly linear in the unknowns, so a sound fit needs only a few
_CONVERGED = 1e-6  # the last change in each unknown, relative to its scale and its size
_INPUT_STEP = 1e-4  # for the derivative by a stated input, relative to its value
_SMOOTH_DOF = 3  # what even the smoothest residual is counted as: a slope, a bow and a bend
_STEP = 1e-5  # for the derivative by an unknown, relative to its scale
_LARGEST_FACTOR = 3  # by which one step may change an unknown that must stay positive


@dataclass(frozen=True)
class Unknown:
    """An input to fit, either to α or to β.

    β is thousands of times larger than α, so in a joint fit its small errors would swamp the loss.
    """

    name: str
    from_alpha: bool
    scale: float = 1.0
    """Its usual size."""
    positive: bool = False


@dataclass(frozen=True)
class UncertainInput:
    """An input that was not fitted, with its standard uncertainty and its line of the budget."""

    name: str
    u: float
    label: str


@dataclass(frozen=True)
class ModelFit:
    """The inputs that fit best, and how they depend on γ. Axes of length 2F hold α and then β."""

    model: GammaModel
    gamma: Budget
    inputs: Inputs
    unknowns: tuple[Unknown, ...]
    jacobian: Real
    """(2F, unknown): how the model follows the unknowns."""
    gain: Real
    """(unknown, 2F): how the unknowns follow the measurement."""
    uncertain: tuple[UncertainInput, ...] = ()

    @cached_property
    def modelled(self) -> Complex:
        return self.model(self.inputs)

    @cached_property
    def residual(self) -> Real:
        """(2, F): measured less modelled α and β."""
        return _stack(self.gamma.value - self.modelled).reshape(2, -1)

    @cached_property
    def u_residual(self) -> Real:
        """(2, F): the standard uncertainty of `residual`, from γ and from the uncertain inputs."""
        from_inputs = sum(self._not_absorbed(shift) ** 2 for shift in self._input_shifts)
        return np.sqrt(self._measured_variance + from_inputs).reshape(2, -1)

    def budget(self, quantity: Callable[[Inputs], Any]) -> Budget:
        """The budget of a real function of the inputs, of any shape.

        It has γ's contributions, those of the uncertain inputs, and the scatter about the model.
        """
        value = np.asarray(quantity(self.inputs))
        slopes = [_slope(quantity, self.inputs, x.name, _STEP * x.scale) for x in self.unknowns]

        def carried(shifts: Real) -> Array:
            return np.tensordot(shifts, np.array(slopes), 1)

        of_inputs: dict[str, list[Array]] = {}
        for each, shift in zip(self.uncertain, self._input_shifts, strict=True):
            total = self._shift(quantity, each) - carried(self.gain @ shift)
            of_inputs.setdefault(each.label, []).append(total)
        *measured, scatter = (replace(p, shifts=carried(p.shifts)) for p in self._of_unknowns)
        if not value.ndim:  # A misfit repeats from run to run, and can then cancel in a trend.
            terms = (np.array(slopes) @ self.gain).reshape(2, -1) * self._widened_residual[0]
            points = np.arange(terms.shape[1], dtype=float)
            pattern = pattern_of(terms, points, points >= 0)
            scatter = replace(scatter, shifts=scatter.u[None], pattern=pattern)
        stated = (Contribution(label, np.array(shifts)) for label, shifts in of_inputs.items())
        parts = tuple(part for part in (*measured, *stated, scatter) if np.any(part.shifts))
        return Budget(value, parts, self.gamma.missing)

    @cached_property
    def _input_shifts(self) -> list[Real]:
        return [_stack(self._shift(self.model, each)) for each in self.uncertain]

    def _shift(self, function: Callable[[Inputs], Any], each: UncertainInput) -> Array:
        # A short step keeps the geometry possible. Roughness, a corner radius and an offset act by
        # their squares, so from zero only a whole step shows their effect.
        step = min(each.u, _INPUT_STEP * abs(self.inputs[each.name])) or each.u
        return _slope(function, self.inputs, each.name, step) * each.u

    def _not_absorbed(self, shifts: Real) -> Real:
        return shifts - shifts @ self.gain.T @ self.jacobian.T

    @cached_property
    def _measured_variance(self) -> Real:
        variance = np.zeros(len(self.jacobian))
        for part in self.gamma.contributions:
            shifts = _stack(part.shifts)
            variance += np.sum((shifts if part.white else self._not_absorbed(shifts)) ** 2, axis=0)
        return variance

    @cached_property
    def _of_unknowns(self) -> tuple[Contribution, ...]:
        """γ's contributions and then the scatter, with shifts of shape (mechanism, unknown)."""
        return *self._from_gamma(), self._scatter()

    def _from_gamma(self) -> Iterator[Contribution]:
        from_alpha, from_beta = np.split(self.gain, 2, axis=1)
        weights = (from_alpha - 1j * from_beta).T
        for part in self.gamma.contributions:
            if part.white:
                terms = ((shift[:, None] * weights).real for shift in part.shifts)
                shifts = _fewest_mechanisms(terms, len(self.unknowns))
            else:
                shifts = (part.shifts @ weights).real
            yield replace(part, shifts=shifts, dof=float(np.min(part.dof)), white=False)

    @cached_property
    def _widened_residual(self) -> tuple[Real, Real]:
        """The residuals that γ's budget does not explain, (2, F), and their degrees of freedom.

        Neighbours with correlation ρ count as F·(1 − ρ)/(1 + ρ) independent points, as in a
        first-order autoregressive series.
        """
        residual, points = self.residual, self.residual.shape[1]
        power = np.maximum(np.sum(residual**2, axis=1), np.finfo(float).tiny)
        unexplained = np.maximum(1 - self._measured_variance.reshape(2, -1).sum(axis=1) / power, 0)
        correlation = np.maximum(np.sum(residual[:, 1:] * residual[:, :-1], axis=1) / power, 0)
        independent = points * (1 - correlation) / (1 + correlation)
        dof = np.minimum(np.maximum(independent - 1, _SMOOTH_DOF), points - 1)
        return residual * np.sqrt(unexplained * points / dof)[:, None], dof

    def _scatter(self) -> Contribution:
        widened, dof = self._widened_residual
        shifts = _fewest_mechanisms([(self.gain * widened.ravel()).T], len(self.unknowns))
        is_read = [any(x.from_alpha == alpha for x in self.unknowns) for alpha in (True, False)]
        return Contribution("scatter about the fitted model", shifts, "random", dof[is_read].min())


def fit(
    model: GammaModel, gamma: Budget, start: Inputs, unknowns: Sequence[Unknown]
) -> ModelFit | None:
    """Fit a model to γ by Gauss-Newton least squares.

    Args:
        model: γ in 1/m, shape (F,), from named inputs.
        gamma: The measured γ with its budget.
        start: Every input of the model. Unknowns start here, and the others stay.
        unknowns: What to fit, and to which part of γ.

    Returns:
        None if the fit does not converge.
    """
    names = [x.name for x in unknowns]
    reads_alpha, scale, positive = (
        np.array([getattr(x, key) for x in unknowns]) for key in ("from_alpha", "scale", "positive")
    )
    reads = np.repeat([reads_alpha, ~reads_alpha], len(gamma.value), axis=0)
    inputs = dict(start)
    for _ in range(_ITERATIONS):
        modelled, old = model(inputs), np.array([inputs[name] for name in names])
        moved = [model(inputs | {x.name: inputs[x.name] + _STEP * x.scale}) for x in unknowns]
        jacobian = _stack(np.array(moved) - modelled).T / (_STEP * scale)
        seen = (jacobian * reads * scale).T
        try:
            gain = scale[:, None] * np.linalg.solve(seen @ (jacobian * scale), seen)
        except np.linalg.LinAlgError:
            return None
        change = gain @ _stack(gamma.value - modelled)
        if not np.isfinite(change).all():
            return None
        bounded = np.clip(old + change, old / _LARGEST_FACTOR, old * _LARGEST_FACTOR)
        values = np.where(positive, bounded, old + change)
        inputs |= dict(zip(names, values.tolist(), strict=True))
        if np.all(np.abs(change) < _CONVERGED * (scale + np.abs(values))):
            return ModelFit(model, gamma, inputs, tuple(unknowns), jacobian, gain)
    return None


def _fewest_mechanisms(terms: Iterable[Real], unknowns: int) -> Real:
    """(unknown, unknown): shifts with the covariance of these independent (any, unknown) terms."""
    factor: Any = np.zeros((unknowns, unknowns))
    for each in terms:
        factor = np.linalg.qr(np.vstack([factor, each]), mode="r")
    return factor


def _slope(function: Callable[[Inputs], Any], inputs: Inputs, name: str, step: float) -> Array:
    return np.asarray(function({**inputs, name: inputs[name] + step}) - function(inputs)) / step


def _stack(gamma: Complex) -> Real:
    return np.concatenate([gamma.real, gamma.imag], axis=-1)
