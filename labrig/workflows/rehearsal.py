"""Which line a rehearsal simulates."""

from labrig.config.line import LineDescription
from labrig.config.simulation import SimulatedLine, Simulation, TabulatedLine
from labrig.config.sweep import SweepBlock


def with_described_line(
    simulation: Simulation,
    sweep: SweepBlock | None,
    description: LineDescription | None,
    eps_eff: float | None = None,
    loss: float | None = None,
    air: float | None = None,
) -> Simulation:
    """`simulation`, with the user's own line unless it states one itself.

    The simulators share no mathematics with labrig, so a described line reaches them as a table.
    `eps_eff`, and `loss` in Np/m, are the user's rough values. They serve where no line is
    described. `air` is the air's permittivity.
    """
    if simulation.states_its_line:
        return simulation
    line = Simulation().line
    if eps_eff is not None and eps_eff >= 1:
        line = SimulatedLine(eps_eff=eps_eff, loss=loss or 0.0, skin_loss=line.skin_loss)
    if description and sweep:
        from labrig.analysis.materials.nominal import nominal_gamma

        frequency = sweep.settings().frequency
        if (gamma := nominal_gamma(description, frequency, eps_eff, air)) is not None:
            line = TabulatedLine(frequency_hz=tuple(frequency), gamma=tuple(gamma))
    warming = {"temperature_coefficient": simulation.line.temperature_coefficient}
    return simulation.model_copy(update={"line": line.model_copy(update=warming)})
