"""What each component and each tuned constant of the default earns: the same runs without it."""

from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.validate.designs import groups, one
from benchmarks.validate.nulls import if_public
from benchmarks.validate.rows import (
    ar,
    chi,
    copies,
    lognormal,
    normal,
    random_shift,
    scaled,
    some_noisy,
    tenth_skewed,
    two_shifted,
)
from benchmarks.validate.runs import data_sets, results
from benchmarks.validate.small import GROUPS, more_spread, study, true_contrast
from widetest.nulls.resampling import resample
from widetest.problems.designs import layout_of
from widetest.problems.prepare import prepare
from widetest.problems.settings import settings_of

COMPONENTS = ("dense", "correlated", "residual", "directional", "sparse")


def strong_factor(rng, n, p):
    return normal(rng, n, p) + 3 * normal(rng, n, 1)


def shifted(sizes, rows, size, p=100):
    return groups(sizes, rows, shift=random_shift(size), p=p)


@dataclass(frozen=True)
class Case:
    """With the constant at `off`, the `component` rejects a true hypothesis more often, or a false
    one less often. None is the whole test."""

    module: str
    off: Any
    draw: Any
    component: str | None = None


SKEWNESS, TREE = "methods.adaptive.skewness", "kernels.correlation_tree"
FOR_LEVEL = {
    "PAIR_PULL": Case("models.null_fit", 0, groups((16, 16), normal, copies), "residual"),
    "FEWEST_TO_SEE_SKEW": Case("models.null_fit", 0, one(chi, 16, 1)),
    "LEAST_LEFT": Case("models.null_fit", 1, groups((12, 36), chi, scaled(chi, 2)), "dense"),
    "WELCH_FROM": Case("models.scores", np.inf, groups((12, 36), first=some_noisy), "sparse"),
    "CONVINCING_SKEW": Case("methods.adaptive.method", np.inf, one(chi, 20, 100), "sparse"),
    "SCORE_DISCOUNT": Case(SKEWNESS, 0, one(chi, 40, 200), "sparse"),
    "UNDERSTATED": Case(SKEWNESS, 0, one(tenth_skewed, 30, 300), "sparse"),
    "FORM_DISCOUNT": Case(SKEWNESS, 0, one(lognormal, 30, 8), "residual"),
    **if_public(
        {
            "LEAST_WELCH": Case("models.forms", 10, more_spread((2, 10), 2)),
            "BORROWED_BY_F": Case("models.forms", 0, more_spread((2, 10), 2)),
        }
    ),
}
FOR_POWER = {
    "NOISE_RIDGE": Case(
        "models.null_fit", 1e6, shifted((12, 12), strong_factor, 0.3), "correlated"
    ),
    "VISIBLE": Case("methods.adaptive.kernels", 0, shifted((6, 6), normal, 2), "residual"),
    "SOFT_LIMIT": Case(TREE, 1e3, shifted((10, 10), lognormal, 0.15, 200), "correlated"),
    "CHANCE_ODDS": Case(TREE, 0, shifted((6, 6), normal, 0.4, 200), "correlated"),
    "BORROWED_PAIRS": Case("models.forms", 0, shifted((2, 20), ar, 0.6), "residual"),
    "MODERATED_DF": Case(
        "methods.adaptive.components", 0, groups((3, 3), normal, shift=two_shifted(6))
    ),
    **if_public(
        {
            "FEW_UNITS": Case(
                "methods.adaptive.components", 0, true_contrast("covid controls", "covid", (2, 10))
            ),
            "EQUAL_SHARES_DF": Case(
                "methods.adaptive.components", 1, true_contrast("golub AML", "golub ALL", (3, 3))
            ),
        }
    ),
}
REAL_EFFECTS = if_public(
    {
        "golub, 4 AML + 4 ALL": true_contrast("golub AML", "golub ALL", (4, 4)),
        "covid, 6 controls + 6 patients": true_contrast("covid controls", "covid", (6, 6)),
        "covid, 4 + 4, a hundredth eightfold": study(GROUPS["4 + 4"], share=0.01, shift=3),
        "covid, 16 + 16, all genes by 0.08": study(
            ({"groups": np.repeat([0, 1], 16)}, np.arange(32) < 16), share=1, shift=0.08
        ),
    }
)


def with_and_without(name, case, runs):
    def pvalues():
        found = results(name, case.draw, runs, n_resamples=199)
        return np.array([each.components.get(case.component, each.pvalue) for each in found])

    kept = pvalues()
    with patch(f"widetest.{case.module}.{name}", case.off):
        return {"adaptive": kept, "without": pvalues()}


def without_each_component(name, draw, runs):
    found = []
    for data, seed in data_sets(name, draw, runs):
        problem = prepare(layout_of(**data), settings_of(n_resamples=199, rng=seed))
        whole = problem.method.resampled(problem.data)
        weights = np.array(whole.weights) * np.vstack([np.ones(6), 1 - np.eye(5, 6)])
        each = (resample(replace(whole, weights=tuple(own)), problem.draws) for own in weights)
        found.append([own.pvalues[0] for own in each])
    return dict(zip(("adaptive", *COMPONENTS), np.transpose(found), strict=True))
