"""Shipped drivers that take the place of plug-ins in a rehearsal, since those have no simulator."""

from labrig.config.bench import Bench
from labrig.instruments import StageSettings, VnaSettings
from labrig.instruments.kinds import KINDS, label_of
from labrig.instruments.registry import driver_class, is_shipped
from labrig.instruments.settings import InstrumentSettings
from labrig_simulators.vna.serve import STAND_IN_ADDRESS


def stand_ins(bench: Bench) -> dict[str, InstrumentSettings]:
    """For a VNA or a stage with a plug-in driver, by its key, the settings of its stand-in.

    They keep what all drivers of the kind have in common, such as the limits and `max_power`.
    """
    found: dict[str, InstrumentSettings] = {}
    if not is_shipped("vna", bench.vna.driver):
        found["vna"] = _converted("vna", bench.vna, driver="rs-zna", address=STAND_IN_ADDRESS)
    if bench.stage and not is_shipped("stage", bench.stage.driver):
        found["stage"] = _converted("stage", bench.stage, driver=_stage_driver(bench.stage))
    return found


def with_stand_ins(bench: Bench) -> Bench:
    return bench.model_copy(update=stand_ins(bench))


def describe_stand_ins(bench: Bench) -> list[str]:
    """What to tell the user of a simulated bench."""
    return [
        f"The {label_of(key)}'s driver {getattr(bench, key).driver} is a plug-in with no "
        f"simulator, so labrig's own {settings.driver} takes its place. The plug-in is not tried."
        for key, settings in stand_ins(bench).items()
    ]


def _stage_driver(settings: StageSettings) -> str:
    if settings.manual:
        return "manual"
    return "newport-smc100" if settings.limits[0] < 0 else "grbl"  # GRBL's home is at one end


def _converted(
    key: str, settings: VnaSettings | StageSettings, **changes: str
) -> InstrumentSettings:
    common = {name: getattr(settings, name) for name in KINDS[key].settings.model_fields}
    converted: InstrumentSettings = driver_class(key, changes["driver"]).Settings.model_construct(
        **(common | changes)
    )
    return converted
