"""ModelFit a line's model to a measured γ across the band, and carry the uncertainty through."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.uncertainty.budget import Budget, Contribution

GammaModel = Callable[[Mapping[str, float]], Complex]
"""γ (F,) from named inputs."""

_ITERATIONS = 30  # the models are nearly linear in the unknowns, so a sound fit needs only a few
_CONVERGED = 1e-7  # the last change in each unknown, relative to 1 + its size
_INPUT_STEP = 1e-4  # for the derivative by a stated input, relative to its value
_SMOOTH_DOF = 3  # what even the smoothest residual is counted as: a slope, a bow and a bend
_STEP = 1e-6  # for derivatives: the unknowns have no unit, and are of order one or less


@dataclass(frozen=True)
class ModelFit:
    """The inputs that fit best, and how they depend on γ. Axes of length 2F hold α and then β."""

    model: GammaModel
    gamma: Budget
    inputs: Mapping[str, float]
    unknowns: tuple[str, ...]
    jacobian: Real
    """(2F, unknown): how the model follows the unknowns."""
    gain: Real
    """(unknown, 2F): how the unknowns follow the measurement."""

    @cached_property
    def residual(self) -> Real:
        """(2, F): measured less modelled α and β."""
        return _stack(self.gamma.value - self.model(self.inputs)).reshape(2, -1)

    @cached_property
    def unexplained(self) -> Real:
        """(2,): the share of the residuals' variance that γ's own budget does not account for."""
        expected = np.zeros(2)
        for part in self.gamma.contributions:
            shifts = _stack(part.shifts)
            if not part.white:
                shifts = shifts - shifts @ self.gain.T @ self.jacobian.T
            expected += np.sum(shifts**2, axis=0).reshape(2, -1).sum(axis=1)
        found = np.sum(self.residual**2, axis=1)
        return np.maximum(found - expected, 0) / np.maximum(found, np.finfo(float).tiny)

    @cached_property
    def correlation(self) -> Real:
        """(2,): between neighbouring residuals; 0 for noise, and near 1 for a wrong shape."""
        power = np.maximum(np.sum(self.residual**2, axis=1), np.finfo(float).tiny)
        return np.maximum(np.sum(self.residual[:, 1:] * self.residual[:, :-1], axis=1) / power, 0)

    def budget(self, unknown: str, stated: Mapping[str, float]) -> Budget:
        """The budget of one unknown: from γ, from the stated inputs, and from the residuals.

        `stated` holds the standard uncertainties of inputs that were not fitted.
        """
        gain = self.gain[self.unknowns.index(unknown)]
        from_alpha, from_beta = gain.reshape(2, -1)
        measured = self.gamma.project(from_alpha - 1j * from_beta, self.inputs[unknown])
        from_inputs = (
            Contribution(f"line's {name.replace('_', ' ')}", -(gain @ self._shift(name, u))[None])
            for name, u in stated.items()
            if u
        )
        parts = (*measured.contributions, *from_inputs, self._scatter(gain))
        return replace(measured, contributions=tuple(part for part in parts if part.u != 0))

    def _shift(self, name: str, u: float) -> Real:
        # A short step keeps the geometry possible. Roughness and corner radius act by their
        # squares, so from zero only a whole step shows their effect.
        step = min(u, _INPUT_STEP * self.inputs[name]) or u
        return _slope(self.model, self.inputs, name, step) * u

    def _scatter(self, gain: Real) -> Contribution:
        """The contribution of the residuals that γ's budget does not explain.

        Neighbours with correlation ρ count as F·(1 − ρ)/(1 + ρ) independent points, as in a
        first-order autoregressive series.
        """
        points = self.residual.shape[1]
        independent = points * (1 - self.correlation) / (1 + self.correlation)
        dof = np.minimum(np.maximum(independent - 1, _SMOOTH_DOF), points - 1)
        terms = np.sum((gain.reshape(2, -1) * self.residual) ** 2, axis=1)
        variance = terms * self.unexplained * points / dof
        return Contribution(
            "scatter about the fitted model", np.sqrt(variance), "random", dof[np.argmax(variance)]
        )


def fit(
    model: GammaModel,
    gamma: Budget,
    start: Mapping[str, float],
    from_alpha: Sequence[str],
    from_beta: Sequence[str],
) -> ModelFit | None:
    """Fit a model to γ by Gauss-Newton least squares, with each unknown from α or from β alone.

    β is thousands of times larger than α, so in a joint fit its small errors would swamp the loss.

    Args:
        model: γ in 1/m, shape (F,), from named inputs.
        gamma: The measured γ with its budget.
        start: Every input of the model. Unknowns start here, and the others stay.
        from_alpha: The unknowns to fit to α. They must have no unit, and be of order one or less.
        from_beta: The same for β.

    Returns:
        None if the fit does not converge.
    """
    unknowns = (*from_alpha, *from_beta)
    reads_alpha = np.array([name in from_alpha for name in unknowns])
    reads = np.repeat([reads_alpha, ~reads_alpha], len(gamma.value), axis=0)
    inputs = dict(start)
    for _ in range(_ITERATIONS):
        jacobian = np.stack([_slope(model, inputs, name, _STEP) for name in unknowns], axis=1)
        seen = (jacobian * reads).T
        try:
            gain = np.linalg.solve(seen @ jacobian, seen)
        except np.linalg.LinAlgError:
            return None
        change = gain @ _stack(gamma.value - model(inputs))
        if not np.isfinite(change).all():
            return None
        values = np.array([inputs[name] for name in unknowns]) + change
        inputs |= dict(zip(unknowns, values.tolist(), strict=True))
        if np.all(np.abs(change) < _CONVERGED * (1 + np.abs(values))):
            return ModelFit(model, gamma, inputs, unknowns, jacobian, gain)
    return None


def _slope(model: GammaModel, inputs: Mapping[str, float], name: str, step: float) -> Real:
    return _stack(model({**inputs, name: inputs[name] + step}) - model(inputs)) / step


def _stack(gamma: Complex) -> Real:
    return np.concatenate([gamma.real, gamma.imag], axis=-1)
