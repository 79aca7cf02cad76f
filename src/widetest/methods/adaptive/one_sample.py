"""The components for one sample, or for the differences of pairs."""

from dataclasses import dataclass

import numpy as np

from widetest.arrays import Floats, Mask
from widetest.kernels.form_stack import weighted_pairs
from widetest.kernels.row_geometry import Geometry, geometry, plain_geometry
from widetest.kernels.row_weights import Blocks, Rows, dimension
from widetest.methods.adaptive import skewness
from widetest.methods.adaptive.scores import CorrelationScorer, unit_rows
from widetest.methods.adaptive.stack import Buckets, Stack

CORRELATED = 1
SKEW_NOTE = (
    "The features are skewed, which would make sign flips reject too often. So the features keep "
    "their own units, the component 'correlated' is left out, scores are discounted, and the "
    "p-value is approximate. A transform such as the logarithm may give more power. If the rows "
    "are symmetric under the null hypothesis, as differences of exchangeable pairs are, "
    "Adaptive(symmetric=True) (--option symmetric=true) is exact."
)


@dataclass(frozen=True, eq=False)
class SignScorer(CorrelationScorer):
    """Student's t of each feature. A draw is its signs over √n."""

    def standardised(self, block: Floats, before: Floats | float = 0.0) -> Floats:
        return unit_rows(block.T, before)

    def encoded(self, draws: np.ndarray) -> Floats:
        return draws / np.sqrt(draws.shape[1])

    def effects(self, block: Floats) -> Floats:
        return block.mean(axis=0)


def _chosen(blocks: Blocks, sets: Mask) -> Blocks:
    return blocks if sets.all() else lambda: (block[sets] for block in blocks())


class SignStack(Stack):
    """Σ ε_i ε_j W_ij, at unit variance.

    Flipped rows are symmetric. Where the rows themselves are skewed, the observed values are
    discounted to the scale of the flipped ones.
    """

    def __init__(self, scorer: SignScorer, buckets: Buckets, symmetric: bool | None) -> None:
        super().__init__(scorer)
        self.n = scorer.df + 1
        self.feature_scores: list[Floats] = []
        """The discounted scores of the features of each skewed set."""
        parts, flags, places, start = [], [], [], 0
        for blocks in buckets:
            rows = Rows.alike(blocks, centred=False)
            count = len(rows.weights)
            skewed = (
                skewness.is_skewed(rows) if symmetric is None else np.full(count, not symmetric)
            )
            if not skewed.all():
                parts.append(geometry(Rows.alike(_chosen(blocks, ~skewed), False).reweighted()))
            if skewed.any():
                parts.append(self._skewed_geometry(_chosen(blocks, skewed)))
            flags.append(skewed)
            places.append(start + np.argsort(np.argsort(skewed, kind="stable")))
            start += count
        found = Geometry.joined(parts).take(np.concatenate(places))
        self.skewed = np.concatenate(flags)
        self.sums = scorer.standardised(found.sums.T, found.sum_sizes)
        self.pairs = weighted_pairs(found.grams, found.weights, centred=False)
        if self.skewed.any():
            self.observed = self._discounted(found.take(np.flatnonzero(self.skewed)))

    def _skewed_geometry(self, blocks: Blocks) -> Geometry:
        found = map(skewness.scores_and_skews, Rows.alike(blocks, centred=False))
        scores, skews = (np.hstack(arrays) for arrays in zip(*found, strict=True))
        common = skewness.typical_skew(skews)
        self.feature_scores.extend(skewness.discounted_scores(scores, skews, common, self.n))
        return plain_geometry(blocks, common, np.count_nonzero(skews, axis=1))

    def _discounted(self, found: Geometry) -> Floats:
        """The observed components of the skewed sets."""
        n = self.n
        forms = self.pairs.row_sums.reshape(-1, 3, n)[self.skewed].sum(axis=2) / np.sqrt(2)
        dimensions = dimension(found.grams)
        forms = skewness.discounted(forms, skewness.form_rate(found.skew, dimensions, n))
        scores, skews = skewness.scores_and_skews(self.sums[self.skewed, :, None] * np.sqrt(n))
        common = found.skew / np.sqrt(dimensions[:, 0])
        directional = np.abs(skewness.discounted_scores(scores, skews, common, n))
        sparse = [np.abs(features).max() for features in self.feature_scores]
        return np.column_stack([forms, directional, sparse])

    def kernel_values(self, encoded: Floats, which: slice) -> Floats:
        values = self.pairs.select(which).quadratic(np.sign(encoded)) / np.sqrt(2)
        return values.reshape(len(self.sums), -1, len(encoded))

    def adjusted(self, values: Floats, encoded: Floats, which: slice) -> Floats:
        if self.skewed.any():
            for draw in np.flatnonzero((encoded == encoded[:, :1]).all(axis=1)):
                values[self.skewed, :, draw] = self.observed[:, which]
        return values

    def adjusted_scores(self, scores: Floats, encoded: Floats) -> Floats:
        return self.feature_scores[0] if self.skewed[0] else scores

    @property
    def used(self) -> list[int]:
        return [index for index in super().used if index != CORRELATED or not self.skewed[0]]

    @property
    def notes(self) -> list[tuple[str, ...]]:
        return [(SKEW_NOTE,) * bool(skewed) for skewed in self.skewed]
