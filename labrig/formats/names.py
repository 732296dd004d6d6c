"""Offsets from file names.

The names are read as a set, since one often explains another: `line_21_5mm` means 21.5 mm beside
`line_21mm`. Where two readings remain, the name is `Ambiguous` and nothing is guessed.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from labrig.units import LENGTH

_LENGTH = re.compile(
    r"(?<![0-9])(?:(?P<lead>[0-9]{1,20})_)?(?P<number>[0-9]{1,20}(?:[.,][0-9]{1,20})?)[ _]?"
    r"(?P<unit>mm|um|cm|mil|inch|in|m)(?![a-z])"
)
_SPELLED_POINT = re.compile(r"(?<=[0-9])(?:p|pt|point|dot)(?=[0-9])")
_MINUS = re.compile(r"(?:^|[^a-z0-9])(?:-|m|n|minus[ _]?|neg[ _]?)$")


@dataclass(frozen=True)
class Ambiguous:
    cause: str


@dataclass(frozen=True)
class _LengthInName:
    """`line_21_5mm` has the head `line_`, the lead `21`, the number `5` and the unit `mm`."""

    head: str
    lead: str
    number: str
    unit: str


def has_length(name: str) -> bool:
    return bool(_lengths_in(name))


def offsets_from_names(names: Iterable[str]) -> dict[str, float | Ambiguous]:
    """The offset in metres for each name that holds a length. The others are left out.

    Example:
        offsets_from_names(["line_21mm", "line_21_5mm", "short"])
        # {"line_21mm": 0.021, "line_21_5mm": 0.0215}
    """
    found = {name: _lengths_in(name) for name in names}
    single = list({lengths[0] for lengths in found.values() if len(lengths) == 1})
    numbers = {each: _with_decimal_point(each, single) for each in single}
    heads = {number[0] for number in numbers.values() if not isinstance(number, Ambiguous)}
    offsets: dict[str, float | Ambiguous] = {}
    for name, lengths in found.items():
        if len(lengths) > 1:
            offsets[name] = Ambiguous("it holds more than one length")
        elif lengths and isinstance(number := numbers[lengths[0]], Ambiguous):
            offsets[name] = number
        elif lengths and isinstance(number, tuple):
            offsets[name] = _signed(*number, lengths[0].unit, heads)
    return offsets


def _lengths_in(name: str) -> list[_LengthInName]:
    plain = unicodedata.normalize("NFKC", name).lower().translate(str.maketrans("μ−–", "u--"))
    plain, found = _SPELLED_POINT.sub(".", plain), []
    for match in _LENGTH.finditer(plain):
        head, lead, number = plain[: match.start()], match["lead"] or "", match["number"]
        if lead and not number.isdigit():
            head, lead = f"{head}{lead}_", ""
        # A bare `1m` or `2in1` is more often a cable or a word than an offset.
        bare_metres = match["unit"] == "m" and number.isdigit()
        if not bare_metres and not re.match(r"in\d", plain[match.start("unit") :]):
            found.append(_LengthInName(head, lead, number, match["unit"].replace("inch", "in")))
    return found


def _with_decimal_point(
    found: _LengthInName, others: Sequence[_LengthInName]
) -> tuple[str, str] | Ambiguous:
    """What stands before the number, and the number with a decimal point."""
    head, lead, number, unit = found.head, found.lead, found.number, found.unit
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", number):
        return Ambiguous(f"the comma in {number} may mark decimals or thousands")
    if not lead:
        return head, number.replace(",", ".")
    match _underscore_is_point(found, [other for other in others if other.head == head]):
        case True:
            return head, f"{lead}.{number}"
        case False:
            return f"{head}{lead}_", number
        case _:
            return Ambiguous(f"it may mean {lead}.{number} {unit} or {int(number)} {unit}")


def _underscore_is_point(found: _LengthInName, family: Sequence[_LengthInName]) -> bool | None:
    """Whether the underscore is a decimal point, going by all names that start alike."""
    if any(not other.lead for other in family):
        return True  # line_21mm beside line_21_5mm
    leads = sorted({int(other.lead) for other in family})
    in_word = bool(re.search(r"(?:[a-z]|[0-9][-.])$", found.head))
    tenths = all(len(other.number) == 1 for other in family)
    if len(found.lead) > (5 if found.unit == "um" else 3):
        return False  # a date, a time or a part number
    if leads == [0]:
        return True
    if len(leads) == 1 and len(family) > 1:
        return False if in_word else None  # wr90_21mm beside wr90_66mm
    counter = leads[0] <= 1 and leads[-1] - leads[0] == len(leads) - 1
    if tenths:
        # pos_1_0mm, pos_2_3mm and pos_3_7mm may be counted, and so at 0, 3 and 7 mm.
        counted = counter and 2 < len(leads) == len(family) == len({o.number for o in family})
        return None if counted or (in_word and len(family) == 1) else True
    if counter:
        return False if in_word and leads[0] == 1 else None  # pos1_0mm, pos2_21mm
    # Three digits are as often a padded offset behind a counter that has gaps: line_4_066mm.
    hundredths = all(len(other.number) == 2 for other in family)
    return True if hundredths and len(family) > 1 and not in_word else None


def _signed(head: str, number: str, unit: str, heads: set[str]) -> float | Ambiguous:
    """The offset in metres, negative if `head` ends in a minus sign. `heads` are of all names."""
    value = LENGTH.parse(f"{number} {unit}")
    if _MINUS.search(head):
        return -value + 0.0
    if re.search(r"[0-9]e[-+]?$", head):
        return Ambiguous("its number seems to have an exponent")
    if (
        re.search(r"[0-9][a-z]$", head)
        and len({h for h in heads if _same_but_last_number(h, head)}) > 1
    ):
        return Ambiguous(f"the {head[-1]!r} before {number} may stand for a decimal point")
    if not value or not head.endswith(("-", ".")):
        return value
    # After a word, a hyphen may be a minus sign and a dot a decimal point.
    if head[-1] == "-" and heads & {head[:-1], f"{head[:-1]}+"}:
        return -value
    after_digit = head[-2:-1].isdigit()
    if head[:-1] and all(
        other.startswith(head) if after_digit else other.endswith(head[-1]) for other in heads
    ):
        return value
    role = "a minus sign" if head[-1] == "-" and not after_digit else "a decimal point"
    return Ambiguous(f"the {head[-1]!r} before {number} may be {role} or only a separator")


def _same_but_last_number(one: str, other: str) -> bool:
    """Whether two heads are the same but for a last number: `line_`, `line_21d` and `line_66d`."""
    return len({re.sub(r"[0-9]+[a-z]$", "", head) for head in (one, other)}) == 1
