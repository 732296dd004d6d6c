"""From the sensors' readings in a run to the conditions of its result. See docs/sensors.md."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from labrig.analysis.damage import unreadable_settings
from labrig.analysis.results.conditions import QUANTITY_OF, Condition, SensorLog
from labrig.arrays import Mask, Real
from labrig.config.conditions import Conditions
from labrig.rf.propagation import Note
from labrig.store.run import Run
from labrig.store.sweep import SweepHeader
from labrig.units import reading

_NEIGHBOURS = 7
"""A reading is held against the median of so many, which three wild ones in a row cannot move."""
_WILD = {"temperature": 3.0, "humidity": 0.15, "pressure": 1500.0}
"""No bench changes by this much and back within a few sweeps. It is 3 K, 15 % and 15 hPa."""
_UNSTEADY_K = 2.0
"""A line whose temperature spans more than this earns a warning. Its ε_eff has then changed by
about 100 ppm on a good laminate, which is the size of a good result's uncertainty."""
_FEWEST_READINGS = 0.5
"""The share of the sweeps below which a sensor's mean may not be that of the run."""


class _StoredSensor(BaseModel):
    """As much of a stored sensor as the analysis needs. Its driver need not be installed."""

    model_config = ConfigDict(allow_inf_nan=False)

    quantity: Literal["temperature", "humidity", "pressure"]
    of: str
    u: float | None = None


@dataclass(frozen=True)
class RunConditions:
    """The conditions of a run. What a sensor has measured takes the place of what was typed.

    Attributes:
        conditions: By the keys of `QUANTITY_OF`.
        logs: One for each sensor of the bench.
        air: What gives the air's permittivity.
    """

    conditions: Mapping[str, Condition]
    logs: tuple[SensorLog, ...]
    air: Conditions
    notes: tuple[Note, ...]


def conditions_of(run: Run, typed: Conditions, sweeps: Sequence[SweepHeader]) -> RunConditions:
    """The mean conditions over these sweeps. Raises `InputError` if the stored bench is damaged."""
    logs: list[SensorLog] = []
    notes: list[Note] = []
    for log in sensor_logs(run, sweeps):
        wild = _is_wild(log)
        logs.append(replace(log, values=np.where(wild, np.nan, log.values)))
        notes += _doubts(logs[-1], int(wild.sum()))

    def measured(quantity: str, of: str | None = None) -> Condition | None:
        return _mean([log for log in logs if log.quantity == quantity and of in (None, log.of)])

    def stated(key: str) -> Condition | None:
        value = getattr(typed, key)
        return None if value is None else Condition(value, getattr(typed, f"u_{key}"))

    line, air = measured("temperature", "line"), measured("temperature", "air")
    step = run.metadata.series
    nominal = stated("temperature")
    if step and step.temperature is not None:
        nominal = Condition(step.temperature)
        line = line or _mean([log for log in logs if log.name == step.sensor])
    elif not any(log.quantity == "temperature" and log.of == "line" for log in logs):
        line = air  # A line that nothing heats has the temperature of the air.
    candidates = {
        "temperature": line or nominal,
        "humidity": measured("humidity") or stated("humidity"),
        "pressure": measured("pressure") or stated("pressure"),
        "air_temperature": air,
        "stage_temperature": measured("temperature", "stage"),
    }
    found = {key: each for key, each in candidates.items() if each}
    notes += _about_the_line(line, nominal.value if nominal else None)
    in_air = _air(found, typed)
    notes += _about_the_air(found, in_air)
    return RunConditions(found, tuple(logs), in_air, tuple(notes))


def sensor_logs(run: Run, sweeps: Sequence[SweepHeader]) -> list[SensorLog]:
    """What each sensor of the run's bench read with these sweeps, as it was stored."""
    try:
        stored = run.metadata.bench.get("sensors") or {}
        sensors = TypeAdapter(dict[str, _StoredSensor]).validate_python(stored)
    except ValidationError as error:
        raise unreadable_settings(run, "sensors", error) from None
    time_s = np.array([sweep.time for sweep in sweeps])
    return [
        SensorLog(
            name,
            sensor.quantity,
            sensor.of,
            sensor.u,
            time_s - time_s.min(initial=math.inf),
            np.array([sweep.readings.get(name, math.nan) for sweep in sweeps], dtype=float),
        )
        for name, sensor in sensors.items()
    ]


def _is_wild(log: SensorLog) -> Mask:
    """Single readings that are far from their neighbours, such as a DS18B20's 85 °C on restart."""
    from scipy.ndimage import median_filter

    wild, known = np.zeros(len(log.values), dtype=bool), np.isfinite(log.values)
    values: Real = log.values[known]
    if values.size:
        usual = median_filter(values, _NEIGHBOURS, mode="mirror")
        wild[known] = np.abs(values - usual) > _WILD[log.quantity]
    return wild


def _doubts(log: SensorLog, wild: int) -> Iterator[Note]:
    sound, sweeps = int(np.isfinite(log.values).sum()), len(log.values)
    if wild:
        text = f"Readings of the sensor {log.name} that are far from their neighbours are left out"
        yield Note(f"{text}: {wild} of {sweeps}.", warning=True)
    if not sound:
        yield Note(f"The sensor {log.name} gave no reading, so it is not used.", warning=True)
    elif sound + wild < sweeps:
        yield Note(
            f"The sensor {log.name} was read with only {sound} of {sweeps} sweeps.",
            warning=sound < _FEWEST_READINGS * sweeps,
        )


def _mean(logs: Sequence[SensorLog]) -> Condition | None:
    """The mean of those sensors that have readings.

    Their stated uncertainties are taken to be correlated. Their disagreement adds to that as a
    rectangular distribution, and so does the range of the readings, for the sweeps that have none.
    """
    read = [(log, log.values[np.isfinite(log.values)]) for log in logs]
    read = [(log, values) for log, values in read if values.size]
    if not read:
        return None
    means = [values.mean() for _, values in read]
    stated = [log.u for log, _ in read if log.u is not None]
    u = None
    if len(stated) == len(read):
        unread = max(np.ptp(values) * (1 - len(values) / len(log.values)) for log, values in read)
        u = math.hypot(np.mean(stated), np.ptp(means) / math.sqrt(12), unread / math.sqrt(3))
    return Condition(
        float(np.mean(means)),
        u,
        tuple(log.name for log, _ in read),
        float(min(values.min() for _, values in read)),
        float(max(values.max() for _, values in read)),
    )


def _about_the_line(line: Condition | None, typed: float | None) -> Iterator[Note]:
    if line is None or line.low is None or line.high is None:
        return
    low, mean, high = (reading("temperature", x) for x in (line.low, line.value, line.high))
    if line.high - line.low > _UNSTEADY_K:
        text = f"The line's temperature ranged from {low} to {high}. The result holds for {mean}."
        yield Note(text, warning=True)
    if typed is not None and abs(typed - line.value) > _UNSTEADY_K:
        stated = reading("temperature", typed)
        yield Note(f"The recipe states {stated}, but {mean} was measured, and that counts.", True)


def _air(found: Mapping[str, Condition], typed: Conditions) -> Conditions:
    """The line's temperature is not the air's: a humidity holds only at the one it was read at."""
    changes: dict[str, float | None] = {}
    for key in ("humidity", "pressure", "air_temperature"):
        if each := found.get(key):
            changes |= {QUANTITY_OF[key]: each.value, f"u_{QUANTITY_OF[key]}": each.u}
    return typed.model_copy(update=changes)


def _about_the_air(found: Mapping[str, Condition], air: Conditions) -> Iterator[Note]:
    keys = [key for key in ("air_temperature", "humidity", "pressure") if key in found]
    if not any(found[key].sensors for key in keys):
        return
    state = ", ".join(reading(QUANTITY_OF[key], found[key].value) for key in keys)
    text = f"The air, at {state}, had a permittivity of {air.air:.6f}"
    if air.u_air:
        text += f", with a standard uncertainty of {air.u_air:.6f}"
    if air.unstated:
        text += f". The usual value is taken for its {' and '.join(air.unstated)}"
    yield Note(f"{text}.")
