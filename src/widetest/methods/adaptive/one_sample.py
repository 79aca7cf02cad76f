"""The components for one sample, or for the differences of pairs."""

from dataclasses import dataclass

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.form_stack import weighted_pairs
from widetest.kernels.row_geometry import Geometry, geometry, unweighted_rows, weighted_rows
from widetest.methods.adaptive.scores import CorrelationScorer, unit_rows
from widetest.methods.adaptive.skewness import CONVINCING, measure_skew
from widetest.methods.adaptive.stack import ALL_KERNELS, Buckets, Stack


@dataclass(frozen=True, eq=False)
class SignScorer(CorrelationScorer):
    """Student's t of each feature. A draw is its signs over √n."""

    def standardised(self, block: Floats, before: Floats | float = 0.0) -> Floats:
        return unit_rows(block.T, before)

    def encoded(self, draws: np.ndarray) -> Floats:
        return draws / np.sqrt(draws.shape[1])

    def effects(self, block: Floats) -> Floats:
        return block.mean(axis=0)


class SignStack(Stack):
    """Σ ε_i ε_j W_ij, at unit variance."""

    def __init__(self, scorer: SignScorer, buckets: Buckets, symmetric: bool | None) -> None:
        super().__init__(scorer)
        self.n = n = scorer.df + 1
        parts, flags, sizes = [], [], []
        for blocks in buckets:
            skew = measure_skew(unweighted_rows(blocks, n, False))
            skewed = skew.evidence > CONVINCING
            if symmetric is not None:
                skewed[:] = not symmetric
            parts.append(geometry(weighted_rows(blocks, n, False, plain=skewed)))
            flags.append(skewed)
            sizes.append(skew.size)
        self.skewed, self.skew = np.concatenate(flags), np.concatenate(sizes)
        found = Geometry.joined(parts)
        self.sums = scorer.standardised(found.sums.T, found.sum_sizes)
        self.pairs = weighted_pairs(found.grams, found.weights, centred=False)

    def kernel_values(self, encoded: Floats, which: slice = ALL_KERNELS) -> Floats:
        values = self.pairs.select(which).quadratic(encoded) * (self.n / np.sqrt(2))
        return values.reshape(len(self.sums), -1, len(encoded))
