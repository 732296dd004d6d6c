"""Read YAML with line numbers, keeping every value as text.

YAML's own guesses would turn `07:30` into a number and `no` into false.
"""

import codecs
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from labrig.errors import InputError, Problem, bad_input, file_problem, is_held

# Far more than a recipe needs. They stop the wrong file, or aliases that multiply without end.
MAX_BYTES = 256 * 1024
MAX_VALUES = 50_000
MAX_DEPTH = 20

Location = tuple[str | int, ...]
"""The path to a value, such as ("lines", 0, "length")."""

_BACKSLASHES = (
    "backslashes in double quotes are read as escapes, such as \\n for a new line",
    "Use single quotes or forward slashes",
)
_HARMLESS_ESCAPE = re.compile(r'\\(["\\/]|u[0-9a-fA-F]{4})')
_PASTED_SPACES = re.compile(r"^[-\xa0 ]*(\w+:\xa0+)?|[\xa0 ]+(?=#)", re.MULTILINE)
"""No-break spaces from a web page, where YAML needs plain ones."""


@dataclass
class YamlText:
    """Mappings, lists and strings, the line of each, and what is wrong short of a syntax error."""

    path: Path
    source: str
    data: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def _convert(self, node: yaml.Node, where: Location) -> Any:
        self.lines.setdefault(where, node.start_mark.line + 1)
        if len(self.lines) > MAX_VALUES or len(where) > MAX_DEPTH:
            raise _too_big(self.path)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, where)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node)
            return [self._convert(item, (*where, i)) for i, item in enumerate(node.value)]
        quoted = isinstance(node, yaml.ScalarNode) and node.style == '"'
        if quoted and "\\" in _HARMLESS_ESCAPE.sub("", self._text(node)):
            self._note(node, *_BACKSLASHES)
        return node.value

    def _mapping(self, node: yaml.MappingNode, where: Location) -> dict[str, Any]:
        block: dict[str, Any] = {}
        for key, value in node.value:
            place = (*where, key.value)
            if not isinstance(key, yaml.ScalarNode):
                self._note(key, "a key must be a plain word", "Remove the brackets, or quote them")
            elif place in self.lines:
                lines = f"lines {self.lines[place]} and {key.start_mark.line + 1}"
                self._note(key, f"`{key.value}` is given twice, on {lines}", "Keep one")
            else:
                self.lines[place] = key.start_mark.line + 1
                block[key.value] = self._convert(value, place)
        return block

    def _check_commas(self, node: yaml.SequenceNode) -> None:
        """In `[0, 1,5, 3]` the odd comma is a decimal one, which YAML would take for two values."""
        pairs = list(pairwise(node.value)) if node.flow_style else []
        tight = [
            (left, right)
            for left, right in pairs
            if re.fullmatch(
                r"\d,\d", self.source[left.end_mark.index - 1 : left.end_mark.index + 2]
            )
            and right.start_mark.index == left.end_mark.index + 1
        ]
        spaced = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
        doubtful = [pair for pair in tight if spaced or self._text(pair[1])[-1].isalpha()]
        if doubtful:
            left, right = doubtful[0]
            self._note(
                left,
                f"`{self._text(left)},{self._text(right)}` could be one number or two",
                "Use a decimal point, or put a space after the comma",
            )

    def _text(self, node: yaml.Node) -> str:
        return self.source[node.start_mark.index : node.end_mark.index]

    def _note(self, node: yaml.Node, cause: str, remedy: str) -> None:
        self.problems.append(Problem(cause, remedy, self.path, node.start_mark.line + 1))


def read_yaml(path: Path) -> YamlText:
    text = YamlText(path, _decode(path))
    try:
        plain = _PASTED_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text.source)
        root = yaml.compose(plain, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        line = text.source.count("\n", 0, error.position) + 1
        raise bad_input("this is not plain text", "Save the file as UTF-8", path, line) from None
    except (RecursionError, ValueError, OverflowError):
        raise _too_big(path) from None
    if not isinstance(root, yaml.MappingNode):
        raise bad_input(
            "the file holds no `key: value` lines", "`labrig init DIR` gives examples", path, 1
        )
    text.data = text._convert(root, ())
    return text


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        if is_held(error):
            raise InputError(file_problem(error)) from None
        raise bad_input(f"cannot be read: {error.strerror}", "Check the path", path) from None
    if len(raw) > MAX_BYTES:
        raise bad_input(
            f"the file is larger than {MAX_BYTES // 1024} KiB",
            "Check that it is the right one",
            path,
        )
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _too_big(path: Path) -> InputError:
    return bad_input(
        f"the file expands to more than {MAX_VALUES} values or {MAX_DEPTH} levels",
        "Remove the aliases or the nesting",
        path,
    )


def _syntax_error(error: yaml.MarkedYAMLError, text: YamlText) -> InputError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1 if mark else 1
    problem = error.problem or ""
    if "escape" in problem:
        return bad_input(*_BACKSLASHES, text.path, line)
    if "\t" in "".join(text.source.splitlines()[line - 1 : line]):
        return bad_input("YAML does not allow a tab here", "Use spaces", text.path, line)
    start = error.context_mark
    context = f" ({error.context}, from line {start.line + 1})" if error.context and start else ""
    return bad_input(
        f"this is not valid YAML: {problem}{context}",
        "Check the indentation and brackets, and quote text that holds a colon",
        text.path,
        line,
    )
