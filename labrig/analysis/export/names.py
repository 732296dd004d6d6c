"""Names for exported files, which must make sense without the export's record."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)


def offset_stem(offset_m: float) -> str:
    """A file name such as `line_021mm` or `line_021.0025mm`.

    The run's name is left out: a length in it would be read back as a second offset.
    """
    digits = f"{abs(offset_m) * 1e3:010.6f}".rstrip("0").rstrip(".")
    return f"line_{'-' if offset_m < 0 and digits != '000' else ''}{digits}mm"


def part_folder(part: int, parts: Iterable[int]) -> str:
    """Parts go into folders of their own, so that no tool averages them by accident."""
    order = sorted(set(parts))
    return f"part-{order.index(part) + 1}/" if len(order) > 1 else ""


def distinct_stems(stems: dict[Key, str]) -> dict[Key, str]:
    """The same names, with a number after those that a file system could not tell apart."""
    seen: dict[str, int] = {}
    names = {}
    for key, stem in stems.items():
        count = seen[stem.lower()] = seen.get(stem.lower(), 0) + 1
        names[key] = stem if count == 1 else f"{stem}~{count}"
    return names
