"""`labrig init`."""

from pathlib import Path

import click

from labrig.cli.options import PATH
from labrig.cli.terminal.console import show, warn
from labrig.store.files import quoted


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--vna", metavar="NAME", help="Write one bench, for this VNA, such as pna or znb.")
@click.option("--stage", metavar="NAME", help="And for this stage, such as zaber or grblhal.")
def command(folder: Path, vna: str | None, stage: str | None) -> None:
    """Copy the shipped recipes, benches and kits into DIR. Files that are there are kept."""
    from labrig.commissioning.templates import files_for_pair, shipped_files

    is_pair = vna is not None or stage is not None
    bench, files = files_for_pair(vna, stage) if is_pair else ("", shipped_files())
    recipe, is_kept = "recipes/airline-8045p.yaml", set()
    for path, text in files.items():
        target = folder / path
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(text.encode())
        elif target.read_bytes().replace(b"\r\n", b"\n") != text.encode():
            warn(f"{target} differs from the shipped file, and is kept as it is.")
            is_kept.add(path)
    if bench:
        show(f"Your bench is {folder / bench}. Fill in its placeholders.")
    option = f" --bench {quoted(folder / bench)}" if bench and recipe in is_kept else ""
    show(f"Recipes, benches and kits are in {folder}. To try one:")
    show(f"labrig run {quoted(folder / recipe)}{option} --simulate")
