"""Judge a run's result against its recipe's `target`, and say what would make it better."""

from dataclasses import replace

import numpy as np

from labrig.analysis.results.result import SlideResult, TargetOutcome
from labrig.config.target import Target
from labrig.extraction.planning.interval_model import (
    NOISE,
    PLACE,
    SCALE,
    SMOOTH,
    Goals,
    IntervalModel,
)
from labrig.store.journal import DeadlineReached, EndOfRounds, RoundsEnded
from labrig.store.run import Run

_REMEDIES = {
    PLACE: "More offsets or a longer span would help",
    NOISE: "More sweeps, more power or a narrower IF bandwidth would help",
    SMOOTH: "These follow the rail, so only a better stage or a longer span would help",
    SCALE: "A closer calibration by `labrig stage scale`, or a known temperature, would help",
}
_NO_MORE_OFFSETS = (
    f"The budget is led by the {PLACE}, and the span has room for few more offsets. A longer span "
    "would help."
)
_ENDINGS: dict[EndOfRounds | None, str] = {
    "time": "The time ran out.",
    "no gain": "More rounds would hardly have helped.",
    "no result": "The rounds had no usable result to go by.",
}


def with_target(result: SlideResult, run: Run, target: Target | None) -> SlideResult:
    """Add the outcome of the target or the rounds, if the run has either."""
    ending = _ending(run)
    awaits_rounds = bool(run.metadata.plan.get("later")) and ending is None
    if not (target or ending or awaits_rounds):
        return result
    goals = target.goals if target else {}
    judge = _without_a_result if result.level == "unusable" else _judged
    outcome = judge(result, goals, ending)
    return replace(result, target=outcome, complete=result.complete and not awaits_rounds)


def _without_a_result(
    result: SlideResult, goals: Goals, ending: EndOfRounds | None
) -> TargetOutcome:
    text = f"{'The target is not met.' if goals else ''} {_ENDINGS.get(ending, '')}".strip()
    if ending == "target" and any(flag.name == "stall" for flag in result.line.flags):
        text = "The rounds met the target with the run split as the warnings say."
    return TargetOutcome(False if goals else None, None, ending, goals, {}, text)


def _judged(result: SlideResult, goals: Goals, ending: EndOfRounds | None) -> TargetOutcome:
    model = IntervalModel.of(result.line, np.ones(len(result.line.offsets)))
    met, limit = (model.shortfall(goals) <= 1 if goals else None), model.limited_by(goals)
    is_full = ending == "no gain" and limit == PLACE
    advice = _NO_MORE_OFFSETS if is_full else limit_and_remedy(limit)
    if met:
        sentences = [f"The target is met: {against(model, goals)}."]
    elif goals:
        missed = f"The target is not met: {against(model, goals)}."
        sentences = [missed, _ENDINGS.get(ending, ""), advice]
    else:
        sentences = ["It measured until `finish_by`." if ending == "time" else "", advice]
    reached = {key: model.width(key) for key in model.quantities}
    return TargetOutcome(met, limit, ending, goals, reached, " ".join(filter(None, sentences)))


def against(model: IntervalModel, goals: Goals) -> str:
    """Text like `ε_eff ± 1.3e-4 for the 1.5e-4 wanted`."""
    return ", and ".join(
        f"{'ε_eff' if key == 'eps_eff' else key} ± {width_text(key, model.width(key))} "
        f"for the {width_text(key, goal)} wanted"
        for key, goal in goals.items()
    )


def width_text(key: str, width: float) -> str:
    """To three digits: `4.25 %` for the loss, and `1.5e-4` for ε_eff."""
    if key == "loss":
        return f"{float(f'{100 * width:.3g}'):g} %"
    return np.format_float_scientific(width, precision=2, trim="-", exp_digits=1)


def limit_and_remedy(limit: str) -> str:
    return f"The budget is led by the {limit}. {_REMEDIES.get(limit, 'See its warning')}."


def _ending(run: Run) -> EndOfRounds | None:
    journal = run.journal
    if ended := journal.latest(RoundsEnded):
        return ended.because
    return "time" if run.metadata.plan.get("later") and journal.latest(DeadlineReached) else None
