"""`labrig plan`."""

import click

from labrig.cli.options import Quantity, json_option
from labrig.cli.terminal.console import show, show_json, warn
from labrig.errors import bad_input
from labrig.units import FREQUENCY, LENGTH, LOSS, NUMBER, hz, mm

_POINTS = 2001


@click.command()
@click.option("--start", type=Quantity(FREQUENCY), required=True, help="Of the band: 3GHz.")
@click.option("--stop", type=Quantity(FREQUENCY), required=True, help="Of the band: 18GHz.")
@click.option("--span", type=Quantity(LENGTH), required=True, help="The slider's travel: 192mm.")
@click.option("--count", type=int, required=True, help="How many offsets to choose.")
@click.option(
    "--eps-eff",
    type=Quantity(NUMBER),
    default="1",
    help="The expected effective permittivity, or a waveguide's filling. The default is air.",
)
@click.option("--loss", type=Quantity(LOSS), default="0dB/cm", help="The expected loss: 0.5dB/cm.")
@click.option("--waveguide", metavar="SIZE", help="A standard size or a width: WR-90, 22.86mm.")
@click.option(
    "--step", type=Quantity(LENGTH), default="0.1mm", show_default=True, help="The stage's grid."
)
@json_option
def command(
    start: float,
    stop: float,
    span: float,
    count: int,
    eps_eff: float,
    loss: float,
    waveguide: str | None,
    step: float,
    as_json: bool,
) -> None:
    """Choose the offsets that make the worst error over a band least."""
    import numpy as np

    from labrig.analysis.slide.weaknesses import weaknesses
    from labrig.config.offsets import MAX_OFFSETS
    from labrig.extraction.planning.forecast import moments, phase_constant
    from labrig.extraction.planning.offsets import plan_offsets
    from labrig.rf.propagation import C0

    _require(
        (0 < start < stop <= 10e12, "--start must be above zero, and --stop above it up to 10 THz"),
        (3 <= count <= MAX_OFFSETS, f"--count must be from 3 to {MAX_OFFSETS}"),
        (0 < span <= 100 and step >= 1e-9, "--span and --step must be above zero, up to 100 m"),
        (0 < eps_eff <= 1e4, "--eps-eff must be above 0 and at most 10000"),
        (loss >= 0, "--loss must not be negative"),
    )
    frequency = np.linspace(start, stop, _POINTS)
    cutoff = 0.0 if waveguide is None else C0 / (2 * _width_m(waveguide))
    expected = eps_eff - (cutoff / frequency) ** 2
    offsets = plan_offsets(frequency, expected, loss, span, count, step)
    least = float(moments(phase_constant(frequency, expected), offsets).conditioning().min())
    if as_json:
        show_json({"offsets_m": offsets.tolist(), "least_conditioning": least})
    else:
        values = ", ".join(f"{offset * 1e3:.10g}" for offset in offsets)
        show(f"# {count} offsets within {mm(span)}, for {hz(start)} to {hz(stop)}.")
        show(f"# Their conditioning is at least {least:.2f}, where 0 is blind and 1 is ideal.")
        show(f"offsets: {{unit: mm, values: [{values}]}}")
    for weakness in weaknesses(frequency, expected, offsets):
        warn(f"{weakness}. Use more offsets, a longer span, a finer step or a narrower band.")


def _require(*rules: tuple[bool, str]) -> None:
    for holds, rule in rules:
        if not holds:
            raise bad_input(rule, "Check the value and its unit")


def _width_m(waveguide: str) -> float:
    from labrig.models.sizes import standard_size

    width = standard_size(waveguide)[0] if waveguide[:1].isalpha() else LENGTH.parse(waveguide)
    _require((width >= 1e-6, "the width of a --waveguide must be 1 µm or more"))
    return width
