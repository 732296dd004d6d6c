"""Whether a kit's data still hold switch terms, by what the lines show and the files say.

Lines are reciprocal, so without switch terms their raw S12/S21 is the same for all of them,
whatever the error boxes. With the terms it is c·(1 − S22·Γ_forward)/(1 − S11·Γ_reverse).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from labrig.arrays import Complex
from labrig.errors import bad_input
from labrig.formats.measurement import FileMeasurement
from labrig.formats.switch_terms import SwitchTerms
from labrig.formats.trace import some_of
from labrig.rf.algebra import centred, dot, power
from labrig.rf.propagation import Note
from labrig.rf.waves import remove_switch_terms

_BETTER = 2.0
"""One treatment of the terms overrules another if it leaves this many times less in S12/S21.
Between two that leave only noise, the median over a band comes nowhere near that."""
_LEAST_SKEW = 1e-4
"""A change in S12/S21 from line to line that may be mere rounding, and decides nothing."""
_LEAST_NEG_LOG_P = 2.2
"""Of the fit of that change to the reflections, as the band's median. Noise alone gives 0.69."""
_HARMLESS_SIZE, _NOISY_SIZE = 0.01, 0.03
"""Terms that the lines bound to the first count as absent, as in a slide. Up to the second they do
if the bound is only noise. A VNA's own terms are about 0.05 to 0.3."""
_BALANCED = 0.005
"""S12/S21 is this near to 1 only after a correction: a VNA's two raw paths differ by far more."""
_DECISIVE = 12.0
"""The natural logarithm of the odds for one treatment of the terms against another. Noise alone
reaches it less than once in e¹², or 160 000, tries."""

_UNUSED = Note("These data hold no switch terms, so the kit's were not used.")
_FIT_WITHOUT = (
    "the lines fit better without these switch terms, so they were not used. If the lines are raw "
    "ratios, these are not their terms, and every result is in error."
)
_NOT_GIVEN = (
    "The data are S-parameters, not waves, and no switch terms were given. {}, every result is in "
    "error: add `switch_terms`, or measure waves."
)


@dataclass(frozen=True)
class SwitchTermEvidence:
    """What raw lines show of switch terms. Each figure is the median over the band."""

    skew: float
    """The rms change in S12/S21 from line to line."""
    shows_terms: bool
    """Whether that follows the lines' reflections, as switch terms do. It takes three lines."""
    shows_none: bool
    """Whether it is too small to come from terms that matter. Both may be false."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, lines: Complex) -> "SwitchTermEvidence":
        """`lines` is raw S, (N, F, 2, 2)."""
        ratio, dof = lines[..., 0, 1] / lines[..., 1, 0], len(lines) - 2
        change = centred(ratio / ratio[0])
        first, second = centred(lines[..., 0, 0]), centred(lines[..., 1, 1])
        # Both reflections go nearly as the transmission squared, so the larger stands for both.
        moving = np.where(power(first).sum(axis=0) > power(second).sum(axis=0), first, second)
        total, lever = power(change).sum(axis=0), power(moving).sum(axis=0)
        left = np.abs(1 - power(dot(moving, change)) / (lever * total))
        skew, size, neg_log_p, imbalance = (
            float(np.median(np.nan_to_num(each)))
            for each in (
                np.sqrt(total / len(lines)),
                np.sqrt(total / lever),  # about how large terms would have to be to cause it
                -dof * np.log(left),
                np.abs(ratio[0] - 1),
            )
        )
        if size < _HARMLESS_SIZE or skew < _LEAST_SKEW / _BETTER:
            return cls(skew, shows_terms=False, shows_none=True)
        systematic = neg_log_p > _LEAST_NEG_LOG_P
        is_noise = not systematic and (dof > 0 or imbalance < _BALANCED)
        return cls(skew, systematic, is_noise and size < _NOISY_SIZE)

    def is_far_worse_than(self, other: "SwitchTermEvidence") -> bool:
        return self.skew > max(_BETTER * other.skew, _LEAST_SKEW)


@np.errstate(all="ignore")
def _log_odds(lines: Complex, other: Complex) -> float:
    """How much likelier it is that `lines` are reciprocal than that `other` are. Both are raw S.

    This adds up the whole band, and so finds terms that the noise hides at each point. It takes the
    noise as unknown at each point and independent of the next. So it is 0 if what is left in
    `lines` is smooth, as drift is.
    """
    ratios = (s[..., 0, 1] / s[..., 1, 0] for s in (lines, other))
    left, others = (centred(np.log(ratio / ratio[0])) for ratio in ratios)
    size, steps = power(left).sum(axis=0), power(np.diff(left, axis=1)).sum(axis=0)
    each = (len(lines) - 1) * np.log(power(others).sum(axis=0) / size)
    # From point to point, noise changes by twice its own power.
    is_noise = np.sum(steps > size[1:]) > len(steps) / 2
    return float(each[np.isfinite(each)].sum()) if is_noise else 0.0


def _one_as_read(lines: Complex, freed: Complex) -> Iterator[Complex]:
    for n in range(len(lines)):
        yield np.where((np.arange(len(lines)) == n)[:, None, None, None], lines, freed)


def _all_are_free(lines: Complex, terms: SwitchTerms) -> bool:
    """Whether the whole band shows that no line holds these terms. They may still hold others."""
    freed = remove_switch_terms(lines, terms.forward, terms.reverse)
    rivals = _one_as_read(lines, freed), _one_as_read(freed, lines)
    return all(_log_odds(lines, rival) > 0 for rival in chain(*rivals)) and (
        _log_odds(lines, freed) > _DECISIVE
    )


def choose_switch_terms(
    lines: Complex, read: Sequence[FileMeasurement], terms: SwitchTerms | None
) -> tuple[SwitchTerms | None, tuple[Note, ...]]:
    """The terms to remove from all of a kit's data, if any, and what its user should be told.

    Args:
        lines: The lines' raw S as it was read, (N, F, 2, 2).
        read: A connection of each line, for what its file says.
        terms: Those that the kit names.

    Raises:
        InputError: The terms fit the lines only if they are exchanged or conjugated.
    """
    if read[0].from_waves:
        return None, (_UNUSED,) if terms else ()
    as_read, corrected = SwitchTermEvidence.of(lines), all(line.corrected for line in read)
    says_corrected = f"{read[0].grid.name} says that the VNA's correction was on"
    if terms is None:
        return None, tuple(_notes_without_terms(as_read, says_corrected if corrected else ""))

    def after(forward: Complex, reverse: Complex) -> SwitchTermEvidence:
        return SwitchTermEvidence.of(remove_switch_terms(lines, forward, reverse))

    removed, files = after(terms.forward, terms.reverse), some_of(list(map(str, terms.files)))
    mistakes = {
        "forward and reverse change places": after(terms.reverse, terms.forward),
        "the sign of their phase is reversed": after(terms.forward.conj(), terms.reverse.conj()),
    }
    for mistake, mended in mistakes.items():
        if removed.is_far_worse_than(mended) and as_read.is_far_worse_than(mended):
            remedy = "The forward term is a2/b2 with port 1 driven, and phases go as exp(+jωt)"
            raise bad_input(f"these switch terms fit the lines only if {mistake}", remedy, files)
    doubts = list(_doubts_after_removal(lines, [line.grid.name for line in read], terms, removed))
    if as_read.is_far_worse_than(removed):
        if corrected:
            doubts.append(f"{says_corrected}, but the lines hold switch terms. They were removed.")
    elif corrected and not as_read.shows_terms:
        return None, (_UNUSED,)
    elif as_read.shows_none and removed.is_far_worse_than(as_read):
        return None, (Note(f"The lines show no switch terms, so those of {files} were not used."),)
    elif not as_read.shows_terms and _all_are_free(lines, terms):
        return None, (Note(f"{files}: {_FIT_WITHOUT}", warning=True),)
    return terms, (*terms.notes, *(Note(text, warning=True) for text in doubts))


def _doubts_after_removal(
    lines: Complex, names: Sequence[str], terms: SwitchTerms, removed: SwitchTermEvidence
) -> Iterator[str]:
    freed, files = remove_switch_terms(lines, terms.forward, terms.reverse), terms.files
    one_as_read = list(_one_as_read(lines, freed))
    odds = [_log_odds(mixed, freed) for mixed in one_as_read]
    is_worse = removed.skew > max(SwitchTermEvidence.of(lines).skew, _BALANCED)
    if already := [
        name
        for name, mixed, own in zip(names, one_as_read, odds, strict=True)
        if removed.is_far_worse_than(SwitchTermEvidence.of(mixed))
        or own > max(_DECISIVE, max(odds) - _DECISIVE)
    ]:
        yield (
            f"{' or '.join(already)}: this line is reciprocal only if its switch terms are left "
            "alone, unlike the others. Give all files in the same state."
        )
    elif removed.shows_terms or (len(lines) == 2 and is_worse):
        yield (
            f"{some_of(list(map(str, files)))}: the lines are not reciprocal once these switch "
            "terms are removed. Check that they are this VNA's, and that the lines are raw ratios."
        )


def _notes_without_terms(found: SwitchTermEvidence, says_corrected: str) -> Iterator[Note]:
    if found.shows_terms:
        but = f"{says_corrected}, but since" if says_corrected else "Since"
        yield Note(_NOT_GIVEN.format(f"{but} the lines show that they hold some"), warning=True)
    elif says_corrected:
        return
    elif found.shows_none:
        yield Note("No switch terms were given, and the lines show none.")
    else:
        yield Note(_NOT_GIVEN.format("Unless those were removed beforehand"), warning=True)
