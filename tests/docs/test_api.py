"""docs/api.md says what the docstrings say, and leaves out nothing that is public."""

import inspect
import re

import pytest

import labrig
from docs import make_api
from tests.released.surface import RECORDED

PAGE = make_api.PAGE.read_text(encoding="utf-8")


def section(heading):
    return re.search(rf"^## `{heading}`\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S)[1]


def test_the_page_is_up_to_date():
    assert make_api.page() == PAGE, "Run `python -m docs.make_api`"


@pytest.mark.parametrize("name", [name for name in labrig.__all__ if name.islower()])
def test_every_argument_is_explained(name):
    first_column = " ".join(re.findall(r"^\| (.*?) \|", section(f"labrig.{name}"), re.M))
    explained = set(re.findall(r"`\**(\w+)`", first_column))
    assert explained >= set(inspect.signature(getattr(labrig, name)).parameters)


@pytest.mark.parametrize(
    ("owner", "heading"),
    [
        ("labrig.Line", "Line"),
        ("extract().budget()", "Budget"),
        ("extract().budget().contributions[]", "Contribution"),
        ("open_run()", "Run"),
        ("open_run().sweep()", "StoredSweep"),
    ],
)
def test_every_released_attribute_is_listed(owner, heading):
    pinned = (RECORDED / "python.txt").read_text(encoding="utf-8")
    released = set(re.findall(rf"^{re.escape(owner)}\.(\w+)$", pinned, re.M))
    listed = re.findall(rf"^(?:\| `|### `{heading}\.)(\w+)`", section(heading), re.M)
    assert released
    assert released <= set(listed)
