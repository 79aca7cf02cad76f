"""Notes for data that contradict the assumptions of a method's formula."""

from math import sqrt

import numpy as np

from widetest.arrays import Floats
from widetest.errors import InputError
from widetest.kernels.columns import Columns
from widetest.kernels.scatter import Scatter
from widetest.kernels.sources import View
from widetest.methods.base import RESAMPLE
from widetest.methods.data import Features
from widetest.methods.groups import Groups
from widetest.problems.prepare import Problem

FEW_SAMPLES = 8
DOMINANT = 0.3  # tr Σ³/(tr Σ²)^1.5; p independent features give 1/√p, and one factor gives 1.
LARGEST_CHECK = 2000


def cautions(problem: Problem, scatter: Scatter | None = None) -> list[str]:
    data, profile = problem.data, problem.method.profile
    asymptotic, notes = problem.calibration == "asymptotic", []
    sizes = [len(rows) for rows in problem.layout.parts]
    smallest = min(sizes) if isinstance(data, Groups) or len(sizes) > 1 else data.m
    exact = profile.exact and (isinstance(data, Groups) or _normal_errors_assumed(problem))
    if asymptotic and not exact and smallest < FEW_SAMPLES:
        notes.append(
            f"With so few samples ({smallest}) the large-sample formula may be far off. "
            f"Use {RESAMPLE}."
        )
    check_spreads = len(set(sizes)) > 1 and getattr(data, "equal_cov", True) and min(sizes) > 1
    check_dominance = asymptotic and profile.weak_dependence and data.n - len(sizes) >= 3
    if not (check_spreads or check_dominance):
        return notes
    scatter = scatter or _scatter(problem)
    if scatter is None or scatter.pooled.df < 3 or not scatter.pooled.second > 0:
        return notes
    if check_dominance and scatter.pooled.third > DOMINANT * scatter.pooled.second**1.5:
        notes.append(
            "The covariance has a dominant eigenvalue: a few directions carry much of the "
            "variance, so the normal approximation gives p-values that are too small. "
            f"Use {RESAMPLE}, or adaptive."
        )
    if check_spreads and _spread_bias(scatter, sizes) > 1:
        notes.append(
            "The groups differ in both size and spread, but this test takes their covariances to "
            "be equal, so its p-value may be far off. Use adaptive, or chen-qin or "
            "normal-reference with unequal covariances."
        )
    return notes


def _normal_errors_assumed(problem: Problem) -> bool:
    outcome = problem.layout.outcome
    return outcome is not None and not outcome.logistic


def _scatter(problem: Problem) -> Scatter | None:
    data = problem.data
    if not isinstance(data, Groups):
        return _scatter_by_group(problem)
    if "scatter" in vars(data):
        return data.scatter
    if min(data.n, data.p) > LARGEST_CHECK:
        return None
    try:
        return data.standardised if "scale" in problem.method.profile.invariances else data.scatter
    except InputError:
        return None


def _scatter_by_group(problem: Problem) -> Scatter | None:
    """For groups tested by regression: their rows, rotated, are the spectrum's factor."""
    spectrum = vars(problem.data).get("spectrum")
    if spectrum is None:
        return None
    rows: Floats = spectrum.vectors * np.sqrt(spectrum.values)
    first, second = np.split(rows, [len(problem.layout.parts[0])])
    columns = Columns((View(first), View(second)))
    return Groups(columns, Features(rows.shape[1]), 0).scatter


def _spread_bias(scatter: Scatter, sizes: list[int]) -> float:
    """How many standard errors a pooled covariance shifts the between-group mean square."""
    n, h = sum(sizes), len(sizes) - 1
    own = sum((1 - m / n) * t.first for m, t in zip(sizes, scatter.separate, strict=True)) / h
    return abs(float(own - scatter.pooled.first)) / sqrt(2 * float(scatter.pooled.second) / h)
