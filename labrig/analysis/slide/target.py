"""Judge a run's result against its recipe's `target`, and say what would make it better."""

from dataclasses import replace

import numpy as np

from labrig.analysis.results.result import SlideResult, TargetOutcome
from labrig.config.target import Target
from labrig.extraction.planning.error_model import NOISE, PLACE, SCALE, SMOOTH, ErrorModel, Goals
from labrig.store.journal import DeadlineReached, EndOfRounds, RoundsEnded
from labrig.store.run import Run

_REMEDIES = {
    PLACE: "More offsets or a longer span would help",
    NOISE: "More sweeps, more power or a narrower IF bandwidth would help",
    SMOOTH: "These follow the rail, so only a better stage or a longer span would help",
    SCALE: "Calibrate the stage with `labrig stage scale`, and keep its temperature known",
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
    if result.level == "unusable":
        met, limit, reached = (False if goals else None), None, {}
        sentences = ["The target is not met." if goals else "", _ENDINGS.get(ending, "")]
        if ending == "target" and any(flag.name == "stall" for flag in result.line.flags):
            sentences = ["The rounds met the target with the run split as the warnings say."]
    else:
        model = ErrorModel.of(result.line, np.ones(len(result.line.offsets)))
        met, limit = (model.shortfall(goals) <= 1 if goals else None), model.limited_by(goals)
        reached = {key: model.width(key) for key in model.quantities}
        sentences = [f"The target is {'' if met else 'not '}met: {against(model, goals)}."] * bool(
            goals
        )
        if not met:
            stop = (
                _ENDINGS.get(ending, "")
                if goals
                else "It measured until `finish_by`." * (ending == "time")
            )
            is_full = ending == "no gain" and limit == PLACE
            sentences += [stop, _NO_MORE_OFFSETS if is_full else limit_and_remedy(limit)]
    outcome = TargetOutcome(met, limit, ending, goals, reached, " ".join(filter(None, sentences)))
    return replace(result, target=outcome, complete=result.complete and not awaits_rounds)


def against(model: ErrorModel, goals: Goals) -> str:
    """Text like `ε_eff ± 1.3e-04 for the 1.5e-04 wanted`."""
    return ", and ".join(
        f"{'ε_eff' if key == 'eps_eff' else key} ± {width_text(key, model.width(key))} "
        f"for the {width_text(key, goal)} wanted"
        for key, goal in goals.items()
    )


def width_text(key: str, width: float) -> str:
    return (
        f"{float(f'{100 * width:.3g}'):g} %"
        if key == "loss"
        else f"{width:.2e}".replace("0e", "e").replace("e-0", "e-")
    )


def limit_and_remedy(limit: str) -> str:
    return f"The budget is led by the {limit}. {_REMEDIES.get(limit, 'See its warning')}."


def _ending(run: Run) -> EndOfRounds | None:
    journal = run.journal
    if ended := journal.latest(RoundsEnded):
        return ended.because
    return "time" if run.metadata.plan.get("later") and journal.latest(DeadlineReached) else None
