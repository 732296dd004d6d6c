"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Any

import click

from labrig.errors import InputError
from labrig.units import Dimension

PATH = click.Path(path_type=Path)

bench_option = click.option(
    "--bench",
    type=PATH,
    help="Use this bench file, not the one that the recipe or kit names.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON for programs.")
transcript_option = click.option(
    "--transcript",
    type=PATH,
    help="Record the instruments' traffic in this file, for a bug report.",
)
simulate_option = click.option(
    "--simulate", is_flag=True, help="Use simulated instruments, never the bench's addresses."
)


class Quantity(click.ParamType[float]):
    """A value with its unit, such as `3GHz`."""

    def __init__(self, dimension: Dimension) -> None:
        self.dimension = dimension
        self.name = dimension.name.split()[1]

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return self.dimension.parse(value) if isinstance(value, str) else float(value)
        except InputError as error:
            self.fail(str(error), param, ctx)
