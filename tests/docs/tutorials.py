"""Follow a tutorial as its reader would, from the blocks of its Markdown.

- A `yaml` block is saved under the name in its first comment.
- In a `console` block, each line after `$` is run, and must print the lines below it.
- A `python` block is run, and must print the `text` block after it.
- A picture's title names the file that it is a copy of.

In what must be printed, `...` stands for anything and a number for any number, and lines may be
broken anywhere. `python -m tests.docs.tutorials` puts today's numbers and pictures into the pages.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from tests.nights import labrig

FOLDER = Path(__file__).parents[2] / "docs" / "tutorials"
NUMBER = r"[-−+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
PICTURE_WIDTH = 700


@dataclass
class Step:
    command: str
    shown: str
    """What the page says that it prints."""
    start: int
    """Where that stands in the page."""
    printed: str

    def with_printed_numbers(self):
        """`shown` with the numbers that were printed, or None if other words were printed."""
        pieces = re.split(rf"(\s*\.\.\.\s*|\s+|{NUMBER})", self.shown.strip())
        found = re.search("".join(map(_pattern, pieces)), self.printed, re.S)
        if found is None:
            return None
        numbers = iter(found.groups())
        return re.sub(NUMBER, lambda _: next(numbers), self.shown)


def _pattern(piece):
    if piece.strip() == "...":
        return ".*?"
    if piece.isspace():
        return r"\s+"
    return f"({NUMBER})" if re.fullmatch(NUMBER, piece) else re.escape(piece)


def follow(text):
    """Do in the current folder all that the page says, and yield each step."""
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.M | re.S):
        language, body = block.groups()
        if language == "yaml":
            Path(re.match(r"# (\S+)\n", body)[1]).write_text(body, encoding="utf-8")
        elif language == "console":
            for each in re.finditer(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
                yield Step(each[1], each[2], block.start(2) + each.start(2), _run(each[1]))
        elif language == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(body, {})
        else:
            assert language == "text", f"a {language!r} block would go untested"
            yield Step("python", body, block.start(2), printed.getvalue())


def _run(command):
    match shlex.split(command):
        case ["labrig", *arguments]:
            done = labrig(*arguments)
            assert done.exit_code == 0, f"{command}\n{done.output}"
            return done.output.replace("\\", "/")
        case ["rm", "-r", pattern]:
            paths = list(Path().glob(pattern))
            assert paths, f"{command} finds nothing"
            for path in paths:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            return ""
    raise AssertionError(f"{command} cannot be tested")


def pictures(text):
    """The name of each picture, and the file that the tutorial's commands draw it in."""
    return re.findall(r'!\[.*?\]\((\S+) "(.*?)"\)', text)


def refresh(page):
    from PIL import Image

    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for step in reversed(list(follow(text))):
            if (shown := step.with_printed_numbers()) is None:
                print(f"{page.name}: edit the output of `{step.command}` to fit:\n{step.printed}")
            else:
                text = text[: step.start] + shown + text[step.start + len(step.shown) :]
        for name, source in pictures(text):
            picture = Image.open(source).convert("RGB")
            picture.thumbnail((PICTURE_WIDTH, PICTURE_WIDTH), Image.Resampling.LANCZOS)
            picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(FOLDER / name, optimize=True)
    page.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    for page in [FOLDER / name for name in sys.argv[1:]] or sorted(FOLDER.glob("*.md")):
        refresh(page)
