"""The sections that record what happened, and how to do it again."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from labrig.analysis.results.result import OffsetSource, Result
from labrig.formats.trace import some_of
from labrig.report.content import FOLDED_PAST, Listing, Row, Section, Table
from labrig.report.wording import counted, local_time
from labrig.units import mm

LoggedEvent = Mapping[str, Any]
"""One line of a run's `events.jsonl`. It may be damaged, so no key is taken for granted."""

_MOST_EVENTS, _LONGEST_MESSAGE = 200, 600
_MOST_LINES, _MOST_ITEMS = 200, 100
"""These cut the log, a message, a listing and a list short, so that the page stays near 1 MB
however long the run (benchmarks/report.py). events.jsonl and result.json have the rest."""


def is_trouble(event: LoggedEvent) -> bool:
    return event.get("level") in ("warning", "error")


def events_section(events: Sequence[LoggedEvent]) -> Section:
    if not events:
        return Section("Events")
    trouble = [event for event in events if is_trouble(event)]
    tables = [events_table("The log", events, _MOST_EVENTS)]
    if len(events) > FOLDED_PAST and len(trouble) < len(events):
        tables.insert(0, events_table("Warnings and errors", trouble, _MOST_EVENTS))
    zone = local_time(events[0].get("time"), "UTC%z")
    return Section("Events", f"{trouble_in_words(trouble)} Times are {zone}.", tables=tables)


def trouble_in_words(trouble: Sequence[LoggedEvent]) -> str:
    """A sentence like `The log holds 1 error and 2 warnings.`"""
    levels = sorted(Counter(event["level"] for event in trouble).items())
    counts = " and ".join(counted(count, level) for level, count in levels)
    return f"The log holds {counts or 'no warning or error'}."


def events_table(title: str, events: Sequence[LoggedEvent], most: int) -> Table:
    """Up to `most` events, in their order. Errors are kept first, then those at either end."""

    def rank(at: int) -> tuple[bool, int]:
        return events[at].get("level") != "error", min(at, len(events) - 1 - at)

    kept = [events[at] for at in sorted(sorted(range(len(events)), key=rank)[:most])]
    rows = [
        Row(
            [
                local_time(event.get("time"), "%d\N{NO-BREAK SPACE}%b %H:%M:%S"),
                str(event.get("level", "info")),
                str(event.get("message"))[:_LONGEST_MESSAGE],
            ],
            marked=is_trouble(event),
        )
        for event in kept
    ]
    cut = f"{most} of {len(events):,} are shown. events.jsonl has them all."
    return Table(title, ["Time", "Level", "Event"], rows, caption=cut if len(events) > most else "")


def repeat_section(result: Result) -> Section:
    """The data, settings and software that gave the result, from its `provenance`."""
    # Through JSON, so that tuples and numpy's numbers become what YAML can write.
    record = json.loads(json.dumps(result.provenance, default=str))
    record = {**record.pop("run", {}), **record}
    record.get("plan", {}).pop("visits", None)
    record.get("files", {}).pop("offsets_m", None)  # the table of the data has them
    record = _shortened(record)
    written = record.pop("recipe_text", "")
    blocks = {key: value for key, value in record.items() if _is_block(value)}
    rest = {key: value for key, value in record.items() if key not in blocks}
    listings = [_listing(key, block) for key, block in {"record": rest, **blocks}.items() if block]
    text = "Plain numbers are in SI units, and powers in dBm. result.json has it all."
    if written:
        written = _with_bench(written, record.get("bench_file"))
        listings.insert(0, Listing("The file as written", written.rstrip(), wide=True))
        text = f"To measure it again, save the file below and give it to `labrig run`. {text}"
    tables = [_sources_table(result.sources)] if result.sources else []
    return Section("To repeat this", text if record else "", tables=tables, listings=listings)


def _with_bench(recipe: str, bench_file: str | None) -> str:
    """The recipe with the whole path of the bench that was used, so that it runs in any folder."""
    try:
        root = yaml.compose(recipe, Loader=yaml.BaseLoader)
    except yaml.YAMLError:
        return recipe
    if not bench_file or not isinstance(root, yaml.MappingNode) or not root.value:
        return recipe
    path = "'" + bench_file.replace("'", "''") + "'"
    for key, value in root.value:
        if key.value == "bench":
            return recipe[: value.start_mark.index] + path + recipe[value.end_mark.index :]
    first = root.value[0][0].start_mark
    separator = ", " if root.flow_style else "\n" + " " * first.column
    return f"{recipe[: first.index]}bench: {path}{separator}{recipe[first.index :]}"


def _is_block(value: object) -> bool:
    """Whether it takes several lines, and so gets a listing of its own."""
    return isinstance(value, dict | list) or (isinstance(value, str) and "\n" in value)


class _Dumper(yaml.SafeDumper):
    """Writes YAML for reading: a list of numbers on one line, and 18e9 for 18000000000."""


def _represent_list(dumper: _Dumper, items: list[Any]) -> yaml.Node:
    flat = not any(isinstance(item, dict | list) for item in items)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


def _represent_float(dumper: _Dumper, value: float) -> yaml.Node:
    text = min(f"{value:.12g}", f"{float(value) / 1e9:.12g}e9", key=len)
    tag = dumper.resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
    return dumper.represent_scalar(tag, text)


_Dumper.add_representer(list, _represent_list)
_Dumper.add_representer(float, _represent_float)


def _listing(key: str, block: Any) -> Listing:
    if not isinstance(block, str):
        block = yaml.dump(block, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)
    lines = block.splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"… {len(lines) - _MOST_LINES:,} more lines"]
    return Listing(key.replace("_", " ").capitalize(), "\n".join(lines))


def _shortened(value: Any) -> Any:
    """`value` without the keys that were left unset, and with very long lists cut."""
    if isinstance(value, dict):
        stated = {key: _shortened(item) for key, item in value.items()}
        return {key: item for key, item in stated.items() if item not in (None, [], {})}
    if isinstance(value, list):
        more = [f"… {len(value) - _MOST_ITEMS:,} more"] if len(value) > _MOST_ITEMS else []
        return [*map(_shortened, value[:_MOST_ITEMS]), *more]
    return value


def _sources_table(sources: Sequence[OffsetSource]) -> Table:
    counts = {source.sweeps for source in sources}
    if len(counts) == 1 and all(s.label == mm(s.offset_m) and not s.excluded for s in sources):
        offsets = some_of([source.label for source in sources], _MOST_ITEMS)
        return Table(
            "The data", [], [Row([f"{counted(min(counts), 'sweep')} at each of {offsets}."])]
        )
    rows = [
        Row(
            [
                source.label,
                mm(source.offset_m),
                f"{source.sweeps:,}",
                "left out" if source.excluded else "used",
            ],
            marked=source.excluded,
        )
        for source in sources
    ]
    return Table("The data", ["Source", "Offset", "Sweeps", "Use"], rows, numeric=[1, 2])
