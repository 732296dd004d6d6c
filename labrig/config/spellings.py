"""What an RF engineer is likely to write in place of labrig's own words, read as it was meant."""

import re
from fractions import Fraction
from typing import Any

from labrig.config.yaml_text import Location

_DIELECTRICS = {"substrate", "filling", "mask", "coating"}
_DIELECTRIC_KEYS = {
    "dk": "permittivity",
    "df": "loss_tangent",
    "u_dk": "u_permittivity",
    "u_df": "u_loss_tangent",
}
_LOWER_CASE_VALUES = {"kind", "model", "estimator"}
_MAY_BE_BLANK = {"description", "operator", "serial"}
"""Free text, which a template leaves blank until there is something to say."""
_OUNCES = re.compile(r"([0-9]{0,3}\.?[0-9]{1,4}|[0-9]/[1-9])\s*oz", re.IGNORECASE)
_UM_AN_OUNCE = 35
"""The nominal thickness of copper foil that weighs one ounce per square foot."""


def as_meant(value: Any, lines: dict[Location, int], where: Location = ()) -> Any:
    """A file's contents in labrig's words. A key that is renamed gets its line in `lines`."""
    if isinstance(value, list):
        return [as_meant(item, lines, (*where, at)) for at, item in enumerate(value)]
    if not isinstance(value, dict):
        return _value_as_meant(value, where)
    block = {}
    for key, item in value.items():
        meant: str = (
            _DIELECTRIC_KEYS.get(key.lower(), str(key)) if _DIELECTRICS & {*where[-1:]} else key
        )
        if meant != key and (meant in value or meant in block):
            meant = key  # Both are given, so this one is reported as unknown.
        lines.setdefault((*where, meant), lines[(*where, key)])
        if item != "" or key not in _MAY_BE_BLANK or where[:1] in (("vna",), ("stage",)):
            block[meant] = as_meant(item, lines, (*where, meant))
    return block


def _value_as_meant(text: str, where: Location) -> str:
    in_a_driver = where[0] in ("vna", "stage", "sensors", "controllers")
    if where[-1] in _LOWER_CASE_VALUES and not in_a_driver:
        return text.lower()
    if where[-2:] in (("line", "thickness"), ("line", "u_thickness")) and (
        weight := _OUNCES.fullmatch(text)
    ):
        return f"{float(Fraction(weight[1]) * _UM_AN_OUNCE):.6g} um"
    return text
