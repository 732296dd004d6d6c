"""A result with its mechanisms, in the layout of NIST's Microwave Uncertainty Framework.

`NAME.meas` only lists files: the nominal result, and a copy for each mechanism with that mechanism
moved by one standard uncertainty.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree

from labrig.arrays import Complex, Real
from labrig.formats.touchstone import write_touchstone


def write_meas(
    path: Path,
    frequency: Real,
    nominal: Complex,
    moved: Iterable[tuple[str, Complex]],
    comments: Sequence[str] = (),
) -> None:
    """`moved` holds each mechanism's name, which is its identity, and the S that it leads to."""
    path = path.absolute()
    support = path.with_name(f"{path.stem}_Support")
    (support / "Covariance").mkdir(parents=True, exist_ok=True)

    def write(folder: Path, number: int, s: Complex) -> list[str]:
        file = folder / f"{path.stem}_{number}.s{s.shape[-1]}p"
        write_touchstone(file, frequency, s, comments, unit="GHz")
        return [file.stem, str(file)]

    root = ElementTree.Element("CorrectedMeasurement", FileName=str(path))
    controls = ElementTree.SubElement(root, "Controls")
    ElementTree.SubElement(controls, "MeasurementName", ControlText=path.stem)
    perturbed = [
        [*write(support / "Covariance", number, s), mechanism]
        for number, (mechanism, s) in enumerate(moved, 1)
    ]
    _add_list(controls, "MeasSParams", [write(support, 0, nominal)])
    _add_list(controls, "PerturbedSParams", perturbed)
    _add_list(controls, "MonteCarloPerturbedSParams", [])
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add_list(controls: ElementTree.Element, name: str, items: list[list[str]]) -> None:
    listing = ElementTree.SubElement(controls, name, Count=str(len(items)))
    for index, texts in enumerate(items):
        item = ElementTree.SubElement(
            listing, "Item", Index=str(index), Text=texts[0], Count=str(len(texts))
        )
        for place, text in enumerate(texts):
            ElementTree.SubElement(item, "SubItem", Index=str(place), Text=text)
