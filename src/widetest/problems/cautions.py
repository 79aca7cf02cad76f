"""Notes for data that contradict the assumptions of a method's formula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.errors import InputError, listing
from widetest.common.notes import Caution
from widetest.kernels.scatter import Scatter
from widetest.methods.base import RESAMPLE
from widetest.models.data import Data
from widetest.models.groups import Groups
from widetest.models.kinds import Kind
from widetest.models.regression import Regression
from widetest.models.spread import SpreadCheck, pooling_misleads
from widetest.problems.prepare import Problem

FEW_SAMPLES = 8
DOMINANT = 0.3  # tr Σ³/(tr Σ²)^1.5; p independent features give 1/√p, and one factor gives 1.
LARGEST_CHECK = 2000
SMALL_GROUP, NOISY = 4, 1.5

DOMINANCE = Caution(
    "The covariance has a dominant eigenvalue: a few directions carry much of the variance, so the "
    f"normal approximation gives p-values that are too small. Use {RESAMPLE}, or adaptive.",
    "dominant-eigenvalue",
)
SPREADS = Caution(
    "The groups differ in both size and spread, but this test takes their covariances to be equal, "
    "so its p-value may be far off. Use adaptive, or chen-qin or normal-reference with unequal "
    "covariances.",
    "unequal-spreads",
)
TERM_SPREADS = Caution(
    "The samples' spread goes with the tested term, but this test takes it to be the same "
    "throughout, so its p-value may be far off. Use adaptive, without equal_cov.",
    "unequal-spreads",
)


def table_cautions(problem: Problem) -> list[Caution]:
    """Those that hold for any part of the features."""
    data, layout = problem.data, problem.layout
    if problem.calibration != "asymptotic":
        return problem.method.cautions(data, layout.kind is Kind.PAIRS) + _small_groups(problem)
    linear = layout.response is None or layout.kind is Kind.LINEAR
    grouped = layout.kind.is_grouped
    smallest = min(map(len, layout.parts)) if grouped else data.design.df + data.design.q
    exact = problem.method.profile.exact and linear
    if exact or smallest >= FEW_SAMPLES:
        return []
    text = f"With so few samples ({smallest}) the large-sample formula may be far off."
    return [Caution(f"{text} Use {RESAMPLE}.", "few-samples")]


def _small_groups(problem: Problem) -> list[Caution]:
    """Groups that are too small to show their own spread, or are small and noisy."""
    data, groups = problem.data, problem.layout.groups
    if not problem.draws_units or not data.units.are_levels or data.design.response is not None:
        return []
    units = data.units
    members = {
        name: np.flatnonzero(
            units.involved & (units.rows(np.isin(np.arange(data.n), rows).astype(float)) > 0)
        )
        for name, rows in groups.items()
    }
    found = []
    if single := [name for name, own in members.items() if len(own) == 1]:
        text = (
            f"With one sample, {listing(single)} shows no spread of its own, and is taken to vary "
            "as the others do. One unusual sample cannot be told from a real difference."
        )
        found.append(Caution(text, "group-of-one"))
    scores = problem.method.scores(data)
    for name, own in members.items() if scores else ():
        assert scores is not None
        variances, others = (
            scores.tests.variances,
            np.setdiff1d(np.flatnonzero(units.involved), own),
        )
        if 1 < len(own) <= SMALL_GROUP and len(others):
            spread = np.sqrt(variances[own].mean() / variances[others].mean())
            text = (
                f"The {len(own)} samples of {name} vary {spread:.1f} times as much as the others. "
                "That is allowed for, but so few give only a rough idea of it, and the p-value may "
                "be somewhat too small. Look for a failed sample."
            )
            found += [Caution(text, "noisy-small-group")] * bool(spread >= NOISY)
    return found


def _residual_df(data: Data) -> int:
    return data.df if isinstance(data, Groups) else data.design.df


def checks_pooling(problem: Problem) -> bool:
    """Whether the test takes the spreads to be equal, in a design where that matters."""
    data, layout = problem.data, problem.layout
    if not data.equal_cov or _residual_df(data) < 3:
        return False
    if layout.kind.is_grouped:
        sizes = [len(rows) for rows in layout.parts]
        return len(set(sizes)) > 1 and min(sizes) > 1
    return not isinstance(data, Regression) or data.model.linear


def pooling_caution(problem: Problem) -> Caution:
    return SPREADS if problem.layout.kind.is_grouped else TERM_SPREADS


def covariance_cautions(problem: Problem, scatter: Scatter | None = None) -> dict[Caution, Any]:
    """Each note that could apply, and whether it does: for a stacked scatter, set by set."""
    data, profile, pooling = problem.data, problem.method.profile, checks_pooling(problem)
    normal_limit = problem.calibration == "asymptotic" and profile.weak_dependence
    too_large = min(data.n, data.p) > LARGEST_CHECK and not (scatter or profile.gram_only)
    if not (pooling or normal_limit) or _residual_df(data) < 3 or too_large:
        return {}
    try:
        if not isinstance(data, Groups):
            return {pooling_caution(problem): pooling_misleads(data)} if pooling else {}
        scatter = scatter or (data.standardised if "scale" in profile.invariances else data.scatter)
    except InputError:
        return {}
    second, found = scatter.pooled.second, dict[Caution, Any]()
    if normal_limit:
        found[DOMINANCE] = scatter.pooled.third > DOMINANT * second**1.5
    if pooling:
        found[SPREADS] = _pooling_bias(scatter, list(data.sizes)) ** 2 > 2 * second / (data.k - 1)
    return found


def set_cautions(problem: Problem, sets: Sequence[Ints]) -> list[tuple[Caution, ...]]:
    """The `covariance_cautions` of each set, where the method has left no scatter to check."""
    data = problem.data
    if not checks_pooling(problem):
        return [()] * len(sets)
    if isinstance(data, Groups):
        each = (covariance_cautions(problem.take(columns)) for columns in sets)
        return [tuple(note for note, holds in found.items() if holds) for found in each]
    union, check = np.unique(np.concatenate(sets)), SpreadCheck(data.design)
    residuals = check.projector(np.ascontiguousarray(data.columns.take(union).dense().T))
    flags = (check.misleads(residuals[np.searchsorted(union, columns)]) for columns in sets)
    return [(pooling_caution(problem),) * flag for flag in flags]


def cautions(problem: Problem, scatter: Scatter | None = None) -> list[Caution]:
    found = covariance_cautions(problem, scatter)
    return table_cautions(problem) + [note for note, holds in found.items() if holds]


def _pooling_bias(scatter: Scatter, sizes: list[int]) -> Floats:
    """How far a pooled covariance misjudges the null mean of the between-group mean square."""
    n = sum(sizes)
    own = sum((1 - m / n) * t.first for m, t in zip(sizes, scatter.separate, strict=True))
    return own / (len(sizes) - 1) - scatter.pooled.first
