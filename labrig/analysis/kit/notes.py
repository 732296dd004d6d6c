"""What the reader of a kit's result should know about its lines and each of its devices."""

from collections.abc import Iterator

import numpy as np

from labrig.analysis.results.verdict import describe_ranges
from labrig.arrays import Real
from labrig.calibration.devices import KNOWN_DIFFERENCES, CorrectedDevice
from labrig.calibration.quantities import QUANTITIES, DeviceQuantity
from labrig.rf.bands import ranges
from labrig.rf.propagation import Note, Propagation

_MAIN = QUANTITIES[:3]
"""|S21|, arg S21 and S11. The other direction would only repeat them."""
_NOTABLY_LARGER = 1.15
"""The Monte Carlo's uncertainty over the linear one. The default 1000 trials scatter by
1 / √2000, or 2 %, so this is far beyond chance."""
_FAR_FROM_ESTIMATE = 2.0
"""A factor in ε_eff. A rough estimate is better than this, and a wrong unit is far worse."""


def line_notes(line: Propagation, estimate: Real | None) -> Iterator[Note]:
    """Warnings on the lines' γ. `estimate` is the ε_eff that the kit expects, shape (F,)."""
    if not line.gamma_budget.contributions:
        yield Note(
            "Nothing in the kit or its data gives the lines an uncertainty, so a 0 in a `u_` "
            "column means not evaluated. State the lengths with `u`, repeat sweeps or add a line.",
            warning=True,
        )
    if estimate is not None and line.ok.any():
        found, expected = (np.median(values[line.ok]) for values in (line.eps_eff.real, estimate))
        if not expected / _FAR_FROM_ESTIMATE < found < expected * _FAR_FROM_ESTIMATE:
            yield Note(
                f"The lines have an ε_eff of about {found:.3g}, where the kit expects "
                f"{expected:.3g}. Check their lengths, and the kit's `eps_eff` or `line`.",
                warning=True,
            )


def device_notes(device: CorrectedDevice, line: Propagation) -> Iterator[Note]:
    if device.passed is not None:
        yield Note(f"Check standard {device.name} {check_in_words(device)}", not device.passed)
    yield from flag_notes(device, line)
    phase = QUANTITIES[1]
    if not device.port and (bias := _known_bias(device, phase)):
        yield Note(
            f"{device.name}: the stated differences between the lines move {phase.label} by up to "
            f"{bias:.2g}°, more than all other inputs together. That is counted in the "
            "uncertainty, and not corrected. Lines of one cross-section would avoid it."
        )
    if larger := [
        f"{ratio:.1f} times for {quantity.label}"
        for quantity in device.among(_MAIN)
        if (ratio := _understatement(device, quantity)) > _NOTABLY_LARGER
    ]:
        yield Note(
            f"{device.name}: some inputs do not act linearly, so the Monte Carlo gives a larger "
            f"uncertainty than the sensitivity analysis ({', '.join(larger)}). The 95 % intervals "
            "allow for that. In its uncertainty file, the `u95_` and `_monte_carlo` columns do."
        )


def flag_notes(device: CorrectedDevice, line: Propagation) -> Iterator[Note]:
    """A warning for each of the device's flags that marks a point which is sound in the line."""
    for flag in device.flags:
        if (flag.where & line.ok).any():
            where = describe_ranges(ranges(line.frequency, flag.where))
            text = (
                f"{device.name} is flagged `{flag.name}` at {where}: {flag.meaning} {flag.remedy}"
            )
            yield Note(text, warning=True)


def check_limits(device: CorrectedDevice) -> str:
    """A check standard's typical limits. A poor kit has wide ones, where a pass says little."""
    assert device.check is not None
    return ", ".join(
        f"{np.median(device.check.limit(q)[device.ok]):.2g}{' dB' if q.unit == 'dB' else q.unit} "
        f"in {q.label}"
        for q in _MAIN
    )


def check_in_words(device: CorrectedDevice) -> str:
    """The verdict on a check standard, as a sentence that follows its name."""
    if device.check is None or not device.agreement:
        return "FAILS: it has no sound point to compare with its model."
    worst = min(device.agreement, key=device.agreement.__getitem__)
    share = f"{np.floor(100 * device.agreement[worst]):.0f} %"
    limits = check_limits(device)
    if device.passed:
        where = "every point" if device.agreement[worst] == 1 else f"{share} of the points or more"
        return (
            f"passes: every quantity agrees with its model at {where}. "
            f"Its typical limits are {limits}."
        )
    return (
        f"FAILS: {worst.label} agrees with its model at only {share} of the points. "
        f"Its typical limits are {limits}. Check its dimensions and those of the lines, with "
        "their uncertainties, and clean and reconnect them."
    )


def _understatement(device: CorrectedDevice, quantity: DeviceQuantity) -> float:
    """By how much the total uncertainty grows if the Monte Carlo gives its systematic part.

    It is the median over the sound points.
    """
    drawn, budget = device.u_monte_carlo(quantity), device.budget(quantity)
    used = device.ok & (budget.u > 0)
    if drawn is None or not used.any():
        return 1.0
    return float(np.median(np.hypot(drawn, budget.only("random").u)[used] / budget.u[used]))


def _known_bias(device: CorrectedDevice, quantity: DeviceQuantity) -> float | None:
    """The largest error from unequal lines, if it is over half the systematic variance."""
    budget = device.budget(quantity).only("systematic")
    for part in budget.contributions:
        if part.name == KNOWN_DIFFERENCES and device.ok.any():
            bias, total = part.u[device.ok], budget.u[device.ok]
            return float(bias.max()) if np.sum(bias**2) > np.sum(total**2) / 2 else None
    return None
