"""What the replies of a SCPI VNA mean, whatever form its maker gives them."""

import re
from contextlib import suppress

_SWITCH = {"ON": "1", "OFF": "0"}


def split_replies(line: str) -> list[str]:
    """The replies that share a line."""
    return [part.strip() for part in re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", line)]


def items(reply: str | None) -> list[str]:
    """The entries of a quoted list. Keysight has words for an empty one."""
    entries = [entry.strip(" ") for entry in (reply or "").strip("'\"").split(",")]
    return [] if entries in (["EMPTY"], ["NO CATALOG"]) else [entry for entry in entries if entry]


def is_error(reply: str) -> bool:
    """An empty queue gives the code 0, or from Anritsu only the words."""
    return not re.match(r"[-+]?0\s*(,|$)|\"?no errors?\b", reply, re.IGNORECASE)


def exact(value: float) -> str:
    """A number with every digit that it has."""
    return repr(float(value)).removesuffix(".0")


def plain(value: str) -> str:
    """A value without its quotes, case or plus sign, and a switch as 1 or 0."""
    value = value.strip("'\"+").upper()
    return _SWITCH.get(value, value)


def agrees(sent: str, reply: str) -> bool:
    """Whether a reply means what was sent, whatever its sign, quotes or long form."""
    sent, reply = plain(sent), plain(reply)
    with suppress(ValueError):
        return float(sent) == float(reply)
    bare_sent, bare_reply = (re.sub(r"\W", "", text) for text in (sent, reply))
    return bool(re.fullmatch(f"{bare_sent}[A-Z]*", bare_reply)) or reply.startswith(f"{sent},")


def is_same(query: str, one: str, other: str) -> bool:
    """Whether two replies to `query` are alike. An Anritsu has two words for "not running"."""
    return one == other or (query.endswith("HOLD:FUNC?") and {one, other} == {"HOLD", "SING"})
