"""A kit file: its keys, its checks, and the model of its standards."""

from labrig.config.kit.checks import band_refusal, load_kit, validate_kit
from labrig.config.kit.dimension_checks import locations
from labrig.config.kit.model import model_of
from labrig.config.kit.schema import Kit, SwitchTermFiles

__all__ = [
    "Kit",
    "SwitchTermFiles",
    "band_refusal",
    "load_kit",
    "locations",
    "model_of",
    "validate_kit",
]
