"""Describe labrig's public surface as lines of text, one for each thing that a user may rely on.

`surface/` holds these lines for the last release. At a release, record them again with
`python -m tests.released.surface`, and check that the difference holds only additions.
"""

import dataclasses
import inspect
import json
import tempfile
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import click

from tests.released.commands import labrig, labrig_json, main_command, read_json, write_outputs

RECORDED = Path(__file__).parent / "surface"
REQUIRES = " requires "
"""In a line, this word marks what the user must give. All other lines say what labrig offers."""


def broken_promises(released, today):
    """The released lines that no longer hold, and the new demands of things that were released."""
    gone = {line for line in released - today if REQUIRES not in line}
    demands = {line for line in today - released if REQUIRES in line}
    return sorted(gone | {line for line in demands if line.split(REQUIRES)[0] in released})


def commands(lab):
    yield from _command("labrig", main_command())


def _command(name, command):
    yield name
    context = click.Context(command, **command.context_settings)
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    for parameter in command.get_params(context):
        if parameter in arguments:
            spellings = [f"argument {arguments.index(parameter) + 1}"]
        else:
            spellings = parameter.opts + parameter.secondary_opts
        if parameter.required:
            yield f"{name}{REQUIRES}{spellings[0]}"
        for spelling in spellings:
            is_flag = getattr(parameter, "is_flag", False)
            yield f"{name} {spelling}{'' if is_flag else ' VALUE'}"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{name} {spelling} may be repeated"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"{name} {spelling} = {choice}"
    if isinstance(command, click.Group):
        for sub in command.list_commands(context):
            yield from _command(f"{name} {sub}", command.get_command(context, sub))


def keys(lab):
    for kind in ("recipe", "bench", "kit"):
        schema = json.loads(labrig("schema", kind))
        yield from _keys(kind, schema, schema.get("$defs", {}))


def _keys(path, schema, definitions):
    yield path
    if "$ref" in schema:
        yield from _keys(path, definitions[schema["$ref"].split("/")[-1]], definitions)
    branches = (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ()))
    # Where plain text will do, the keys of a block that may take its place are not demanded.
    may_be_text = _may_be_text(schema)
    for branch in branches:
        for line in _keys(path, branch, definitions):
            if not (may_be_text and line.startswith(path + REQUIRES)):
                yield line
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} = {value}"
    for nested, mark in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(nested), dict):
            yield from _keys(path + mark, schema[nested], definitions)
    properties = schema.get("properties", {})
    for selector in ("kind", "driver"):  # each of their values has keys of its own
        if "const" in properties.get(selector, {}):
            path = f"{path}({properties[selector]['const']})"
            yield path
    for key in schema.get("required", ()):
        yield f"{path}{REQUIRES}{key}"
    for key, nested in properties.items():
        yield from _keys(f"{path}.{key}", nested, definitions)


def _may_be_text(schema):
    alternatives = (*schema.get("anyOf", ()), *schema.get("oneOf", ()))
    return schema.get("type") == "string" or any(map(_may_be_text, alternatives))


def outputs(lab):
    today = lab / "today"
    for path in today.glob("*/*"):
        name = path.relative_to(today).as_posix()
        if path.suffix in (".csv", ".json", ".jsonl", ".html", ".s2p"):
            yield name
        if path.suffix == ".csv":
            header = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
            yield from (f"{name} column {n}: {column}" for n, column in enumerate(header, 1))
        elif path.suffix == ".json":
            yield from _fields(f"{name} ", read_json(path))
    kit_of_files = lab / "inputs/kit-of-files.yaml"
    plan = "--start", "3GHz", "--stop", "4GHz", "--span", "30mm", "--count", "3", "--step", "5mm"
    yield from _fields("check --json ", labrig_json("check", lab / "inputs/slide.yaml"))
    yield from _fields("check --json, kit ", labrig_json("check", lab / "inputs/kit.yaml"))
    yield from _fields("check --json, kit of files ", labrig_json("check", kit_of_files))
    yield from _fields("plan --json ", labrig_json("plan", *plan))
    yield from _fields("status --json ", labrig_json("status", lab / "runs/unsafe"))


def _fields(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _fields(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _fields(f"{path}[]", item)


def python(lab):
    for name in ("labrig", "labrig.instruments", "labrig.testing"):
        module = import_module(name)
        for member in module.__all__:
            yield from _public(f"{name}.{member}", getattr(module, member))
    for name in ("serial.SerialLink", "visa.VisaLink", "visa.NoReply"):
        module, member = f"labrig_drivers.links.{name}".rsplit(".", 1)
        yield from _public(f"{module}.{member}", getattr(import_module(module), member))

    package = import_module("labrig")
    run = package.open_run(lab / "runs/slide")
    line = package.extract(*run.averaged())
    budget = line.budget("alpha")
    returned = {
        "open_run()": run,
        "open_run().sweep()": run.sweep(0),
        "open_run().headers()[]": next(iter(run.headers())),
        "extract().budget()": budget,
        "extract().budget().contributions[]": budget.contributions[0],
    }
    for name, value in returned.items():
        yield from _members(name, type(value), getattr(value, "__dict__", {}))


def _public(name, value):
    yield name
    if inspect.isfunction(value):
        yield from _signature(name, value)
    elif inspect.isclass(value):
        yield from _members(name, value)
        if issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        elif hasattr(value, "model_fields"):
            required = (key for key, field in value.model_fields.items() if field.is_required())
            yield from (f"{name}{REQUIRES}{key}" for key in required)
        elif name != "labrig.Line" and not getattr(value, "_is_protocol", False):
            yield from _signature(name, value)  # users get a Line, and never make one


def _members(name, cls, attributes=()):
    own = [base for base in cls.__mro__ if base.__module__.startswith("labrig")]
    members = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    for member in members | set(attributes):
        if member.startswith(("_", "model_")) or f"{name}.{member}" == "labrig.Line.frame":
            continue  # `frame` is documented as internal
        yield f"{name}.{member}"
        value = getattr(cls, member, None)
        if inspect.isroutine(value) and callable(value) and not member.startswith("test_"):
            yield from _signature(f"{name}.{member}", value)


def _signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters, 1):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name} takes any {p.kind.description} arguments"
            continue
        yield f"{name} takes {p.name}"
        if p.kind != p.KEYWORD_ONLY:
            yield f"{name} takes {p.name} as argument {position}"
        if p.default is p.empty:
            yield f"{name}{REQUIRES}{p.name}"
        elif isinstance(p.default, str | int | float):
            yield f"{name} takes {p.name} = {p.default!r}"


def plug_ins(lab):
    for group in ("labrig.vnas", "labrig.stages"):
        for point in entry_points(group=group):
            if point.dist.name == "labrig" and point.load():
                yield f"{group}: {point.name} = {point.value}"


PARTS = (commands, keys, outputs, python, plug_ins)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        written = write_outputs(Path(folder))
        for part in PARTS:
            text = "".join(f"{line}\n" for line in sorted(set(part(written))))
            (RECORDED / f"{part.__name__}.txt").write_text(text, encoding="utf-8")
