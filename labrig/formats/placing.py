"""Which of a user's files belongs to which offset, and which are strays."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from labrig.errors import InputError, Problem, bad_input
from labrig.formats.columns import has_named_columns
from labrig.formats.entries import MAX_PROBLEMS, FileEntry, file_entry, split_suffix
from labrig.formats.names import Ambiguous, has_length, offsets_from_names
from labrig.formats.offset_table import read_offset_table
from labrig.formats.pairs import group_pairs
from labrig.formats.readers import holds_data, is_readable, why_not_read
from labrig.formats.trace import Remark, some_of
from labrig.units import mm

SAME_OFFSET_M = 1e-6
"""An offset that a user names matches those within this distance, so it needs no more digits."""

_OWN_TABLE = re.compile(r"offsets\.(csv|tsv|txt)", re.I)
_WORD = re.compile(r"[^\W\d_]{3,}")
_NAMING = "Put the offset and its unit in each name, like line_21.5mm.s2p, or give --offsets"
_FEWEST_ALIKE, _SHARE_ALIKE = 3, 0.75
"""So many names, and this share of all, must start with one word before another counts as odd."""
_MOST_PATH_PARTS = 8  # of a path in a table that are compared, counted from its end


@dataclass
class Placing:
    """Each data file's offset in metres, and a remark on each file that is ignored."""

    offsets: dict[FileEntry, float] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)

    def ignore(self, entry: FileEntry, why: str, warning: bool = False) -> None:
        self.remarks.append(Remark(f"ignored, since {why}", entry.name, warning=warning))


def names_of(entry: FileEntry) -> set[str]:
    """All that a user may call this file, or a folder or archive that holds it."""
    parts = [part.lower() for part in entry.parts]
    spans = [(i, j) for j in range(1, len(parts) + 1) for i in range(j)]
    names = {"/".join(parts[i:j]) for i, j in spans}
    stems = {split_suffix(name)[0] for name in names}
    return names | stems | {re.sub(r"_[ab]_\d+$", "", stem) for stem in stems}


def plain_name(name: str) -> str:
    """A file's name as a user wrote it, in the form of `names_of`."""
    return name.strip().lower().replace("\\", "/").removeprefix("./").rstrip("/")


def place(
    source: Path,
    entries: Sequence[FileEntry],
    given: Path | Sequence[float] | None,
    unwanted: Container[FileEntry] = (),
) -> Placing:
    """Give each two-port data file its offset.

    Args:
        source: The folder or zip, for messages.
        entries: Its files.
        given: A table's path, or metres in the order of the names. With None, the offsets come from
            an `offsets.csv` among the files, or else from their names.
        unwanted: Files that the user excludes. Their names cause no refusal.
    """
    placing = Placing()
    if isinstance(given, Path):
        table: FileEntry | None = file_entry(given)
    else:
        own = [e for e in entries if _OWN_TABLE.fullmatch(e.parts[-1]) and _depth(e, entries) == 0]
        table = own[0] if own and given is None else None
    others = [entry for entry in entries if not table or entry.parts[-1] != table.parts[-1]]
    data = _data_files(source, [e for e in others if not (e.problem and e in unwanted)], placing)
    if table:
        _from_table(table, data, placing)
    elif given is None:
        wanted = [entry for entry in data if entry not in unwanted] or data
        _from_names(source, _one_series(source, wanted, placing), placing)
    elif not isinstance(given, Path):
        _from_list(source, _one_series(source, data, placing), given, placing)
    return placing


def _depth(entry: FileEntry, entries: Sequence[FileEntry]) -> int:
    return len(entry.parts) - min(len(other.parts) for other in entries)


def _data_files(source: Path, entries: Sequence[FileEntry], placing: Placing) -> list[FileEntry]:
    sound = set(filter(_is_two_port_data, entries))
    kinds = {entry.suffix for entry in sound}
    data, unread = [], []
    for entry in entries:
        named = has_length(entry.stem)
        # One that is named for an offset, among sound files of its kind, is damaged and no stray.
        damaged = named and is_readable(entry) and (entry.suffix in kinds or not kinds)
        if entry in sound or damaged:
            data.append(entry)
        elif holds_data(entry) and not is_readable(entry):
            unread.append(Problem(*why_not_read(entry), entry.name))
            placing.ignore(entry, unread[-1].cause, warning=named)
        else:
            placing.ignore(entry, "it is not a two-port data file", named and is_readable(entry))
    # An archive that is named for an offset is wanted, even if it cannot be opened.
    wanted = [e.problem for e in entries if e.problem and has_length(e.stem)]
    if wanted or (unread and not data):
        raise InputError(*(wanted or unread)[:MAX_PROBLEMS])
    if not data:
        raise bad_input(
            "it is not a run, and holds no two-port data file",
            "Give a run's own folder, unzipped, or a folder or zip of .s2p, .w2p or CSV files",
            source,
        )
    return data


def _is_two_port_data(entry: FileEntry) -> bool:
    if entry.suffix in (".csv", ".tsv"):
        try:
            return has_named_columns(entry)
        except InputError:
            return False
    return is_readable(entry) and not re.fullmatch(r"\.[sw](?!2p)\d+p\w*", entry.suffix)


def _series(entry: FileEntry) -> tuple[str, ...]:
    """The folder that holds this file, or that holds the folder or archive of its offset."""
    folders = entry.parts[:-1]
    while folders and has_length(split_suffix(folders[-1])[0]):
        folders = folders[:-1]
    return folders


def _one_series(source: Path, data: list[FileEntry], placing: Placing) -> list[FileEntry]:
    """Keep the files of the topmost folder, since those below it are usually old copies.

    Several folders side by side are seldom one measurement, and are refused.
    """
    named = [entry for entry in data if _naming_part(entry)] or data
    series = sorted({_series(entry) for entry in named}, key=lambda parts: (len(parts), parts))
    beside = ["/".join(parts) for parts in series if len(parts) == len(series[0])]
    if len(beside) > 1:
        raise bad_input(
            f"it holds several sets of files: {some_of(beside)}",
            "Give one of them, or list all the files in a table with --offsets",
            source,
        )
    for entry in data:
        if _series(entry) != series[0]:
            placing.ignore(entry, "it lies apart from the other files")
    return [entry for entry in data if _series(entry) == series[0]]


def _naming_part(entry: FileEntry) -> str | None:
    """The file's name if it holds a length, or else that of the nearest folder or archive."""
    return next(filter(has_length, (split_suffix(part)[0] for part in entry.parts[::-1])), None)


def _from_names(source: Path, data: list[FileEntry], placing: Placing) -> None:
    # A folder that holds all of the files is named for the line, not for an offset.
    shared = {
        split_suffix(part)[0] for part in set.intersection(*(set(e.parts[:-1]) for e in data))
    }
    names = {e: None if (name := _naming_part(e)) in shared else name for e in data}
    offsets = offsets_from_names({name for name in names.values() if name})
    problems = []
    for entry, name in names.items():
        if name is None:
            # With a number in its name, it was more likely meant to be used.
            placing.ignore(entry, "its name gives no offset", bool(re.search(r"\d", entry.stem)))
        elif isinstance(offset := offsets[name], Ambiguous):
            problems.append(Problem(f"the name is ambiguous: {offset.cause}", _NAMING, entry.name))
        elif _folder_disagrees(entry, offset, shared):
            cause = "the name is ambiguous: its folder or archive gives another offset"
            problems.append(Problem(cause, _NAMING, entry.name))
        else:
            placing.offsets[entry] = offset
    if problems:
        raise InputError(*problems[:MAX_PROBLEMS])
    if not placing.offsets:
        cause = f"no file's name gives an offset ({some_of([entry.label for entry in data])})"
        raise bad_input(cause, _NAMING, source)
    placing.remarks += _odd_names({entry: names[entry] or "" for entry in placing.offsets})


def _odd_names(names: dict[FileEntry, str]) -> Iterator[Remark]:
    """Warn of a name that starts unlike the rest: the length in `adapter_3.5mm` is no offset."""
    words = {
        name: first[0] if (first := _WORD.match(name.lower())) else "" for name in names.values()
    }
    ((usual, count),) = Counter(words.values()).most_common(1)
    if count >= max(_FEWEST_ALIKE, _SHARE_ALIKE * len(words)):
        text = "its name is unlike the others. If it is no offset of this slide, --exclude it"
        yield from (
            Remark(text, e.name) for e, name in names.items() if words[name] not in (usual, "")
        )


def _folder_disagrees(entry: FileEntry, offset: float, shared: set[str]) -> bool:
    folders = {split_suffix(part)[0] for part in entry.parts[:-1]} - shared
    return any(
        isinstance(other, float) and abs(other) != abs(offset)
        for other in offsets_from_names(folders).values()
    )


def _from_list(
    source: Path, data: list[FileEntry], given: Sequence[float], placing: Placing
) -> None:
    groups = group_pairs(data)
    if len(groups) != len(given):
        raise bad_input(
            f"--offsets lists {len(given)} offsets, but there are {len(groups)} data files "
            f"({some_of([group[0].label for group in groups], 12)})",
            "List one for each file, in this order, or give a table of files and offsets",
            source,
        )
    for group, offset in zip(groups, given, strict=True):
        placing.offsets.update(dict.fromkeys(group, offset))


def _from_table(table: FileEntry, data: list[FileEntry], placing: Placing) -> None:
    known: dict[str, list[FileEntry]] = {}
    for entry in data:
        for name in names_of(entry):
            known.setdefault(name, []).append(entry)

    def files(name: str) -> list[FileEntry]:
        """A path from another computer is known by its end."""
        parts = plain_name(name).split("/")[-_MOST_PATH_PARTS:]
        endings = ("/".join(parts[start:]) for start in range(len(parts)))
        found: list[FileEntry] = next(filter(None, map(known.get, endings)), [])
        # A namesake in a folder further down, such as `old/`, is no repeat.
        depth = min((len(entry.parts) for entry in found), default=0)
        return [entry for entry in found if len(entry.parts) == depth]

    partners = {entry: group for group in group_pairs(data) for entry in group}
    for row in read_offset_table(table, lambda name: bool(files(name))):
        for entry in files(row.name):
            if (earlier := placing.offsets.setdefault(entry, row.offset_m)) != row.offset_m:
                cause = f"{entry.label} is given both {mm(earlier)} and {mm(row.offset_m)}"
                raise bad_input(cause, "Keep the right row", table.name, row.line)
    for entry in data:
        if listed := [other for other in (entry, *partners[entry]) if other in placing.offsets]:
            placing.offsets[entry] = placing.offsets[listed[0]]
        else:
            placing.ignore(entry, f"{table.label} does not list it", warning=True)
    placing.remarks.append(Remark("the offsets come from this table", table.name, warning=False))
