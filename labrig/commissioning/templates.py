"""The shipped recipes, benches and kits, and a bench for any pair of VNA and stage."""

import re
from pathlib import Path
from typing import NamedTuple

from labrig.errors import bad_input
from labrig.instruments.kinds import KINDS
from labrig.instruments.registry import driver_class, driver_names, is_shipped

_USUAL = {"vna": "vectorstar", "stage": "grbl"}
"""The shipped benches pair each VNA with this stage, and each stage with this VNA."""
_MAKER = re.compile("^(anritsu|keysight|rs|newport)-")
_BENCH_LINE = re.compile(r"^bench: \.\./(benches/\S+)", re.MULTILINE)
_FILL_IN = "# Fill in what stands in angle brackets, then try it with `labrig doctor`.\n"


class _Block(NamedTuple):
    """One instrument of a bench file."""

    name: str
    driver: str
    text: str


def shipped_files() -> dict[str, str]:
    """The text of each shipped file, by its path, such as `benches/zna-grbl.yaml`."""
    package = Path(__file__).parents[1]  # They are inside it in a wheel, and beside it otherwise.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(folder.glob("*/*.yaml"))
    }


def files_for_pair(vna: str | None, stage: str | None) -> tuple[str, dict[str, str]]:
    """The path of a bench for this pair, and the files to write: its recipes name that bench.

    Args:
        vna: An installed driver's name, with or without its maker, such as `keysight-pna` or `pna`.
        stage: The same, or a name from a shipped bench, such as `grblhal` or `thorlabs-kst101`.

    Raises:
        InputError: If a name is unknown. It lists those that are known.
    """
    shipped = shipped_files()
    blocks = [_block("vna", vna, shipped), _block("stage", stage, shipped)]
    bench = f"benches/{blocks[0].name}-{blocks[1].name}.yaml"
    files = {bench: shipped.get(bench) or _FILL_IN + "\n".join(block.text for block in blocks)}
    for path, text in shipped.items():
        if path.startswith("benches/"):
            continue
        # A kit's extenders and a series' sensors are on benches of their own.
        needed = {name: shipped[name] for name in _BENCH_LINE.findall(text)}
        if all(map(_is_plain_pair, needed.values())):
            files[path] = _BENCH_LINE.sub(f"bench: ../{bench}", text)
        else:
            files |= {path: text, **needed}
    return bench, files


def _is_plain_pair(bench: str) -> bool:
    return re.findall(r"^(\w+):", bench, re.MULTILINE) == ["vna", "stage"]


def _block(kind: str, wanted: str | None, shipped: dict[str, str]) -> _Block:
    known = _shipped_blocks(kind, shipped)
    for driver in driver_names(kind):
        if all(block.driver != driver for block in known):
            known.append(_Block(_MAKER.sub("", driver), driver, ""))
    name = (wanted or _USUAL[kind]).strip().lower()
    matches = [block for block in known if name == block.name.lower()]
    matches += [block for block in known if name == block.driver.lower()]
    if not matches:
        raise bad_input(
            f"--{kind} {wanted} is not known",
            f"Choose one of {', '.join(sorted(block.name for block in known))}",
        )
    block = matches[0]
    return block if block.text else block._replace(text=_new_block(kind, block.driver, known))


def _shipped_blocks(kind: str, shipped: dict[str, str]) -> list[_Block]:
    """In the order of their names, but with the plainest bench of a driver first."""
    pattern = rf"(.+)-{_USUAL['stage']}" if kind == "vna" else rf"{_USUAL['vna']}-(.+)"
    blocks = []
    for path, text in shipped.items():
        name = re.fullmatch(rf"benches/{pattern}\.yaml", path)
        block = re.search(rf"^{kind}:\n  driver: (\S+).*\n(?:  .*\n)*", text, re.MULTILINE)
        if name and block and _is_plain_pair(text):
            blocks.append(_Block(name[1], block[1], block[0]))
    return sorted(blocks, key=lambda block: len(block.name))


def _new_block(kind: str, driver: str, known: list[_Block]) -> str:
    """That of a sibling with the same code, or else placeholders for what a plug-in requires."""
    code = driver_class(kind, driver)
    is_sibling = (b for b in known if b.text and driver_class(kind, b.driver) is code)
    sibling = next(is_sibling, None) if is_shipped(kind, driver) else None
    usual = sibling or next(block for block in known if block.name == _USUAL[kind])
    text = re.sub(r"  driver: .*", lambda _: f"  driver: {driver}", usual.text)
    for key, field in code.Settings.model_fields.items():
        if field.is_required() and key not in KINDS[kind].settings.model_fields:
            text += "" if f"\n  {key}:" in text else f"  {key}: <{key}>\n"
    return text
