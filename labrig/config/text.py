"""Types for the free text in users' files: descriptions, labels and file names."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from labrig.errors import bad_input


def _plain(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise bad_input("the text holds a control character", "Remove it")
    return text


def _one_line(text: str) -> str:
    if len(text.strip().splitlines()) != 1:
        raise bad_input("this must be one line of text", "Write it on one line")
    return text.strip()


Text = Annotated[str, Field(max_length=10_000), AfterValidator(_plain)]
Label = Annotated[str, Field(max_length=200), AfterValidator(_plain), AfterValidator(_one_line)]
FileName = Annotated[str, Field(max_length=1000), AfterValidator(_plain), AfterValidator(_one_line)]
