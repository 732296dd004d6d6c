"""Write docs/api.md from the docstrings. Run it from the root as `python -m docs.make_api`."""

import ast
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import labrig
from labrig.analysis.correction import CorrectionResult
from labrig.analysis.kit import SavedCalibration
from labrig.analysis.results.conditions import Condition
from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.result import MaterialValue, Result
from labrig.rf.propagation import Flag, Note
from labrig.sequencer.events import Event
from labrig.session.outcome import Outcome
from labrig.store.run import Run
from labrig.store.sweep import StoredSweep
from labrig.uncertainty.budget import Budget, Contribution

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
# Python reference

This page describes the functions that `labrig` exports and the objects that they return.
[labrig from Python](python.md) shows how they work together. In the shapes of arrays, F is the
number of frequencies and N the number of offsets.

`python -m docs.make_api` writes this page from the docstrings, so make any change there."""

PUBLIC_MEMBERS: dict[type, str] = {
    Outcome: "",
    Event: "time kind level message details",
    Result: "",
    CorrectionResult: "",
    labrig.Line: """frequency gamma eps_eff loss_db_per_cm u_alpha u_beta u_eps_eff u_loss_db_per_cm
        ok flags notes conditioning gamma_budget kappa offsets position_errors suspects estimator
        budget band_average to_medium""",
    Budget: "value u u95 dof contributions missing only map linear project",
    Contribution: "name u category dof shifts white",
    Flag: "name meaning remedy where",
    Note: "text warning",
    MaterialValue: "key label unit budget frequency_hz assumption",
    Condition: "",
    DeviceResult: "budget u95 covariance",
    SavedCalibration: "to_skrf error_boxes",
    Run: """state sweeps_done steps_done steps_missing events sweeps headers sweep averaged
        networks""",
    StoredSweep: """frequency s a b kind role step visit pass_index offset_m measured_offset_m
        position_m standard part homings attempt time readings simulated run_id network""",
    labrig.LabrigError: "",
}
"""What the page lists of each class, after the names under `Attributes:` in its docstring."""

TABLES = {"Args": "Argument", "Keyword Args": "Option", "Attributes": "Attribute"}
"""The sections of a docstring that become tables, and the heading of their first column."""

Row = tuple[str, str]


def page() -> str:
    """The whole text of api.md."""
    exported = [getattr(labrig, name) for name in labrig.__all__]
    if unlisted := [c for c in exported if inspect.isclass(c) and c not in PUBLIC_MEMBERS]:
        raise LookupError(f"Add {unlisted} to PUBLIC_MEMBERS")
    functions = list(filter(inspect.isfunction, exported))
    index = [
        (f"[`labrig.{f.__name__}`](#labrig{f.__name__})", _docstring(f).splitlines()[0])
        for f in functions
    ]
    classes = ", ".join(f"[`{c.__name__}`](#{c.__name__.lower()})" for c in PUBLIC_MEMBERS)
    blocks = [INTRODUCTION, _table("Function", index), f"The objects are {classes}."]
    for function in functions:
        blocks += _function("##", "labrig", function)
    for cls, members in PUBLIC_MEMBERS.items():
        blocks += _class(cls, members.split())
    return "\n\n".join(blocks) + "\n"


def _function(level: str, owner: str, function: Any) -> list[str]:
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    call = f"{function.__name__}{inspect.Signature(parameters)}".replace("'", '"')
    call = textwrap.fill(call, width=96, subsequent_indent="    ")
    blocks = [f"{level} `{owner}.{function.__name__}`", f"```python\n{call}\n```"]
    return blocks + [_block(*section) for section in _sections(_docstring(function))]


def _class(cls: type, members: list[str]) -> list[str]:
    sections = _sections(_docstring(cls))
    methods = [name for name in members if inspect.isfunction(getattr(cls, name, None))]
    rows = [row for title, text in sections if title == "Attributes" for row in _rows(text)]
    rows += [(f"`{name}`", _attribute(cls, name)) for name in members if name not in methods]
    blocks = [f"## `{cls.__name__}`", *(text for title, text in sections if not title)]
    blocks += [_table("Attribute", rows)] if rows else []
    blocks += [_block(title, text) for title, text in sections if title == "Example"]
    for name in methods:
        blocks += _function("###", cls.__name__, getattr(cls, name))
    return blocks


def _docstring(thing: Any) -> str:
    if not thing.__doc__:
        raise LookupError(f"{thing} is public, so it needs a docstring")
    return inspect.cleandoc(thing.__doc__)


def _attribute(cls: type, name: str) -> str:
    """The prose of a property's docstring, or the string that follows a field in the source."""
    for base in cls.__mro__[:-1]:
        body = ast.parse(inspect.getsource(base)).body[0].body
        for node, following in zip(body, [*body[1:], None], strict=True):
            match node, following:
                case ast.FunctionDef(name=found), _ if found == name:
                    text = _docstring(vars(base)[name])
                case ast.AnnAssign(ast.Name(found)), ast.Expr(ast.Constant(text)) if found == name:
                    pass
                case _:
                    continue
            return " ".join(_sections(inspect.cleandoc(text))[0][1].split())
    raise LookupError(f"{cls.__name__}.{name} is public, so it needs a docstring")


def _sections(docstring: str) -> list[tuple[str, str]]:
    """The title and the text of each section of a Google-style docstring. Prose has no title."""
    parts = re.split(r"^([A-Z][\w ]+):\n((?: {4}.*\n?|\n(?= {4}))+)", docstring, flags=re.M)
    sections = [("", parts[0].strip())]
    for title, text, prose in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        sections += [(title, textwrap.dedent(text).strip()), ("", prose.strip())]
    return [section for section in sections if section[1]]


def _block(title: str, text: str) -> str:
    if title in TABLES:
        return _table(TABLES[title], _rows(text))
    if title == "Example":
        return "```python\n" + re.sub(r"^(>>>|\.\.\.) ", "", text, flags=re.M) + "\n```"
    if title == "Raises":
        return "\n\n".join(f"**Raises** {name}: {cause}" for name, cause in _rows(text))
    return f"**{title}:** {text}" if title else text


def _rows(text: str) -> list[Row]:
    entries = (entry.split(": ", 1) for entry in re.split(r"\n(?=\S)", text))
    return [
        (", ".join(f"`{name}`" for name in names.split(", ")), " ".join(meaning.split()))
        for names, meaning in entries
    ]


def _table(heading: str, rows: list[Row]) -> str:
    lines = ["| {} | {} |".format(name, meaning.replace("|", r"\|")) for name, meaning in rows]
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
