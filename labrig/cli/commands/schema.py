"""`labrig schema`."""

from contextlib import suppress
from typing import Any

import click

from labrig.cli.terminal.console import show_json
from labrig.errors import InputError
from labrig.workflows.registry import WORKFLOWS

_SCHEMAS = {workflow.key: workflow.schema for workflow in WORKFLOWS if workflow.has_a_users_file}


@click.command()
@click.argument("kind", type=click.Choice(list(dict.fromkeys(["recipe", "bench", *_SCHEMAS]))))
def command(kind: str) -> None:
    """Print a JSON Schema, with which an editor can complete and check these files."""
    model: Any = _SCHEMAS.get(kind) or _bench_with_drivers()
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    show_json(dialect | model.model_json_schema())


def _bench_with_drivers() -> Any:
    """The bench, with the settings of each installed driver spelled out."""
    from functools import reduce
    from operator import or_
    from types import GenericAlias
    from typing import Literal

    from pydantic import create_model

    from labrig.config.bench import Bench
    from labrig.instruments.kinds import KINDS
    from labrig.instruments.registry import driver_class, driver_names

    def choices(kind: str) -> Any:
        models = []
        for name in driver_names(kind):
            with suppress(InputError):  # a broken plug-in must not cost the others their schema
                settings = driver_class(kind, name).Settings
                only_this: Any = (Literal[name], ...)
                models.append(create_model(name, __base__=settings, driver=only_this))
        return reduce(or_, models)

    blocks: dict[str, Any] = {}
    for key, kind in KINDS.items():
        block = GenericAlias(dict, (str, choices(key))) if kind.is_named else choices(key)
        blocks[key] = block, Bench.model_fields[key].default
    return create_model("Bench", __base__=Bench, **blocks)
