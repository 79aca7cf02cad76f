"""Run a prepared problem, and build its result."""

from math import exp, isfinite, log, log10, sqrt
from typing import Any

import numpy as np

from widetest.errors import InputError
from widetest.methods.base import RESAMPLE, Evidence
from widetest.nulls.resampling import Tally, decide, tally
from widetest.nulls.splitting import DeepTail, deep_tail
from widetest.nulls.statistic import Statistic
from widetest.problems.cautions import cautions
from widetest.problems.prepare import Problem
from widetest.problems.result import Result, plain

SMALLEST = 5e-324
PLOTTED_DRAWS = 10_000


def solve(problem: Problem) -> Result:
    answer = _by_formula(problem) if problem.calibration == "asymptotic" else _resampled(problem)
    layout, asked = problem.layout, problem.settings.method
    if asked is not problem.method:
        answer["components"] = {problem.method.name: answer["pvalue"]}
    answer["notes"] = (*layout.notes, *answer["notes"])
    answer["details"] = plain(answer["details"])
    return Result(**(about(problem) | answer))


def about(problem: Problem) -> dict[str, Any]:
    """What was tested and how: the fields that a result and a table's `attrs` share."""
    asked = problem.settings.method
    facts = {
        "method": asked.name,
        "options": plain(vars(asked)),
        "calibration": problem.calibration,
        "design": problem.layout.kind,
        "hypothesis": problem.layout.hypothesis,
        "n_samples": problem.data.n,
        "n_features": problem.data.p,
        "group_sizes": _group_sizes(problem),
    }
    if problem.calibration == "asymptotic":
        return facts | {"n_resamples": None, "exact": None, "seed": None}
    draws = problem.draws
    return facts | {
        "n_resamples": draws.total - (not draws.exact),
        "exact": draws.exact,
        "seed": None if draws.exact else draws.seed,
    }


def _group_sizes(problem: Problem) -> dict[str, int]:
    layout = problem.layout
    if layout.outcome is not None:
        coded = layout.outcome.response
        return {level: int((coded == i).sum()) for i, level in enumerate(layout.outcome.levels)}
    if len(layout.parts) == 1:
        return {}
    return dict(zip(layout.levels, map(len, layout.parts), strict=True))


def weigh(problem: Problem, evidence: Evidence) -> tuple[float, float]:
    """The statistic to report, and the log of its p-value."""
    statistic = float(evidence.statistic)
    log_pvalue = float(evidence.law.log_pvalue(statistic)) if abs(statistic) < 1e150 else statistic
    if not (isfinite(log_pvalue) and abs(statistic) < 1e150):
        raise InputError(
            f"The formula of {problem.method.name} overflows on these data. Put the features on "
            f"comparable scales, or use {RESAMPLE}."
        )
    reported = statistic if evidence.reported is None else float(evidence.reported)
    return reported, min(log_pvalue, 0.0)


def _from_log(log_pvalue: float) -> dict[str, float]:
    return {"pvalue": max(exp(log_pvalue), SMALLEST), "log10_pvalue": log_pvalue / log(10)}


def _by_formula(problem: Problem) -> dict[str, Any]:
    evidence = problem.method.test(problem.data)
    statistic, log_pvalue = weigh(problem, evidence)
    return {
        "statistic": statistic,
        **_from_log(log_pvalue),
        "notes": (*evidence.notes, *cautions(problem, evidence.scatter)),
        "details": evidence.details,
        "_null": (evidence.law, float(evidence.statistic)),
    }


def _resampled(problem: Problem) -> dict[str, Any]:
    method, draws = problem.method, problem.draws
    statistic = method.resampled(problem.data)
    notes = [*statistic.notes, *cautions(problem)]
    details: dict[str, Any] = {}
    alpha, deep = method.decision_level, None
    if alpha is None:
        counts = tally(statistic, draws, method.profile.breaks_ties)
        deep = deep_tail(statistic, draws, counts) if problem.settings.precise else None
        notes += _floor_notes(counts, draws.exact, deep, problem.settings.precise)
    else:
        counts, used = decide(statistic, draws, alpha)
        details = {"alpha": alpha, "reject": counts.count <= alpha * counts.total * (1 + 1e-12)}
        notes.append(
            f"Resampling stopped after {used:,} draws, when the decision at level {alpha:g} was "
            "certain. The p-value is on the right side of that level, but is otherwise too large "
            "or rough."
        )
    pvalue = counts.count / counts.total
    answer: dict[str, Any] = {
        "statistic": float(counts.observed[0]),
        "pvalue": pvalue,
        "log10_pvalue": log10(pvalue),
        "notes": notes,
        "details": details,
        "standard_error": 0.0 if draws.exact else sqrt(pvalue * (1 - pvalue) / counts.total),
        "resampled_pvalue": pvalue,
        "_null": counts.sample[:, :PLOTTED_DRAWS].copy(),
    }
    if alpha is not None:
        answer |= {"n_resamples": used, "exact": False}
    if statistic.components:
        shares = (counts.component_counts / counts.total).tolist()
        answer["components"] = dict(zip(statistic.components, shares, strict=True))
        answer["statistic"] = min(shares)
    if statistic.features:
        answer["features"] = _feature_table(problem, statistic, counts)
    if deep:
        answer |= _from_log(deep.log_pvalue)
        answer["log10_standard_error"] = deep.standard_error / log(10)
    return answer


def _floor_notes(counts: Tally, exact: bool, deep: DeepTail | None, precise: bool) -> list[str]:
    if deep is not None:
        notes = ["The deep-tail p-value is a Bonferroni bound over the components."]
        notes *= len(counts.observed) > 1
        if deep.upper_bound:
            notes.append("The search stopped short of the observed value: p is smaller still.")
        return notes
    if exact and counts.total < 40:
        return [
            f"These samples allow only {counts.total} arrangements, so no p-value can be below "
            f"{1 / counts.total:.3g}. More samples are needed for stronger evidence."
        ]
    if counts.count > 1:
        return []
    if exact:
        return [f"This p-value is the floor: the most extreme of {counts.total:,} arrangements."]
    return [
        f"This p-value is the floor for {counts.total - 1:,} resamples; the true one may be "
        "smaller. Use more resamples" + ("." if precise else ", or precise=True (--precise).")
    ]


def _feature_table(problem: Problem, statistic: Statistic, counts: Tally) -> Any:
    import pandas as pd

    assert statistic.features is not None and counts.feature_counts is not None
    scores, features = statistic.features.scores, problem.data.features
    order = np.argsort(-np.abs(scores), kind="stable")
    positions = features.positions[order]
    labels = positions if features.labels is None else features.labels[positions]
    columns = {
        "effect": statistic.features.effects[order],
        "score": scores[order],
        "fwer": counts.feature_counts[order] / counts.total,
    }
    return pd.DataFrame(columns, index=pd.Index(labels, name="feature", tupleize_cols=False))
