"""Every feature's score in every draw: its moderated t or F, on a normal scale."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import expm1, sqrt
from typing import Any

import numpy as np
from scipy.special import chdtri

from widetest.common.arrays import Floats, Ints
from widetest.models.feature_tests import FeatureTests, normal_scores
from widetest.models.forms import LEAST_NOISE
from widetest.models.null_fit import NullFit
from widetest.models.residual_space import Directions
from widetest.nulls.adjustment import holm
from widetest.nulls.discoveries import ALPHA, STEPS, Tails, tally
from widetest.nulls.resampling import Resampled
from widetest.nulls.schemes import Draws
from widetest.parallel.threads import cached_property

SCORED_CELLS, SCREENED_CELLS = 1 << 17, 1 << 19
"""Screening makes fewer passes than scoring, and gains more from a large product."""
WELCH_FROM = 1.5
"""Welch's variance takes over from this many standard errors above the pooled one to one more."""
STRONGEST = 20  # About so many features of a draw with no effect count towards `extremes`.
BOUND_DRAWS = 999


@cache
def strongest(p: int, q: int) -> tuple[float, float]:
    """The χ² and the score above which, by chance, the strongest few of p features lie."""
    chi_square = float(chdtri(q, min(STRONGEST / p, 1)))
    return chi_square, max(sqrt(chi_square) - sqrt(q) + 1, 0)


@dataclass(frozen=True, eq=False)
class Scores:
    """The draws' scores come from the null `fit`, and the features' own `tests` from the full one.

    A score has the pooled variance, or Welch's where the feature's own spread clearly goes with the
    draw. No observed score exceeds its `ceilings`.
    """

    fit: NullFit
    own_tests: Callable[[], FeatureTests]
    ceilings: Floats | None = None

    @cached_property
    def tests(self) -> FeatureTests:
        return self.own_tests()

    @property
    def df(self) -> float:
        return self.fit.space.design.df + self.fit.prior_df

    @cached_property
    def observed(self) -> Floats:
        """The data's own scores, signed if one column is tested."""
        tiles = self.tiles(self.fit.space.observed)
        found = np.concatenate([np.copysign(own[:, 0], along[:, 0, 0]) for _, along, own in tiles])
        return (found if self.fit.space.design.q == 1 else np.abs(found)).astype(np.float64)

    def _has_sandwich(self, directions: Directions) -> bool:
        return not directions.spherical and self.fit.space.is_unbalanced

    @cached_property
    def _variances(self) -> Floats:
        variances = self.fit.lengths * self.fit.space.projector.per_left
        mean = variances.sum() / max(np.count_nonzero(variances), 1)
        return np.maximum(variances / (mean or 1), 1e-6).astype(self.fit.space.dtype)

    def _inflation(self, directions: Directions) -> Floats:
        """What the weights left of unequal spreads is common to the features."""
        inflation = np.maximum(directions.shares @ self._variances, 1e-6)
        return np.ones_like(inflation) if directions.spherical else inflation

    def _of_cells(
        self, explained: Floats, sandwich: Floats | None, directions: Directions, draws: Any
    ) -> Floats:
        """From each feature's share of its sum of squares that a draw explains."""
        pooled = np.maximum(1 - explained, LEAST_NOISE[explained.dtype])
        pooled *= self._inflation(directions)[draws]
        scores, q = normal_scores(explained / pooled, self.df, directions.q), directions.q
        if sandwich is None:
            return scores
        error, size = (each[draws] for each in directions.sandwich_precision)
        own_share = 1 - self.fit.prior_df / self.df
        excess = (sandwich / pooled - 1) / (error * own_share)
        cells = np.nonzero(excess > WELCH_FROM)
        df = np.minimum(np.broadcast_to(size, scores.shape)[cells] / own_share, self.df)
        welch = normal_scores(explained[cells] / sandwich[cells] * (self.df / df), df, q)
        scores[cells] += np.minimum(excess[cells] - WELCH_FROM, 1) * (welch - scores[cells])
        return scores

    def of(self, rows: Floats, directions: Directions, along: Floats | None = None) -> Floats:
        """The unsigned scores (features, draws) of any of the fit's features."""
        along = directions.along(rows) if along is None else along
        explained, sandwich = squared_lengths(along), None
        if self._has_sandwich(directions):
            squares = rows * rows
            sandwich = squares @ directions.loads.T
            sandwich += (1 - squares.sum(axis=1, keepdims=True)) * self._inflation(directions)
            sandwich -= np.einsum("mqb,mqb->mb", along, directions.fitted_loads.along(rows))
        return self._of_cells(explained, sandwich, directions, slice(None))

    def _tiles(self, directions: Directions, cells: int) -> Iterator[tuple[slice, Floats]]:
        """A few features at a time, so that the work stays in the cache."""
        width, start = max(cells // (len(directions) * directions.q), 64), 0
        for block in self.fit.blocks_for_draws():
            for rows in np.split(block, range(width, len(block), width)):
                yield slice(start, start := start + len(rows)), rows

    def tiles(
        self, directions: Directions, known: Floats | None = None
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """Spans of features, their coordinates (features, q, draws), and their unsigned scores.

        The coordinates of all the features may be `known` already.
        """
        for span, rows in self._tiles(directions, SCORED_CELLS):
            along = directions.along(rows) if known is None else known[span]
            scores = self.of(rows, directions, along)
            if directions.starts_observed and self.ceilings is not None:
                np.minimum(scores[:, 0], self.ceilings[span], out=scores[:, 0])
            yield span, along, scores

    def extremes(self, directions: Directions) -> tuple[Floats, Floats]:
        """For each draw, the log of the features' summed likelihood ratios, and the largest score.

        Among many features only the strongest matter, and the rest are ruled out unscored.
        """
        q, count = directions.q, len(directions)
        chi_square, threshold = strongest(self.fit.p, q)
        inflation = self._inflation(directions)
        ratios = expm1(chi_square / (self.df + q / 2 - 1)) * inflation
        least, parts, unbalanced = ratios / (1 + ratios), [], self._has_sandwich(directions)
        for span, rows in self._tiles(directions, SCREENED_CELLS):
            explained = squared_lengths(directions.along(rows), overwrite=True)
            cells = np.flatnonzero(explained >= least.min())  # One number is the faster to compare.
            cells = cells[explained.take(cells) >= least[cells % count]]
            parts.append([cells + span.start * count, explained.take(cells)])
            if unbalanced:
                parts[-1].append(
                    _sandwiches(rows[cells // count], directions, cells % count, inflation)
                )
        cells, explained, *sums = map(np.concatenate, zip(*parts, strict=True))
        feature, draw = np.divmod(cells, count)
        sandwich = sums[0] if unbalanced else None
        scores = self._of_cells(explained, sandwich, directions, draw).astype(np.float64)
        if directions.starts_observed and self.ceilings is not None:
            scores = np.where(draw, scores, np.minimum(scores, self.ceilings[feature]))
        largest = np.full(count, threshold)
        np.maximum.at(largest, draw, scores)
        base = np.exp((threshold**2 - largest**2) / 2)
        excess = np.maximum(np.exp((scores**2 - largest[draw] ** 2) / 2) - base[draw], 0)
        return largest**2 / 2 + np.log(base + np.bincount(draw, excess, count)), largest

    def at_least(self, tails: Tails, sets: Sequence[Ints] | None = None) -> Ints:
        """A 95% lower bound on the number of features that differ: in each set, or in all."""
        sizes = np.minimum(np.abs(self.tests.scores), np.abs(self.observed).max())
        simes = self.fit.p / ALPHA if self._may_understate else 0.0
        return replace(tails, least_ratio=simes).at_least(sizes, sets)

    def fwer(self, found: Resampled) -> Floats:
        """The features' family-wise p-values, from draws whose last component is their largest."""
        adjusted = found.adjusted(-1, np.abs(self.tests.scores))
        return np.maximum(adjusted, holm(self.tests.pvalues)) if self._may_understate else adjusted

    @property
    def _may_understate(self) -> bool:
        """Large effects raise the null fit's prior, and so lower the draws' scores beside those of
        the features' own tests. The draws may then tighten a classical bound, but not loosen it."""
        return self.fit.prior_df > 0

    def tails(self, draws: Draws) -> Tails:
        """How many features reach each threshold, in the first draws or else in rotations."""
        rotated, used = draws.are_few, 0
        histograms = np.zeros((BOUND_DRAWS + 1, STEPS), np.intp)
        for batch in ((rotated and draws.rotations) or draws).batches():
            directions = self.fit.directions(batch[: len(histograms) - used], rotated)
            for _, _, scores in self.tiles(directions):
                tally(histograms, used + np.arange(len(directions)), scores)
            if (used := used + len(directions)) == len(histograms):
                break
        return Tails(histograms[:used], self.fit.space.design.q)


def _sandwiches(rows: Floats, directions: Directions, draws: Ints, inflation: Floats) -> Floats:
    """The weighted residual sum of squares of each row in its own draw, with what it borrowed."""
    vectors = directions.vectors[:, draws]
    residuals = rows - np.einsum("qm,qmi->mi", np.vecdot(vectors, rows), vectors)
    borrowed = (1 - np.vecdot(rows, rows)) * inflation[draws]
    return np.vecdot(residuals * residuals, directions.loads[draws]) + borrowed


def squared_lengths(along: Floats, overwrite: bool = False) -> Floats:
    if along.shape[1] > 1:
        return np.einsum("mqb,mqb->mb", along, along)
    return np.square(along[:, 0], out=along[:, 0] if overwrite else None)
