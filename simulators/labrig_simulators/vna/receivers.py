"""From the waves on the bench to the numbers in a trace, with all that can spoil them."""

import numpy as np

from labrig.arrays import Complex, Real
from labrig_simulators.vna.setup import Channel, SimulatedWave, Trace
from labrig_simulators.world import World

_MISSING = 9.91e37
_SOURCE_OFF_DBM = -200.0
_AVERAGING_FACTOR = 8
_FIXTURE_REFLECTION = 0.2
_GAIN_STEP = 1.1
"""What remains uncorrected of the step between a receiver's two gains."""


def measure(
    world: World, channel: Channel, ports: tuple[int, int], *, output: bool, fault: str
) -> None:
    """Fill the channel's traces with one sweep of the line, which lies between `ports`."""
    if fault == "vna-stale" and all(trace.data is not None for trace in channel.traces):
        return
    frequency = channel.frequency
    power = np.array([channel.power.get(p, 0.0) if output else _SOURCE_OFF_DBM for p in ports])
    a, b = world.waves(frequency, channel.if_bandwidth, power[0])
    if fault in ("vna-overload", "vna-unlevelled", "vna-unlocked"):
        b = _distorted(b, fault)
    if "offset" in channel.processing:  # the test receivers listen beside the source
        b = _distorted(np.full_like(b, 1e-4), "vna-unlocked") * a[:, :1, :1] / np.abs(a[:, :1, :1])
    waves = dict(zip("ab", np.array([a, b]) * 10 ** ((power - power[0]) / 20), strict=True))

    def received(wave: SimulatedWave) -> Complex:
        if wave.port in ports and wave.source in ports:
            return waves[wave.receiver][:, ports.index(wave.port), ports.index(wave.source)]
        # An open port reflects its own source, and hears next to nothing of the others.
        return a[:, 0, 0] * (1 if wave.port == wave.source else 1e-6)

    for trace in channel.traces:
        data = received(trace.numerator)
        if trace.denominator:
            data = data / received(trace.denominator)
        if channel.averaging and trace.data is not None:
            data = trace.data + (data - trace.data) / _AVERAGING_FACTOR
        trace.data = data.copy()
    if fault in ("vna-zeros", "vna-missing") and (last := channel.traces[-1].data) is not None:
        last[len(last) // 2 :] = 0 if fault == "vna-zeros" else _MISSING


def _distorted(b: Complex, fault: str) -> Complex:
    if fault == "vna-overload":
        return b / (1 + np.abs(b) / np.abs(b).max())
    wobble = np.sin(np.arange(b.size) ** 2).reshape(b.shape)
    return b * (np.exp(3j * wobble) if fault == "vna-unlocked" else 1 + 0.05 * wobble)


def corrected(trace: Trace, frequency: Real, *, factory: bool, user: bool) -> Complex:
    """A trace in single precision, as instruments keep it. One never swept is all zeros."""
    if trace.data is None:
        return np.zeros(len(frequency), dtype=complex)
    data = trace.data
    if factory:
        data = data * _receiver_gain(trace.numerator, frequency)
        if trace.denominator:
            data = data / _receiver_gain(trace.denominator, frequency)
    if user:
        # Somebody else's calibration, made for other cables: no error box can absorb it.
        path = 2 * trace.numerator.port + trace.numerator.source
        data = data * (1 + 0.2 * np.exp(-1j * frequency * path * 1e-9)) + 0.03 * np.abs(data)
    return data.astype(np.complex64).astype(complex)


def with_switched_gain(data: Complex) -> Complex:
    """A test receiver's wave, whose weaker half got more gain."""
    return np.where(np.abs(data) < np.median(np.abs(data)), _GAIN_STEP * data, data)


def behind_fixture(trace: Trace, data: Complex) -> Complex:
    """An S-parameter as the fixture simulator alters it. Waves pass it by."""
    if not trace.is_s_parameter:
        return data
    reflection = _FIXTURE_REFLECTION
    direct = reflection * (trace.numerator.port == trace.numerator.source)
    return np.asarray(direct + (1 - reflection**2) * data / (1 - reflection * data))


def processed(data: Complex, functions: set[str]) -> Complex:
    """A trace after those of its own functions that are named."""
    data = data.copy()
    if "gating" in functions:
        data = np.fft.fft(np.fft.ifft(data) * (np.abs(np.fft.fftfreq(len(data))) < 0.2))
    if "mathematics" in functions:  # less a trace in memory
        data -= 0.1 * np.exp(-0.3j * np.arange(len(data)))
    if "conversion" in functions:  # to an impedance
        data = (1 + data) / (1 - data + 1e-9)
    if "smoothing" in functions:
        data[1:-1] = (data[:-2] + data[1:-1] + data[2:]) / 3
    return data


def _receiver_gain(wave: SimulatedWave, frequency: Real) -> Complex:
    delay = (2 * wave.port + (wave.receiver == "b")) * 1e-10
    gain = 1.2 if wave.receiver == "b" else 1.0
    return np.asarray(gain * np.exp(2j * np.pi * frequency * delay), dtype=complex)
