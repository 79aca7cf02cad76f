"""Whether one sample's features are skewed, which sign flips cannot allow for."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.row_geometry import Rows

SPLITS = 48
LEAST_SAMPLES = 6
CONVINCING = 3.0


@lru_cache(maxsize=8)
def _halves(n: int) -> Floats:
    """Fixed splits of the ranks 0…n−1: rows that average one half, then the other half."""
    first = np.random.default_rng(0).random((SPLITS, n)).argsort(axis=1) < n // 2
    halves = np.concatenate([first, ~first])
    return halves / halves.sum(axis=1, keepdims=True)


def skewness(values: Floats, shares: Floats) -> Floats:
    """The skewness of each column under each row of `shares`; 0 where it is constant."""
    squares = values * values
    mean, second, third = shares @ values, shares @ squares, shares @ (squares * values)
    variance = second - mean * mean
    third -= mean * (3 * variance + mean * mean)
    variance[variance <= 1e-7 * second] = np.inf
    return third / (variance * np.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Skew:
    """For each set: how many standard errors the skewness stands out, and its typical size."""

    evidence: Floats
    size: Floats


def measure_skew(rows: Rows) -> Skew:
    """Compare the features' skewness in one half of the samples with that in the other half.

    Under symmetry about any point their product has mean zero, however heavy the tails, and its
    spread over many splits is about its standard error. Rows are dealt into halves by their
    rank in length, so that their order does not matter.
    """
    n_sets, n = rows.weights.shape
    if n < LEAST_SAMPLES:
        return Skew(np.zeros(n_sets), np.zeros(n_sets))
    keys = sum((np.einsum("sij,sij->si", z, z + 1e-3 * np.pi) for z in rows), np.zeros((n_sets, n)))
    order = keys.astype(np.float32).argsort(axis=1, kind="stable")[..., None]
    products, count = np.zeros((n_sets, SPLITS)), np.zeros(n_sets)
    for values in rows:
        ranked = np.take_along_axis(values, order, axis=1)
        count += values.any(axis=1).sum(axis=1)
        halves = skewness(ranked - ranked.mean(axis=1, keepdims=True), _halves(n))
        products += np.vecdot(halves[:, :SPLITS], halves[:, SPLITS:])
    mean = products.mean(axis=1)
    size = np.sqrt(np.maximum(mean, 0) / np.maximum(count, 1))
    return Skew(mean / (products.std(axis=1) + 1e-6), size)
