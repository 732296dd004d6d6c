"""A measured propagation constant, whichever method gave it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.errors import bad_input
from labrig.uncertainty.budget import Budget

C0 = 299_792_458.0
"""The speed of light, in m/s."""
DB_PER_CM = 0.2 / np.log(10)
"""One Np/m, in dB/cm."""

LineQuantity = Literal["alpha", "beta", "eps_eff", "loss_db_per_cm"]


@np.errstate(divide="ignore", invalid="ignore")
def eps_eff_from_gamma(frequency: Real, gamma: Complex) -> Complex:
    """The complex effective permittivity, for waves that go as exp(jωt − γz)."""
    return -((C0 * gamma / (2 * np.pi * frequency)) ** 2)


@dataclass(frozen=True)
class Flag:
    """A reason to doubt some frequency points. `line.flags` holds these."""

    name: str
    """The word in the `flags` column."""
    meaning: str
    """What is wrong at these points."""
    remedy: str
    """What to do about it."""
    where: Mask
    """(F,): True at the points that have this flag."""


@dataclass(frozen=True)
class Note:
    """Something about a whole result that its reader should know."""

    text: str
    """The note, in whole sentences."""
    warning: bool = False
    """Whether it casts doubt on the result. The verdict is then at best `caution`."""


@dataclass(frozen=True)
class Propagation:
    """γ = α + jβ at each frequency, with its budget and flags. Arrays have shape (F,)."""

    frequency: Real
    """(F,): the frequencies, in Hz."""
    gamma_budget: Budget
    """The `Budget` of the complex γ. The method `budget` gives those of real quantities."""
    conditioning: Real
    """(F,): how well the offsets or lines suit each frequency, from 0 (not at all) to 1."""
    flags: tuple[Flag, ...]
    """A `Flag` for each reason to doubt some of the points."""
    notes: tuple[Note, ...]
    """A `Note` for each remark or warning about the whole line."""

    @property
    def gamma(self) -> Complex:
        """(F,): α in Np/m plus jβ in rad/m, for waves that go as exp(jωt − γz)."""
        return self.gamma_budget.value

    @property
    def eps_eff(self) -> Complex:
        """(F,): the effective permittivity −(γc₀/ω)². Loss makes its imaginary part negative."""
        return eps_eff_from_gamma(self.frequency, self.gamma)

    @property
    def loss_db_per_cm(self) -> Real:
        """(F,): the loss α, in dB/cm."""
        return DB_PER_CM * self.gamma.real

    @cached_property
    def ok(self) -> Mask:
        """(F,): True at the sound points, and False where a point is flagged."""
        ok = np.ones(len(self.frequency), dtype=bool)
        for flag in self.flags:
            ok &= ~flag.where
        return ok

    @np.errstate(invalid="ignore")
    def budget(self, quantity: LineQuantity) -> Budget:
        """One real quantity at each frequency, with its uncertainty.

        Args:
            quantity: "alpha" (Np/m), "beta" (rad/m), "eps_eff" (its real part) or "loss_db_per_cm".

        Returns:
            A `Budget` whose `value`, `u`, `u95` and `dof` are (F,).

        Raises:
            LabrigError: The quantity is none of these.

        Example:
            >>> loss = line.budget("loss_db_per_cm")
            >>> low, high = loss.value - loss.u95, loss.value + loss.u95
            >>> {part.name: part.u.mean() for part in loss.contributions}
        """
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
        """(F,): the standard uncertainty of α, in Np/m."""
        return self.budget("alpha").u

    @cached_property
    def u_beta(self) -> Real:
        """(F,): the standard uncertainty of β, in rad/m."""
        return self.budget("beta").u

    @cached_property
    def u_eps_eff(self) -> Real:
        """(F,): the standard uncertainty of the real part of `eps_eff`."""
        return self.budget("eps_eff").u

    @property
    def u_loss_db_per_cm(self) -> Real:
        """(F,): the standard uncertainty of the loss, in dB/cm."""
        return DB_PER_CM * self.u_alpha

    def band_average(
        self, quantity: LineQuantity, fmin: float = 0.0, fmax: float = np.inf
    ) -> Budget:
        """The mean of a quantity over the sound points of a band, with its uncertainty.

        Noise averages down in it, and errors that are common to the band do not.

        Args:
            quantity: As for `budget`.
            fmin, fmax: The ends of the band in Hz, which belong to it.

        Returns:
            A `Budget` whose `value`, `u`, `u95` and `dof` are single numbers.

        Raises:
            LabrigError: The band holds no sound point, or the result was loaded without its
                mechanisms.

        Example:
            >>> mean = line.band_average("eps_eff", 8e9, 12e9)
            >>> print(f"{mean.value:.5f} ± {mean.u95:.5f}")
        """
        used = self.ok & (self.frequency >= fmin) & (self.frequency <= fmax)
        if not used.any():
            raise bad_input("the band holds no sound point", "Widen it, or see the flags")
        return self.budget(quantity).project(used / used.sum())

    def to_medium(self, z0: float | Complex = 50.0) -> Any:
        """A scikit-rf medium with this γ, from which to build lines of any length.

        Args:
            z0: The line's impedance in ohms, as a number or (F,). The method does not measure it.

        Returns:
            A `skrf.media.DefinedGammaZ0`. Its frequencies rise, and leave out those with no
            result. Flagged values are kept.

        Example:
            >>> network = line.to_medium(z0=50).line(25, "mm")
        """
        import skrf
        from skrf.media import DefinedGammaZ0

        valid = np.flatnonzero(np.isfinite(self.gamma))
        points = valid[np.unique(self.frequency[valid], return_index=True)[1]]
        band = skrf.Frequency.from_f(self.frequency[points], unit="Hz")
        impedance = np.broadcast_to(z0, self.frequency.shape)[points]
        return DefinedGammaZ0(frequency=band, gamma=self.gamma[points], z0=impedance)
