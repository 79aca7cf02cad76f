"""One resampled test: its draws, and the fields and notes of its result."""

from math import exp, log, log10, sqrt
from typing import Any

import numpy as np

from widetest.common.notes import Caution, Note
from widetest.common.progress import progress
from widetest.models.feature_tests import SMALLEST
from widetest.nulls.discoveries import ALPHA
from widetest.nulls.resampling import TIE, Resampled, decide, resample
from widetest.nulls.schemes import Draws
from widetest.nulls.splitting import DeepTail, deep_tail
from widetest.nulls.statistic import Statistic
from widetest.parallel.threads import thread_count
from widetest.problems.cautions import cautions
from widetest.problems.prepare import Problem
from widetest.problems.summaries import feature_table, shares_of

PLOTTED_DRAWS = 10_000
THREADED_CELLS = 100_000


def rotation_caution(draws: Draws, subject: str) -> Caution:
    about = "" if draws.enumerated else "about "
    return Caution(
        f"These samples can be arranged in only {about}{round(1 / draws.floor):,} distinct ways, "
        f"which alone give no p-value below {draws.floor:.3g} (resampled_pvalue). {subject} from "
        "random rotations, and assumes normal errors: on real data, the smallest p-values tend to "
        "be too small. Adaptive(rotate=False) (--option rotate=false) turns this off.",
        "rotations",
    )


def run_draws(problem: Problem, statistic: Statistic) -> Resampled:
    """Any statistic of one test, over the problem's draws."""
    if (alpha := problem.method.decision_level) is not None:
        return decide(statistic, problem.draws, alpha)
    large = problem.method.profile.whole_design and problem.data.n * problem.data.p > THREADED_CELLS
    with progress("Resampling", 1000) as advance:
        threads = thread_count() if large else 1
        return resample(statistic, problem.draws, threads, lambda share: advance(1000 * share))


def resampled_pvalue(problem: Problem) -> float:
    statistic = problem.method.resampled(problem.data)
    found = run_draws(problem, statistic)
    deep = deep_tail(statistic, found) if problem.settings.precise else None
    return max(exp(deep.log_pvalue), SMALLEST) if deep else float(found.pvalues[0])


def resampled_fields(problem: Problem) -> dict[str, Any]:
    statistic = problem.method.resampled(problem.data)
    found = run_draws(problem, statistic)
    precise = problem.settings.precise and found.stopped_at is None
    deep = deep_tail(statistic, found) if precise else None
    pvalue, rotated = float(found.pvalues[0]), bool(found.by_rotation[0])
    last = (rotated and found.draws.rotations) or found.draws
    weights = statistic.weights or (1,) * len(statistic.scales)
    shown = [place for place, weight in enumerate(weights) if weight]
    answer: dict[str, Any] = {
        "statistic": float(found.observed[0, 0]),
        "pvalue": max(exp(deep.log_pvalue), SMALLEST) if deep else pvalue,
        "log10_pvalue": deep.log_pvalue / log(10) if deep else log10(pvalue),
        "notes": [*statistic.notes, *cautions(problem), *_floor_notes(problem, found, deep)],
        "details": {},
        "standard_error": (not last.enumerated) * sqrt(pvalue * (1 - pvalue) / last.total),
        "resampled_pvalue": float(found.resampled_pvalues[0]),
        "null_distribution": (found.smallest if statistic.components else found.values[:, 0])[0],
        "_null": found.values[0, shown, :PLOTTED_DRAWS].astype(np.float64),
    }
    if statistic.approximate or rotated:
        answer["exact"] = False
    if found.rotations is not None:
        answer["seed"] = problem.settings.seed
    if deep:
        answer["log10_standard_error"] = deep.standard_error / log(10)
    if (alpha := problem.method.decision_level) is not None:
        answer |= {"n_resamples": found.stopped_at, "exact": False, "enumerated": False}
        answer["details"] = {"alpha": alpha, "reject": pvalue <= alpha * (1 + 1e-12)}
    if statistic.components:
        own = {statistic.components[c]: float(found.component_pvalues[0, c]) for c in shown}
        answer |= {"components": own, "statistic": min(own.values())}
    if scores := problem.method.scores(problem.data):
        fwer = scores.fwer(found)
        answer["features"] = feature_table(problem.layout, problem.data, scores.tests, fwer)
        answer |= shares_of(problem.layout, problem.data.columns)
        bounded = answer["pvalue"] <= ALPHA
        answer["at_least"] = int(scores.at_least(scores.tails(problem.draws))[0]) if bounded else 0
    return answer


def _floor_notes(problem: Problem, found: Resampled, deep: DeepTail | None) -> list[Note]:
    draws, count = found.draws, int(found.counts[0])
    notes: list[Note] = [rotation_caution(draws, "This p-value comes")] * bool(found.by_rotation[0])
    if found.stopped_at is not None:
        text = (
            f"Resampling stopped after {found.stopped_at:,} draws, when the decision at level "
            f"{problem.method.decision_level:g} was certain. The p-value is on the right side "
            "of that level, but is otherwise too large or rough."
        )
        return [Note(text, "stopped-early")]
    if deep is not None:
        text = "The deep-tail p-value is a Bonferroni bound over the components."
        notes += [Note(text, "deep-tail-bound")] * (found.observed.shape[1] > 1)
        text = "The search stopped short of the observed value: p is smaller still."
        return notes + [Note(text, "deep-tail-short")] * deep.upper_bound
    if found.rotations is not None:
        at_floor = notes and found.component_pvalues[0].min() <= 1 / found.rotations.total
        draws, count = draws.rotations or draws, 1 if at_floor else 2
    if draws.enumerated:
        least = np.count_nonzero(found.smallest[0] <= found.smallest[0].min() * (1 + TIE))
        if least / draws.total > 1 / 40:
            text = (
                f"These samples allow only {draws.total:,} arrangements, and no p-value can be "
                f"below {least / draws.total:.3g}. More samples are needed for stronger evidence."
            )
            return [Note(text, "few-arrangements")]
        text = f"This p-value is the floor: the most extreme of {draws.total:,} arrangements."
        return [Note(text, "floor")] * bool(count <= least)
    remedy = "." if problem.settings.precise else ", or precise=True (--precise)."
    text = (
        f"This p-value is the floor for {draws.total - 1:,} resamples; the true one may be "
        f"smaller. Use more resamples{remedy}"
    )
    return notes + [Note(text, "floor")] * (count == 1)
