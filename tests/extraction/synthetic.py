"""Raw measurements of a sliding network, made without any of labrig's mathematics.

Networks are joined as S-parameters by signal flow, where labrig works with T-parameters.
"""

import numpy as np

C0 = 299_792_458.0
PAPER_OFFSETS = np.array([0, 21, 66, 81, 84, 93, 117, 123, 171, 192]) * 1e-3
PAPER_BAND = np.linspace(3e9, 18e9, 151)


def wavenumber(frequency):
    return 2 * np.pi * np.asarray(frequency) / C0


def tem(frequency, eps_eff=1.0, db_per_cm=0.005):
    """γ with a loss that is `db_per_cm` at 10 GHz and grows as √f."""
    alpha = db_per_cm * 100 / (20 * np.log10(np.e)) * np.sqrt(np.asarray(frequency) / 10e9)
    return alpha + 1j * wavenumber(frequency) * np.sqrt(eps_eff)


def waveguide(frequency, width=22.86e-3, eps_r=1.0, tan_delta=2e-4):
    """γ of the TE10 mode, on either side of its cutoff."""
    filling = eps_r * (1 - 1j * tan_delta)
    return np.sqrt((np.pi / width) ** 2 - filling * wavenumber(frequency) ** 2)


def microstrip(frequency, eps_r=9.8, tan_delta=1e-3, width=0.6e-3, height=0.635e-3):
    """γ from scikit-rf: dispersive, with a causal dielectric."""
    import skrf
    from skrf.media import MLine

    band = skrf.Frequency.from_f(frequency, unit="Hz")
    line = MLine(band, w=width, h=height, t=35e-6, ep_r=eps_r, tand=tan_delta, rho=1.7e-8)
    return line.gamma


def fr4(frequency):
    return microstrip(frequency, eps_r=4.4, tan_delta=0.02, width=3e-3, height=1.6e-3)


def two_port(s11, s12, s21, s22):
    s = np.stack(np.broadcast_arrays(s11, s12, s21, s22), axis=-1).astype(complex)
    return s.reshape(*s.shape[:-1], 2, 2)


def join(a, b):
    """Port 2 of `a` on port 1 of `b`."""
    bounce = 1 / (1 - a[..., 1, 1] * b[..., 0, 0])
    return two_port(
        a[..., 0, 0] + a[..., 0, 1] * a[..., 1, 0] * b[..., 0, 0] * bounce,
        a[..., 0, 1] * b[..., 0, 1] * bounce,
        a[..., 1, 0] * b[..., 1, 0] * bounce,
        b[..., 1, 1] + b[..., 0, 1] * b[..., 1, 0] * a[..., 1, 1] * bounce,
    )


def delayed(frequency, size, rng, longest=1e-9):
    """A term of constant size, with a random phase and delay."""
    return size * np.exp(-2j * np.pi * (rng.random() + frequency * longest * rng.random()))


def error_box(frequency, rng, mismatch=0.15):
    sizes = (mismatch, 0.8, 0.9, mismatch * 0.8)
    return two_port(*(delayed(frequency, size, rng) for size in sizes))


def slider(frequency, reflection=0.6):
    """(F, 2, 2): an asymmetric, slightly lossy obstacle."""
    turn = np.exp(-2j * np.pi * frequency * 8e-12)
    through = 0.97 * np.sqrt(1 - np.square(reflection)) * turn
    return two_port(
        1j * reflection * turn * np.exp(0.4j),
        through,
        through,
        0.9j * reflection * turn * np.exp(-0.4j),
    )


def kappa_of(s):
    return s[..., 0, 0] * s[..., 1, 1] / (s[..., 0, 1] * s[..., 1, 0])


def with_switch_terms(s, forward, reverse):
    """The ratios that a VNA reads when its idle port reflects."""
    zero = np.zeros_like(forward)
    driven_1 = join(s, two_port(forward, zero, zero + 1, zero))
    driven_2 = join(two_port(zero, zero + 1, zero, reverse), s)
    return two_port(
        driven_1[..., 0, 0], driven_2[..., 0, 1], driven_1[..., 1, 0], driven_2[..., 1, 1]
    )


def switch_terms(frequency, sizes=(0.15, 0.2), seed=0):
    rng = np.random.default_rng(seed)
    return tuple(delayed(frequency, size, rng) for size in sizes)


def complex_normal(rng, shape):
    """Of unit mean square."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def smooth_errors(offsets, size, length, rng, kernel="gaussian"):
    """Position errors that are correlated over `length` along the rail."""
    distance = np.abs(offsets[:, None] - offsets) / length
    correlation = np.exp(-(distance**2) / 2) if kernel == "gaussian" else np.exp(-distance)
    values, vectors = np.linalg.eigh(correlation)
    return size * vectors @ (np.sqrt(values.clip(0)) * rng.standard_normal(len(offsets)))


def changed(network, count, size, kind, rng):
    """(N, F, 2, 2): a slider whose reflections change from offset to offset.

    `depth` scales both reflections alike, and `tilt` moves each by itself in level and phase. The
    other kinds are not smooth in frequency. `ragged` and `ragged depth` draw those two afresh at
    each point. `wavy` is a tilt that is correlated over a twentieth of the band, `echo` one that
    turns up to ten times across it, and `resonant` one with a peak a thirtieth of it wide.
    """
    networks = np.repeat(network[None], count, axis=0)
    across = np.linspace(0, 1, len(network))
    shape = count, len(network) if kind.startswith("ragged") else 1
    if kind.endswith("depth"):
        changes = np.repeat(rng.standard_normal((1, *shape)), 2, axis=0)
    elif kind == "wavy":
        bumps = np.exp(-(((across - np.linspace(-0.1, 1.1, 49)[:, None]) / 0.05) ** 2))
        changes = complex_normal(rng, (2, count, len(bumps))) @ (
            bumps / np.linalg.norm(bumps, axis=0)
        )
    else:
        changes = complex_normal(rng, (2, *shape))
    if kind == "echo":
        changes = changes * np.exp(-2j * np.pi * across * rng.uniform(0, 10, (2, count, 1)))
    if kind == "resonant":
        peak = 1 / (1 + 60j * (across - rng.uniform(0.1, 0.9)))
        changes = changes + 2 * complex_normal(rng, (2, count, 1)) * peak
    networks[..., 0, 0] *= 1 + size * changes[0]
    networks[..., 1, 1] *= 1 + size * changes[1]
    return networks


def bending_cable(frequency, offsets, db=0.0, degrees=0.0, port=1):
    """The transmissions of the cables at ports 1 and 2, each (N, F). One of them loses `db` more,
    and lags by `degrees` more at 18 GHz, at the last offset than at the first."""
    share = ((offsets - np.min(offsets)) / np.ptp(offsets))[:, None]
    bent = 10 ** (-db * share / 20) * np.exp(-1j * np.radians(degrees) * share * frequency / 18e9)
    return (bent, np.ones_like(bent)) if port == 1 else (np.ones_like(bent), bent)


def measure(
    frequency,
    gamma,
    offsets,
    *,
    seed=0,
    noise=0.0,
    position=0.0,
    slider_change=0.0,
    change_kind="tilt",
    network=None,
    mismatch=0.15,
    switch=None,
    cable=None,
):
    """(N, F, 2, 2) raw S, with the slider at `offsets` plus random errors of rms `position`.

    `noise` is the rms of the complex noise on each S. `network` is the slider, (F, 2, 2) or
    (N, F, 2, 2). `switch` is a (forward, reverse) pair. One seed gives one pair of error boxes.
    `cable` is a pair from `bending_cable`.
    """
    rng = np.random.default_rng(seed)
    left, right = error_box(frequency, rng, mismatch), error_box(frequency, rng, mismatch)
    at = np.asarray(offsets) + position * rng.standard_normal(len(offsets))
    network = slider(frequency) if network is None else network
    if slider_change:
        network = changed(network, len(at), slider_change, change_kind, rng)
    before = np.exp(-gamma * (at - np.min(offsets) + 2e-3)[:, None])
    after = np.exp(-gamma * (np.max(offsets) - at + 2e-3)[:, None])
    if cable is not None:
        before, after = before * cable[0], after * cable[1]
    s = join(join(two_port(0, before, before, 0), network), two_port(0, after, after, 0))
    s = join(join(left, s), right)
    if switch is not None:
        s = with_switch_terms(s, *switch)
    return s + noise * complex_normal(rng, s.shape)


GOOD_BENCH = {"noise": 1e-4, "position": 5e-6, "slider_change": 1e-3}


def read_airline(real_data, vna, fmin=0.0, fmax=np.inf):
    """Frequency, raw S and offsets of the paper's measurements."""
    files = sorted((real_data / "airline-8045p" / vna).glob("line_*mm.s2p"))
    tables = np.array([np.loadtxt(file, comments=("!", "#"), encoding="utf-8") for file in files])
    frequency = np.round(tables[0, :, 0] * 1e9)
    s11, s21, s12, s22 = np.moveaxis(tables[..., 1::2] + 1j * tables[..., 2::2], -1, 0)
    band = (frequency >= fmin) & (frequency <= fmax)
    offsets = np.array([int(file.stem[5:8]) for file in files]) * 1e-3
    return frequency[band], two_port(s11, s12, s21, s22)[:, band], offsets
