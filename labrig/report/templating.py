"""Pages as single files: styles and images are inside, and nothing is fetched."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

import labrig
from labrig.activity import Activity, doing
from labrig.report import figures
from labrig.report.content import FOLDED_PAST, Chart, Section
from labrig.store.files import write_whole

_UNITS = "[kMG]?Hz|dB(?:m|/cm)?|[µmc]?m|MS/m|ppm(?:/K)?|°C?|K|Ω|%|ms|s|min|h"
_UNBROKEN = re.compile(rf"(?<= )--[a-z][a-z-]+|(?:± )?(?<![\w.])\d[\d.]* (?:{_UNITS})(?!\w)")
"""An --option, or a number with its unit, neither of which may be split over two lines."""


def render(template: str, **values: Any) -> bytes:
    """A file of `templates/` filled with `values`, as UTF-8. Any text in them is escaped."""
    text = _environment().get_template(template).render(values)
    return text.encode("utf-8", "replace")  # a file's name may hold bytes that are not text


def write_page(
    template: str, path: Path, sections: Sequence[Section], simulated: bool, **values: Any
) -> Path:
    """Write a page into a folder that exists, and save each chart that has a `file_stem`.

    Empty sections are left out. `values` are the template's further variables.
    """
    sections = [section for section in sections if section]
    charts = [chart for section in sections for chart in section.charts]
    saved = [chart for chart in charts if chart.file_stem]
    with doing("Drawing the report", len(charts) + len(saved)) as drawing:
        page = render(template, sections=sections, simulated=simulated, drawing=drawing, **values)
        for chart in saved:
            figures.save(chart, path.parent, simulated)
            drawing.done += 1
    write_whole(path, page)  # last, so that `status` can take it as the sign of a whole analysis
    return path


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("labrig.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(version=labrig.__version__, folded_past=FOLDED_PAST)
    environment.globals.update(lookup_script=Markup(_lookup_script()), lookup_hash=lookup_hash())
    environment.filters.update(image=_image, anchor=_anchor, prose=_prose)
    return environment


def lookup_hash() -> str:
    """By which a page's security policy admits the report's one script, and no other."""
    digest = hashlib.sha256(_lookup_script().encode("utf-8")).digest()
    return f"sha256-{base64.b64encode(digest).decode('ascii')}"


def _lookup_script() -> str:
    return files("labrig.report").joinpath("templates", "lookup.js").read_text(encoding="utf-8")


@jinja2.pass_context
def _image(context: jinja2.runtime.Context, chart: Chart) -> str:
    if isinstance(drawing := context.get("drawing"), Activity):
        drawing.done += 1
    return "data:image/svg+xml;base64," + base64.b64encode(figures.as_svg(chart)).decode("ascii")


def _prose(text: str) -> Markup:
    """Escape a console message, then typeset its `code`, --options, quantities and ε_eff."""
    html = re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text)))
    html = _UNBROKEN.sub(r'<span class="unbroken">\g<0></span>', html)
    return Markup(html.replace("ε_eff", "ε<sub>eff</sub>"))


def _anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")
