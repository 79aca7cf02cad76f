"""The five components of the adaptive test, for a whole table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log2
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.pairs import DENSE_SAMPLES
from widetest.kernels.sample_weights import Products, Windows
from widetest.methods.adaptive.kernels import FOR_A_RESPONSE, FOR_MEANS, Axes, Metric
from widetest.methods.adaptive.narrow_forms import NarrowForms, NarrowKernels
from widetest.models.data import Data
from widetest.models.feature_tests import MODERATED_DF, FeatureTests, normal_scores
from widetest.models.forms import Forms, FormValues
from widetest.models.null_fit import BLOCK_FEATURES, KEPT_CELLS, NullFit
from widetest.models.residual_space import Directions, ResidualSpace
from widetest.models.scores import Scores
from widetest.nulls.statistic import Statistic
from widetest.parallel.threads import cached_property

FEW_UNITS = 9
"""Where fewer than this carry the term, weights would take their effect for noise."""
EQUAL_SHARES_DF = 28
"""With fewer residual degrees of freedom there is little to learn the correlation from, and few
arrangements to share out, so `dense` and `sparse` get most of the level."""
ALL_PAIRS, WINDOW = 4096, 512
"""Among more features than the first, correlated ones are sought in windows of the second."""
ROTATABLE = np.array([True, False, False, True, True, True])

KernelValues = Callable[[Directions], FormValues]


@dataclass(frozen=True, eq=False)
class Fits:
    """The null fits of `dense`, of the other two kernels and the sum, and of the features' scores.

    Weights make unequal groups look alike, and all three have them unless the term rests on a few.
    """

    data: Data
    dense: NullFit
    weighted: NullFit
    scored: NullFit
    moderate: bool | None

    @classmethod
    def of(cls, data: Data, moderate: bool | None) -> "Fits":
        small = data.units.design.df <= MODERATED_DF

        def finished(fit: NullFit) -> NullFit:
            return fit.moderated(data.levels) if moderate or (moderate is None and small) else fit

        equal_cov = data.equal_cov and not data.units.one_sample
        plain = NullFit.of(data, equal_cov)
        scored = finished(plain if equal_cov else plain.weighted())
        dense = weighted = scored.left_out()
        if data.common_scale:
            dense = plain.unscaled()
        elif plain.space.effective_size + 1e-9 < FEW_UNITS and not equal_cov:
            dense = plain.scaled_as(scored)
        return cls(data, dense, weighted, scored, moderate)

    def directions(self, draws: np.ndarray, rotated: bool) -> tuple[Directions, Directions]:
        """For `dense`, and for the other components."""
        weighted = self.weighted.directions(draws, rotated)
        same = self.dense.space is self.weighted.space
        return weighted if same else self.dense.directions(draws, rotated), weighted

    @cached_property
    def scores(self) -> Scores:
        tests = partial(FeatureTests.of, self.data, self.dense.residuals, self.moderate)
        return Scores(self.scored, tests)

    @property
    def metrics(self) -> Sequence[Metric]:
        return FOR_MEANS if self.data.design.response is None else FOR_A_RESPONSE

    def statistic(self, evaluate: Callable[[np.ndarray, bool], Floats], last: str) -> Statistic:
        """Of the five components, and a `last` that decides nothing."""
        dense = "dense" if self.data.design.response is None else "global"
        share = min(self.dense.space.design.df / EQUAL_SHARES_DF, 1) ** 2
        if self.data.common_scale:  # The others scale rare taxa up, and with them what depth left.
            share = min(share, 0.01)
        return Statistic(
            lambda draws: evaluate(draws, False),
            components=(
                dense,
                *(each.name for each in self.metrics),
                "directional",
                "sparse",
                last,
            ),
            weights=(1, share, share, share, (1 + 6 * share) / 7, 0),
            rotated=lambda draws: evaluate(draws, True),
            rotatable=ROTATABLE,
            approximate=not self.data.units.exact,
        )


@dataclass(frozen=True, eq=False)
class FeatureSums:
    """The sum of each set's features (sets, n), at length 1: what `directional` tests."""

    rows: Floats
    own: Floats

    @classmethod
    def of(cls, space: ResidualSpace, sums: Floats, squares: Floats) -> "FeatureSums":
        """Features that cancel leave only rounding beside their `squares`, which counts as zero."""
        lengths = np.vecdot(sums, sums)
        rows = sums / np.sqrt(np.where(lengths > 1e-10 * squares, lengths, np.inf))[:, None]
        own = space.hollow.solve(space.hollow.products(rows)) * space.hollow.copies
        return cls(rows.astype(space.dtype), own.astype(space.dtype))

    def __call__(self, directions: Directions) -> Floats:
        form, own = np.square(directions.along(self.rows)).sum(axis=1), self.own @ directions.own.T
        ratios = FormValues(
            directions, form - own, own, None, np.ones((1, 1), own.dtype)
        ).pseudo_f()
        df, q = directions.space.design.df, directions.q
        return normal_scores(np.maximum(ratios, 0) * (q / df), df, q)


def is_tall(space: ResidualSpace, p: int) -> bool:
    return space.n > DENSE_SAMPLES and p < space.n and p <= BLOCK_FEATURES


def narrow_values(forms: NarrowForms, features: Floats) -> KernelValues:
    """Of one set."""
    rows = features.astype(forms.own.dtype)
    return lambda directions: forms(directions, directions.along(rows))


def _tall_values(space: ResidualSpace, kernels: NarrowKernels, features: Floats) -> KernelValues:
    return narrow_values(NarrowForms.of(space, [kernels], np.arange(len(features))), features)


def plain_values(
    space: ResidualSpace, products: Products, factors: Floats | None = None
) -> KernelValues:
    if products.narrow:
        sizes = np.array(products.matrix.shape[1:2])
        return _tall_values(space, NarrowKernels.plain(space, products, sizes), products.matrix[0])
    return Forms.of(space, products.matrix, factors)


def leading_axes(space: ResidualSpace, gram: Floats) -> Floats:
    return np.linalg.eigh(gram)[1][:, -min(space.projector.df, 16) :]


def windows_by_value(places: Floats) -> list[Ints]:
    """Features that lie alike on the principal axes (features, axes), whatever their order."""
    windows: list[Ints] = [np.arange(len(places))]
    for depth in range(ceil(log2(len(places) / WINDOW))):
        keys = np.abs(places[:, -1 - depth % places.shape[1]]).astype(np.float32)
        halves = (np.array_split(own[keys[own].argsort(kind="stable")], 2) for own in windows)
        windows = [half for both in halves for half in both]
    return windows


def padded(take: Callable[[Ints], Floats], sets: Sequence[Ints], dtype: Any = float) -> Floats:
    """The rows of several sets as a stack (sets, features, n), filled up with zeros."""
    sizes, rows = np.array([len(index) for index in sets]), take(np.concatenate(sets))
    stack = np.zeros((len(sets), sizes.max(), rows.shape[1]), dtype)
    stack[np.arange(sizes.max()) < sizes[:, None]] = rows
    return stack


def _windows(fit: NullFit) -> Windows:
    if fit.p <= ALL_PAIRS:
        return lambda: [np.concatenate(list(fit.blocks()))[None]]
    axes = leading_axes(fit.space, fit.gram)
    windows = windows_by_value(np.concatenate([rows @ axes for rows in fit.blocks()]))
    width = max(map(len, windows))
    together = max(KEPT_CELLS // (8 * width * max(width, fit.space.n)), 1)
    stacks = [windows[start : start + together] for start in range(0, len(windows), together)]
    return lambda: (padded(fit.take, stack) for stack in stacks)


def _metric_values(fit: NullFit, metrics: Sequence[Metric]) -> KernelValues:
    space = fit.space
    counts = np.array([fit.varying])
    few = fit.p < space.n and fit.p <= BLOCK_FEATURES
    products = Products.of(fit.stacked()) if few else Products(fit.gram[None], False)
    axes = Axes(space, products, _windows(fit), counts)
    if is_tall(space, fit.p):
        return _tall_values(
            space, NarrowKernels.of(axes, metrics, np.array([fit.p])), products.matrix[0]
        )
    return Forms.of(
        space, np.concatenate([metric.gram(axes) for metric in metrics]), fit.pair_factors
    )


def whole_statistic(fits: Fits) -> Statistic:
    plain, weighted, scores = fits.dense, fits.weighted, fits.scores
    tall = is_tall(plain.space, plain.p)
    products = Products.of(plain.stacked()) if tall else Products(plain.gram[None], False)
    dense = plain_values(plain.space, products, None if tall else plain.pair_factors)
    metrics = _metric_values(weighted, fits.metrics)
    total = np.sum([rows.sum(axis=0) for rows in weighted.blocks()], axis=0)
    sums = FeatureSums.of(weighted.space, total[None], weighted.lengths.sum(keepdims=True))

    def evaluate(draws: np.ndarray, rotated: bool) -> Floats:
        own, directions = fits.directions(draws, rotated)
        values = np.zeros((6, len(draws)), weighted.space.dtype)
        values[0] = dense(own).pseudo_f()[0]
        if not rotated:
            values[1:3] = metrics(directions).studentised()
        values[3] = sums(directions)[0]
        values[4:] = scores.extremes(directions)
        return values.T

    def only(place: int, rotated: bool, draws: np.ndarray) -> Floats:
        if place == 0:
            return dense(plain.space.directions(draws, rotated)).pseudo_f()[0]
        directions = weighted.space.directions(draws, rotated)
        if place < 3:
            return metrics(directions).studentised()[place - 1]
        return sums(directions)[0] if place == 3 else scores.extremes(directions)[0]

    statistic = fits.statistic(evaluate, "largest")
    return replace(statistic, only=lambda _, place, rotated: partial(only, place, rotated))
