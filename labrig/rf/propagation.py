"""A measured propagation constant, whichever method gave it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.errors import bad_input
from labrig.uncertainty.budget import Budget

C0 = 299_792_458.0
DB_PER_CM = 0.2 / np.log(10)  # in one Np/m

Quantity = Literal["alpha", "beta", "eps_eff", "loss_db_per_cm"]


@np.errstate(divide="ignore", invalid="ignore")
def eps_eff_from_gamma(frequency: Real, gamma: Complex) -> Complex:
    """The complex effective permittivity, for waves that go as exp(jωt − γz)."""
    return -((C0 * gamma / (2 * np.pi * frequency)) ** 2)


@dataclass(frozen=True)
class Flag:
    """A reason to doubt some points."""

    name: str
    """The word in the `flags` column."""
    meaning: str
    remedy: str
    where: Mask


@dataclass(frozen=True)
class Note:
    """Something about a whole result that its reader should know."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Propagation:
    """γ = α + jβ at each frequency, with its budget and flags. Arrays have shape (F,)."""

    frequency: Real
    gamma_budget: Budget
    conditioning: Real
    """From 0, where the offsets or lines are blind, to 1."""
    flags: tuple[Flag, ...]
    notes: tuple[Note, ...]

    @property
    def gamma(self) -> Complex:
        return self.gamma_budget.value

    @property
    def eps_eff(self) -> Complex:
        return eps_eff_from_gamma(self.frequency, self.gamma)

    @property
    def loss_db_per_cm(self) -> Real:
        return DB_PER_CM * self.gamma.real

    @cached_property
    def ok(self) -> Mask:
        """False where a point is flagged."""
        ok = np.ones(len(self.frequency), dtype=bool)
        for flag in self.flags:
            ok &= ~flag.where
        return ok

    @np.errstate(invalid="ignore")
    def budget(self, quantity: Quantity) -> Budget:
        """One real quantity with its `.value`, `.u`, `.dof`, `.u95` and `.contributions`."""
        match quantity:
            case "alpha":
                return self.gamma_budget.linear(1)
            case "beta":
                return self.gamma_budget.linear(-1j)
            case "loss_db_per_cm":
                return self.gamma_budget.linear(DB_PER_CM)
            case "eps_eff":
                gradient = 2 * self.gamma * eps_eff_from_gamma(self.frequency, np.ones(1, complex))
                return self.gamma_budget.linear(gradient, self.eps_eff.real)
        raise bad_input(
            f"there is no quantity {quantity!r}", "Use alpha, beta, eps_eff or loss_db_per_cm"
        )

    @cached_property
    def u_alpha(self) -> Real:
        return self.budget("alpha").u

    @cached_property
    def u_beta(self) -> Real:
        return self.budget("beta").u

    @cached_property
    def u_eps_eff(self) -> Real:
        """The standard uncertainty of the real part of `eps_eff`."""
        return self.budget("eps_eff").u

    @property
    def u_loss_db_per_cm(self) -> Real:
        return DB_PER_CM * self.u_alpha

    def band_average(self, quantity: Quantity, fmin: float = 0.0, fmax: float = np.inf) -> Budget:
        """The mean over the sound points of a band. Errors common to the band stay whole."""
        used = self.ok & (self.frequency >= fmin) & (self.frequency <= fmax)
        if not used.any():
            raise bad_input("the band holds no sound point", "Widen it, or see the flags")
        return self.budget(quantity).project(used / used.sum())

    def to_medium(self, z0: float | Complex = 50.0) -> Any:
        """A scikit-rf medium with this γ. The method does not measure the impedance `z0`.

        Its frequencies rise, and leave out those with no result. Flagged values are kept.
        """
        import skrf
        from skrf.media import DefinedGammaZ0

        valid = np.flatnonzero(np.isfinite(self.gamma))
        points = valid[np.unique(self.frequency[valid], return_index=True)[1]]
        band = skrf.Frequency.from_f(self.frequency[points], unit="Hz")
        impedance = np.broadcast_to(z0, self.frequency.shape)[points]
        return DefinedGammaZ0(frequency=band, gamma=self.gamma[points], z0=impedance)
