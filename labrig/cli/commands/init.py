"""`labrig init`."""

from pathlib import Path

import click

from labrig.cli.options import PATH
from labrig.cli.terminal.console import show, warn
from labrig.store.files import quoted


def shipped_configs() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
def command(folder: Path) -> None:
    """Copy the shipped recipes, benches and kits into DIR. Files that are there are kept."""
    shipped = shipped_configs()
    for source in sorted(shipped.glob("*/*.yaml")):
        target = folder / source.relative_to(shipped)
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
        elif target.read_bytes() != source.read_bytes():
            warn(f"{target} differs from the shipped file, and is kept as it is.")
    show(f"Recipes, benches and kits are in {folder}. To try one:")
    show(f"labrig run {quoted(folder / 'recipes' / 'airline-8045p.yaml')} --simulate")
