"""From a recipe's `series` to the steps of its runs, and from their results to its page."""

import math
import uuid
from collections.abc import Iterator, Sequence

from labrig.config.bench import Bench
from labrig.config.series import Series, Stable
from labrig.errors import LabrigError
from labrig.instruments.controller import celsius
from labrig.instruments.errors import unforeseen
from labrig.sequencer.events import Events
from labrig.session.events import PUBLISHED
from labrig.store.queue import StoredSeries
from labrig.store.series import SeriesStep
from labrig.store.state import resume_step

_TIME_CONSTANT_S = 240.0
"""For forecasts, a heater is taken to approach its set point as fast as a small hot plate."""
_ROOM_CELSIUS = 23.0
_PERSON_S = 30.0


def series_steps(series: Series, bench: Bench, run_s: float) -> list[SeriesStep]:
    """What each run of a series waits for. `run_s` is the time that one takes without its wait."""
    first = SeriesStep(id=uuid.uuid4().hex, against=series.against, index=0, count=series.count)
    steps = [first.model_copy(update={"index": index}) for index in range(series.count)]
    if series.temperature:
        return list(_temperature_steps(steps, series, bench))
    every_s = series.every or 0.0
    return [
        step.model_copy(
            update={
                "every_s": every_s,
                "expected_wait_s": max(every_s - run_s, 0) * bool(step.index),
            }
        )
        for step in steps
    ]


def _temperature_steps(
    steps: Sequence[SeriesStep], series: Series, bench: Bench
) -> Iterator[SeriesStep]:
    stable, controller = series.stable or Stable(), bench.controller
    on_the_line = (
        name
        for name, sensor in bench.sensors.items()
        if (sensor.quantity, sensor.of) == ("temperature", "line")
    )
    sensor = (controller and controller.sensor) or next(on_the_line, None)
    # Without a sensor, a person's word says that it is stable, unless the recipe asks for a wait.
    for_s = stable.duration if sensor or series.stable else 0.0
    before = _ROOM_CELSIUS
    for step, temperature in zip(steps, series.temperature or (), strict=True):
        approach_s = _TIME_CONSTANT_S * math.log(max(abs(temperature - before) / stable.within, 1))
        before = temperature
        yield step.model_copy(
            update={
                "temperature": temperature,
                "sensor": sensor,
                "within_k": stable.within,
                "stable_for_s": for_s,
                "timeout_s": stable.timeout,
                "expected_wait_s": approach_s + for_s + _PERSON_S * is_by_hand(bench),
            }
        )


def is_by_hand(bench: Bench) -> bool:
    """Whether a person sets the temperatures of a series on this bench."""
    return bench.controller is None or bench.controller.manual


def step_label(series: Series, index: int) -> str:
    """What tells a run from the others of its series, such as "at 45 °C"."""
    if series.temperature:
        return f"at {celsius(series.temperature[index])}"
    return f"at {series.power[index]:g} dBm" if series.power else f"repeat {index + 1}"


def series_warnings(series: Series, bench: Bench, run_s: float) -> Iterator[str]:
    """What the user should hear before the series starts."""
    controller, within = bench.controller, (series.stable or Stable()).within
    if series.every and run_s > series.every:
        yield "One run takes longer than `series.every`, so the runs follow each other at once."
    if series.temperature and is_by_hand(bench):
        yield "No controller sets the temperature, so labrig will ask you at each step."
    for temperature in dict.fromkeys(series.temperature or ()):
        band = (temperature - within, temperature + within)
        if controller and controller.sensor and not all(map(controller.allows, band)):
            yield (
                f"{celsius(temperature)} is so near the controller's `limits` that a little "
                "overshoot will stop the night."
            )


def publish_trend(series: StoredSeries, events: Events) -> str:
    """Write the page of a series from the results that it has. Returns why that failed, or ""."""
    from labrig.report.findings import findings, verdict  # The plots take a second to load.
    from labrig.session.comparing import compare_results

    results = [file.parent for file in series.results]
    try:
        comparison, page = compare_results(results, series.out, against=series.against)
    except Exception as error:
        cause = str(error) if isinstance(error, LabrigError | OSError) else unforeseen(error)
        again = resume_step(series.folders[0].parent).command
        message = f"The page of the series cannot be written: {cause} To repeat it: {again}"
        events.warn(message)
        return message
    if len(results) < len(series.folders):
        events.warn(f"The page of the series has {len(results)} of its {len(series.folders)} runs.")
    events.emit("notice", "\n  ".join([verdict(comparison)[1], *findings(comparison)]))
    events.emit(PUBLISHED, level="debug", files={"The series": page})
    return ""
