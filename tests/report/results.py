"""Results whose every number is known, and a plain reader of the pages made from them."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.results.writing import write_json
from labrig.rf.propagation import Flag, Propagation
from labrig.uncertainty.budget import Budget, Contribution

C0 = 299_792_458.0
BAND = np.linspace(2e9, 10e9, 9)
HOSTILE_NAME = '=1+1 </title><script>window.hacked=1</script> $x^$ {{7*7}} "../'
HOSTILE_TEXT = '<img src="x" onerror="window.hacked=1"> `<b>` &amp; ' + "W" * 200


def propagation(frequency=BAND, eps_eff=4.0, u_eps_eff=0.01, dof=np.inf, flagged=False):
    """A loss of 0.01 dB/cm with a standard uncertainty of 0.001 dB/cm."""
    neper = 100 * np.log(10) / 20
    beta = 2 * np.pi * frequency / C0 * np.sqrt(eps_eff)
    shifts = np.array([1j * beta * u_eps_eff / (2 * eps_eff), np.full(len(beta), 0.001 * neper)])
    budget = Budget(
        0.01 * neper + 1j * beta,
        (Contribution("scatter", shifts, "random", dof),),
        ("the length scale",),
    )
    where = np.broadcast_to(flagged, frequency.shape)
    flag = Flag("poor-fit", "It does not fit.", "Look at the bench.", where)
    return Propagation(frequency, budget, np.full(len(frequency), 0.8), (flag,), ())


def saved(folder, name=None, simulated=False, about=None, **line):
    result = Result(name or folder.name, propagation(**line), simulated, about=about or {})
    folder.mkdir(parents=True, exist_ok=True)
    with np.errstate(all="ignore"):
        write_json(result, folder)
    return folder


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self._texts = [], []
        html = re.sub(r'<span class="unbroken">([^<]*)</span>', r"\1", html)  # these part no words
        self.feed(re.sub(r"<style>.*?</style>", "", html, flags=re.DOTALL))
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self._texts.append(data)

    @property
    def plots(self):
        """The texts in each plot, by its title."""
        images = [attributes for tag, attributes in self.tags if tag == "img"]
        return {
            image["alt"].removeprefix("Plot: "): svg_texts(base64.b64decode(image["src"][26:]))
            for image in images
        }


def svg_texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def read_page(path):
    return Page(path.read_text(encoding="utf-8"))
