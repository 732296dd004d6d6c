"""What the order of passes leaves of a warm-up, and how surely stalls and backlash are found.

Name the studies to run, or none for all: `python -m benchmarks.drift_and_stalls drift backlash`.
A point is wrong if it has no flag and is five standard uncertainties from the truth. The targets:

- drift: the default order leaves at most a tenth of the error of one rising pass.
- stalls: on the default bench, every stall of 100 µm is found, with no false alarm. The rough
  bench's own position errors can undo half of such a stall, or mimic one in a single pass. There,
  and on a lossy line, none may leave a wrong point.
- alarms: of 300 varied nights without a fault, at most one is flagged as a stall, and none is
  warned of backlash.
- several, short: one to three stalls of 0.05 to 1 mm leave no wrong point, in a whole run and in a
  part of three to six visits.
- backlash: 0.05 to 0.2 mm beyond the run-up is always warned of and never called a stall, and the
  95 % intervals of β hold the truth at 95 % of the points.
"""

import sys
from collections import Counter

import numpy as np

from benchmarks.varied_nights import varied_night
from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.run import analyse_run
from labrig.errors import InputError
from tests.analysis.stored_runs import (
    ROUGH,
    RUN_UP_M,
    Night,
    is_stalled,
    is_wrong,
    stall,
    warnings_of,
)

NIGHTS, VARIED_NIGHTS = 100, 300
BENCHES = {
    "default": {},
    "rough": ROUGH,
    "rough 1 dB/cm": {**ROUGH, "line": {"eps_eff": 3, "loss": "1 dB/cm"}},
}


def warm_up_error(count, time_constant_in_runs):
    seconds = Night(averages=50, count=count).duration_s
    drift = {"phase": "1 deg", "time_constant": time_constant_in_runs * seconds}
    night = Night(averages=50, count=count, noise=0, drift=drift)
    return np.abs(analyse_run(night).line.gamma - night.gamma).max()


def drift():
    ratios = {
        runs: warm_up_error(None, runs) / warm_up_error(1, runs) for runs in (0.1, 0.3, 1, 10)
    }
    for runs, ratio in ratios.items():
        print(f"A warm-up over {runs} runs leaves {ratio:.3f} of one rising pass's error.")
    return max(ratios.values()) <= 0.1


def stalls_on(passes, name, bench):
    """Each night is run twice: as it should go, and losing 100 µm in one of its moves."""
    alarms = found = wrong = 0
    for seed in range(NIGHTS):
        good = Night(averages=passes, seed=seed, **bench)
        alarms += is_stalled(analyse_run(good).line)
        moves = np.flatnonzero(np.diff([offset for _, offset, _ in good.plan])) + 1
        mishaps = {moves[seed % len(moves)]: stall(100e-6)}
        line = analyse_run(Night(averages=passes, seed=seed, mishaps=mishaps, **bench)).line
        found += is_stalled(line)
        wrong += is_wrong(line, good)
    print(
        f"Passes: {passes}, {name} bench, {NIGHTS} nights: {alarms} false alarms, {found} stalls "
        f"found, {wrong} wrong results unflagged."
    )
    return wrong == 0 and (alarms == 0 or (bench and passes == 1)) and (found == NIGHTS or bench)


def stalls():
    met = [stalls_on(passes, *bench) for passes in (4, 2, 1) for bench in BENCHES.items()]
    return all(met)


def alarms():
    seen = Counter()
    for seed in range(VARIED_NIGHTS):
        found = verdict(analyse_run(Night(**varied_night(seed))))
        warnings = " ".join(note.text for note in found.notes if note.warning)
        seen.update(flag.name for flag in found.flagged if flag.name in ("stall", "offset"))
        seen.update(word for word in ("backlash", "crept", "jump") if word in warnings)
        seen["any warning"] += bool(warnings)
        seen["any warning on a usable result"] += bool(warnings) and found.level != "unusable"
        seen[found.level] += 1
    print(f"{VARIED_NIGHTS} varied nights without a fault: {dict(seen)}.")
    return seen["stall"] <= 1 and not seen["backlash"]


def stalled_nights(*, short):
    """Half of the nights are on the default bench, whose small uncertainty forgives least."""
    seen = Counter()
    for seed in range(VARIED_NIGHTS):
        rng, recipe = np.random.default_rng(seed), varied_night(seed, ROUGH if seed % 2 else {})
        first, count = 0, 10 * recipe["averages"]
        if short:
            recipe["averages"], count = 4, rng.integers(3, 7)
            first = rng.integers(40 - count)
        steps = first + rng.integers(1, count, size=rng.integers(1, 4))
        sizes_m = 50e-6 * 20 ** (rng.random(len(steps)) ** 2)  # small ones are the hard ones
        night = Night(**recipe, mishaps=dict(zip(steps, map(stall, sizes_m), strict=True)))
        night.taken = night.taken[first : first + count]
        try:
            line = analyse_run(night).line
        except InputError:
            seen["refused"] += 1
            continue
        seen["flagged as a stall"] += is_stalled(line)
        seen["wrong"] += int(is_wrong(line, night))
    print(f"{VARIED_NIGHTS} {'short parts' if short else 'nights'} with stalls: {dict(seen)}.")
    return not seen["wrong"]


def backlash():
    """From the visits alone, as in a run that has no measurement of it."""
    warned = stalled = found = 0
    covered = []
    for seed in range(NIGHTS):
        rng, recipe = np.random.default_rng(seed), varied_night(seed)
        recipe["backlash"] = RUN_UP_M + rng.uniform(50e-6, 200e-6)
        night = Night(**recipe)
        result = analyse_run(night)
        warned += "backlash" in warnings_of(result)
        stalled += is_stalled(result.line)
        beta = result.line.budget("beta")
        covered += (np.abs(beta.value - night.gamma.imag) < beta.u95)[result.line.ok].tolist()
        moves = np.flatnonzero(np.diff([sweep.offset_m for sweep in night.taken])) + 1
        mishaps = {rng.choice(moves): stall(150e-6)}
        found += is_stalled(analyse_run(Night(**recipe, mishaps=mishaps)).line)
    print(
        f"{NIGHTS} nights with backlash: {warned} warned of, {stalled} called a stall, and "
        f"{np.mean(covered):.1%} of points covered. With a stall of 150 µm too, {found} found."
    )
    return warned == NIGHTS and not stalled and np.mean(covered) >= 0.95


STUDIES = {
    "drift": drift,
    "stalls": stalls,
    "alarms": alarms,
    "several": lambda: stalled_nights(short=False),
    "short": lambda: stalled_nights(short=True),
    "backlash": backlash,
}

if __name__ == "__main__":
    met = [STUDIES[name]() for name in sys.argv[1:] or STUDIES]
    sys.exit(not all(met))
