"""CITI files: the frequencies as a list or as segments, then one block for each parameter."""

import re

import numpy as np

from labrig.formats.columns import assemble
from labrig.formats.entries import FileEntry
from labrig.formats.rows import Rows, read_rows
from labrig.formats.text import TextFile, TextLine, read_text
from labrig.formats.trace import FileTrace, NumberFormat, complex_columns, from_text, make_trace

_FORMS: dict[str, NumberFormat] = {"RI": "RI", "MAGANGLE": "MA", "DBANGLE": "DB"}
_REMEDY = "Copy the file again, or save it as Touchstone"


def read_citi(entry: FileEntry) -> FileTrace:
    text = read_text(entry)
    header, blocks = _split_blocks(text)
    declared = [(n, line.upper().split()) for n, line in header if re.match(r"DATA\s", line, re.I)]
    if len(declared) != len(blocks["BEGIN"]) or not declared:
        cause = f"{len(declared)} parameters are announced, but {len(blocks['BEGIN'])} follow"
        raise text.error(cause, _REMEDY, text.lines[-1][0])
    stimulus = _frequencies(text, blocks)
    found = {}
    for (line, words), block in zip(declared, blocks["BEGIN"], strict=True):
        name = re.fullmatch(r"S\[?(\d),?(\d)\]?", "".join(words[1:-1]))
        if not name or words[-1] not in _FORMS:
            continue
        rows = read_rows(text, block, 2, "a CITI value", wraps=False)
        parameter, points = f"S{name[1]}{name[2]}", len(stimulus.values)
        if len(rows.values) != points or parameter in found:
            cause = f"{parameter} does not have one value for each of the {points} frequencies"
            raise text.error(cause, _REMEDY, line)
        table = Rows(np.hstack([stimulus.values, rows.values]), rows.lines)
        found[parameter] = complex_columns(text.name, table, _FORMS[words[-1]])[:, 0]
    values, _ = assemble(text, declared[0][0], found)
    return from_text(make_trace(text.name, stimulus, 1.0, values), text, header)


def _split_blocks(text: TextFile) -> tuple[list[TextLine], dict[str, list[list[TextLine]]]]:
    header: list[TextLine] = []
    blocks: dict[str, list[list[TextLine]]] = {
        begin: [] for begin in ("BEGIN", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN")
    }
    block = header
    for number, line in text.lines:
        word = line.strip().upper()
        if word in blocks:
            block = []
            blocks[word].append(block)
        elif word.endswith("END") and word.replace("END", "BEGIN") in blocks:
            block = header
        else:
            (header if word.startswith(("!", "#")) else block).append((number, line.strip()))
    if block is not header:
        raise text.error("the file ends inside a block", _REMEDY, text.lines[-1][0])
    return header, blocks


def _frequencies(text: TextFile, blocks: dict[str, list[list[TextLine]]]) -> Rows:
    listed, segmented = blocks["VAR_LIST_BEGIN"], blocks["SEG_LIST_BEGIN"]
    if len(listed) + len(segmented) != 1:
        cause = "the file does not have exactly one list of frequencies"
        raise text.error(cause, _REMEDY, text.lines[0][0])
    if listed:
        return read_rows(text, listed[0], 1, "a frequency", wraps=False)
    lines = [(number, line.upper().removeprefix("SEG")) for number, line in segmented[0]]
    segments = read_rows(text, lines, 3, "a segment", wraps=False).values
    counts = segments[:, 2]
    if not (np.isfinite(segments).all() and counts.min() >= 1 and counts.sum() <= len(text.lines)):
        raise text.error("the segments do not match the data", _REMEDY, lines[0][0])
    with np.errstate(all="ignore"):
        frequency = np.concatenate([np.linspace(a, b, int(count)) for a, b, count in segments])
    return Rows(frequency[:, None], [lines[0][0]] * len(frequency))
