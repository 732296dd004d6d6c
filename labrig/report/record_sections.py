"""The sections that record what happened, and how to do it again."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from labrig.analysis.result import Result, Source
from labrig.report.content import Listing, Row, Section, Table
from labrig.report.wording import counted, local_time
from labrig.units import mm

Event = Mapping[str, Any]

_MOST_EVENTS = 200
_LONGEST_MESSAGE = 600
_MOST_LINES = 150


def is_trouble(event: Event) -> bool:
    return event.get("level") in ("warning", "error")


def events_section(events: Sequence[Event]) -> Section:
    if not events:
        return Section("Events")
    trouble = [event for event in events if is_trouble(event)]
    tables = [events_table("Trouble", trouble, _MOST_EVENTS)] if trouble else []
    if len(trouble) < len(events):
        tables.append(events_table("The log", events, _MOST_EVENTS))
    zone = local_time(events[0].get("time"), "UTC%z")
    return Section("Events", f"{trouble_in_words(trouble)} Times are {zone}.", tables=tables)


def trouble_in_words(trouble: Sequence[Event]) -> str:
    if not trouble:
        return "No warning or error was logged."
    levels = Counter(event["level"] for event in trouble)
    kinds = Counter(str(event.get("kind")) for event in trouble).most_common(8)
    counts = " and ".join(counted(count, level) for level, count in sorted(levels.items()))
    return f"{counts}: {', '.join(f'{kind} ({count:,})' for kind, count in kinds)}."


def events_table(title: str, events: Sequence[Event], most: int) -> Table:
    """Up to `most` events, in their order. Errors are kept first, then those at either end."""

    def rank(at: int) -> tuple[bool, int]:
        return events[at].get("level") != "error", min(at, len(events) - 1 - at)

    kept = [events[at] for at in sorted(sorted(range(len(events)), key=rank)[:most])]
    rows = [
        Row(
            [
                local_time(event.get("time")),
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
    record = dict(result.provenance)
    record = {**record.pop("run", {}), **record}
    if isinstance(plan := record.get("plan"), dict):
        record["plan"] = {key: value for key, value in plan.items() if key != "visits"}
    # Through JSON, so that tuples and numpy's numbers become what YAML can write.
    record = _stated(json.loads(json.dumps(record, default=str)))
    blocks = {key: value for key, value in record.items() if isinstance(value, dict | list)}
    rest = {key: value for key, value in record.items() if key not in blocks}
    return Section(
        "To repeat this",
        "Numbers are in SI units, and powers in dBm. result.json has it all." if record else "",
        tables=[_sources_table(result.sources)] if result.sources else [],
        listings=[
            _listing(key, block) for key, block in {"record": rest, **blocks}.items() if block
        ],
    )


def _listing(key: str, block: Any) -> Listing:
    text = yaml.safe_dump(
        block, sort_keys=False, allow_unicode=True, default_flow_style=None, width=60
    )
    lines = text.splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"… {len(lines) - _MOST_LINES:,} more lines are in result.json"]
    return Listing(key.replace("_", " ").capitalize(), "\n".join(lines))


def _stated(value: Any) -> Any:
    """Without the keys that were left unset, and with very long lists cut."""
    if isinstance(value, dict):
        return {key: _stated(item) for key, item in value.items() if item not in (None, [], {})}
    if isinstance(value, list):
        more = [f"… {len(value) - 100:,} more in result.json"] if len(value) > 100 else []
        return [*map(_stated, value[:100]), *more]
    return value


def _sources_table(sources: Sequence[Source]) -> Table:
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
