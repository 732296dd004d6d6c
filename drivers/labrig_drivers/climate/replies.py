"""Takes one number from a line of text, and never guesses which."""

import re

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ON_ITS_OWN = re.compile(rf"(?<![\w.+-]){_NUMBER}")
"""The 1 of `T1=23.4` belongs to the name."""
_COMPLAINT = re.compile(r'err|fail|fault|invalid|"|[^ -~\t°]', re.IGNORECASE)
"""The number in `ERR 5` or `-113,"Undefined header"` is no reading, nor is one beside noise."""
_ERROR_MESSAGE = re.compile(r'[-+]?\d+,\s*"|\W*(err|fail|fault|invalid)(?!\w*=)', re.IGNORECASE)
"""A reply that begins so holds no reading in any of its fields."""
_WORDS = re.compile(r"[a-z]{3}")
"""After a number they show a message, such as `Found 2 devices`, unless they spell a unit."""
_UNIT_WORDS = re.compile(
    r"deg(rees?)?|celsius|fahrenheit|kelvin|percent|pascal|m?bar|torr|psi|[hk]pa", re.IGNORECASE
)
_SIGN_APART = re.compile(r"(^|[,;:=\t])\s*([-+]) +(?=[\d.])")
"""Displays of a fixed width print `-  5.2`."""
_DEGREE_SIGN = re.compile("(\ufffd{2}|(?<= )\ufffd)(?=[CF]\\b)")
"""As it comes over a serial link, which reads only ASCII, from UTF-8 or from Latin-1."""


def number_in(reply: str, field: int | str | None) -> float:
    """The number that `field` names in `reply`.

    Args:
        reply: One line, without its ending.
        field: The field's place from 1, or the text that stands before the number. Fields are
            parted by commas, semicolons or tabs, or else by spaces. With None, the reply must
            hold exactly one number.

    Raises:
        ValueError: With a clause that says why there is none.

    Example:
        number_in("+296.15,+301.50", 2)  # 301.5
        number_in("T=23.4 C RH=45.1 %", "RH")  # 45.1
    """
    reply = _SIGN_APART.sub(r"\1\2", _DEGREE_SIGN.sub("°", reply))
    if isinstance(field, str):
        start = r"(?<![A-Za-z0-9])" if field[0].isalnum() else ""
        end = r"(?!\d)" if field[-1].isdigit() else ""
        # A decimal comma cannot be told from a comma between fields, so it is not cut off.
        number = rf"(?>({_NUMBER}))(?!\S?\.?\d)"
        found = re.findall(rf'{start}{re.escape(field)}{end}[\s:="]*{number}', reply)
        if len(found) != 1:
            raise ValueError(f"which has no single number after `{field}`")
        return float(found[0])
    piece = reply
    if field is not None:
        pieces = re.split(r"[,;\t]", reply) if re.search(r"[,;\t]", reply) else reply.split()
        if field > len(pieces):
            raise ValueError(f"which has no field {field}")
        piece = pieces[field - 1]
    found = _ON_ITS_OWN.findall(piece)
    if not found or _COMPLAINT.search(piece) or _ERROR_MESSAGE.match(reply):
        raise ValueError("which is no reading")
    if len(found) > 1:
        raise ValueError("which holds several numbers, so `field` must say which one is meant")
    if _WORDS.search(_UNIT_WORDS.sub("", _ON_ITS_OWN.split(piece)[1])):
        raise ValueError("which is no reading")
    return float(found[0])
