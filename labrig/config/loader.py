"""A user's file, validated against a model, with every problem placed on its line."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from labrig.config.spellings import as_meant
from labrig.config.yaml_text import Location, read_yaml
from labrig.errors import InputError, Problem
from labrig.units import UnknownKey

FileSchema = TypeVar("FileSchema", bound=BaseModel)

_PLAIN_WORDS = {
    "model_type": "this must be a block of `key: value` lines",
    "model_attributes_type": "this must be a block of `key: value` lines",
    "dict_type": "this must be a block of `key: value` lines",
    "tuple_type": "this must be a list, like [a, b]",
    "list_type": "this must be a list, like [a, b]",
    "string_type": "this must be one piece of text",
    "int_parsing": "this must be a whole number",
    "int_type": "this must be a whole number",
    "bool_parsing": "this must be true or false",
}


class Document:
    """A user's YAML file while it is being checked, with the line of each key.

    Checks add to `problems` and do not raise, so that the user sees every mistake at once. A caller
    must therefore end with `raise_problems`, before it uses what `validate` returned.

    Example:
        document = Document(path)
        recipe = document.validate(Recipe)
        document.refuse(("sweep", "power"), "the power is too high", "Lower it")
        raise_problems(document)
    """

    def __init__(self, path: Path) -> None:
        text = read_yaml(path)
        self.path = path
        self.text = text.source
        self.data: dict[str, Any] = as_meant(text.data, text.lines)
        self.problems = text.problems
        self._lines = text.lines

    def validate(self, model: type[FileSchema]) -> FileSchema | None:
        """The whole file as `model`, or None with its problems noted."""
        try:
            value = model.model_validate(self.data)
        except ValidationError as error:
            self.problems += self._explain(error.errors())
            return None
        for where in filter(self._lines.__contains__, _blanks(value)):
            self.refuse(where, *_no_value(self._name(where)))
        return value

    def part(self, where: Location, kind: Any) -> Any:
        """The value at `where` as the type `kind`, or None if it is absent or bad.

        It lets a check across keys run even where the whole file does not validate.
        """
        value: Any = self.data
        try:
            for key in where:
                value = value[key]
            return TypeAdapter(kind).validate_python(value)
        except (LookupError, TypeError, ValidationError):
            return None

    def problem(self, where: Location, cause: str, remedy: str = "") -> Problem:
        """A problem on the line of `where`, such as ("sweep", "power")."""
        return Problem(cause, remedy, self.path, self._lines[self._nearest(where)])

    def refuse(self, where: Location, cause: str, remedy: str = "") -> None:
        """Note a problem on the line of `where`. It does not raise."""
        self.problems.append(self.problem(where, cause, remedy))

    def resolve(self, name: str) -> Path:
        """A path that this file names, which is relative to it. Backslashes work everywhere."""
        return self.path.parent / name.replace("\\", "/")

    def _nearest(self, where: Location) -> Location:
        """`where` without the steps that the file lacks, such as the tags that pydantic adds."""
        found: Location = ()
        for key in where:
            if (*found, key) in self._lines:
                found = (*found, key)
        return found

    def _explain(self, errors: list[ErrorDetails]) -> Iterator[Problem]:
        misspelt = {
            (*error["loc"][:-1], meant) for error in errors if (meant := _suggestion(error))
        }
        for error in errors:
            where = error["loc"]
            if error["type"] == "missing" and where in misspelt:
                continue
            if error["type"] == "too_short" and any(e["loc"][:-1] == where for e in errors):
                continue
            for cause, remedy in _causes(error, self._name(where)):
                yield self.problem(where, cause, remedy)

    def _name(self, where: Location) -> str:
        return ".".join(key for key in self._nearest(where) if isinstance(key, str))


def _blanks(block: BaseModel, where: Location = ()) -> Iterator[Location]:
    """The keys that were written with no value."""
    for key, value in block:
        if isinstance(value, BaseModel):
            yield from _blanks(value, (*where, key))
        elif isinstance(value, str) and not value:
            yield (*where, key)


def _no_value(name: str) -> tuple[str, str]:
    return f"`{name}` has no value", "Give one, or remove the line"


def _suggestion(error: ErrorDetails) -> str | None:
    """The key that an unknown one was probably meant to be."""
    if not isinstance(error["input"], UnknownKey):
        return None
    close = get_close_matches(str(error["loc"][-1]).lower(), error["input"].known, n=1)
    return close[0] if close else None


def _causes(error: ErrorDetails, name: str) -> list[tuple[str, str]]:
    """One of pydantic's errors in plain words, as causes with their remedies."""
    value, kind = error["input"], error["type"]
    inside = f"`{name}`: " if name else ""
    if isinstance(value, UnknownKey):
        meant = _suggestion(error)
        remedy = f"Did you mean `{meant}`?" if meant else f"Known are {', '.join(value.known)}"
        if str(error["loc"][-1]).lower() in ("dk", "df") and "kind" in value.known:
            remedy = "Put it inside `substrate` or `filling`, like `substrate: {dk: 3.66}`"
        return [(f"unknown key `{str(error['loc'][-1])[:60]}`", remedy)]
    if kind == "missing":
        key = error["loc"][-1]
        what = f"`{key}`" if isinstance(key, str) else "a value"
        return [(f"{inside}{what} is missing", "Add it")]
    if kind in ("union_tag_invalid", "union_tag_not_found") and isinstance(value, dict):
        known = error["ctx"].get("expected_tags", "").replace("'", "")
        if "kind" not in value:
            return [(f"{inside}`kind` is missing", "Add it")]
        return [(f"{inside}there is no kind {str(value['kind'])[:60]!r}", f"Use one of {known}")]
    if value == "":
        return [_no_value(name)]
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        return [(f"{inside}{problem.cause}", problem.remedy) for problem in raised.problems]
    rule = _PLAIN_WORDS.get(kind) or error["msg"].removeprefix("Value error, ")
    rule = rule.replace("Input should", "it must").replace("Tuple should", "the list must")
    shown = f", not {value[:60]!r}" if isinstance(value, str) else ""
    return [(f"{inside}{rule.removesuffix(' after validation')}{shown}", "Correct it")]


def raise_problems(*documents: Document) -> None:
    """Raise one `InputError` with all that is wrong in these files, in the order of their lines."""
    problems = [
        problem
        for document in documents
        for problem in sorted(dict.fromkeys(document.problems), key=lambda p: p.line or 0)
    ]
    if problems:
        raise InputError(*problems)


def load(path: Path, model: type[FileSchema]) -> FileSchema:
    """Read a file as `model`, where no check spans several keys. Raises `InputError`."""
    document = Document(path)
    value = document.validate(model)
    raise_problems(document)
    assert value is not None
    return value
