"""Whitening along the tree of strongest correlations (Chow and Liu, 1968), for stacks of sets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints

NEIGHBOURS = 3  # The tree is sought among each feature's strongest few correlations.
SOFT_LIMIT = 2.0
"""In standard deviations: two features that merely share an outlier are not correlated."""
CHANCE_ODDS = 2.0
"""A correlation fades once so many times the features would show it by chance."""
LARGEST = 0.999
"""Copies of a feature count once, and the rounding between them is not blown up."""


@dataclass(frozen=True, eq=False)
class Tree:
    """The sparse inverse of the tree's correlation matrix, over all the features of the stack."""

    precision: Any

    @classmethod
    def of(cls, first: Ints, second: Ints, correlations: Floats, size: int, dtype: Any) -> "Tree":
        """From its edges."""
        from scipy.sparse import coo_array

        gains, own = correlations / (1 - correlations**2), np.arange(size)
        rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
        added = np.bincount(rows[:-size], np.tile(gains * correlations, 2), size)
        entries = np.concatenate([-gains, -gains, 1 + added], dtype=dtype)
        return cls(coo_array((entries, (rows, columns)), shape=(size, size)))

    def whitening(self, features: Floats) -> Floats:
        """The precision matrix times the features (sets, p, ·)."""
        sets, p, width = features.shape
        return (self.precision @ features.reshape(sets * p, width)).reshape(features.shape)


def correlation_tree(features: Floats, df: int, robust: bool = True) -> Tree:
    """The tree of `features` (sets, p, n), already centred; those that are all zero are ignored."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    sets, p, n = features.shape
    norms = np.sqrt(np.vecdot(features, features))
    present = norms > 1e-5 * norms.max(axis=1, keepdims=True)
    scales = (n**0.5 / SOFT_LIMIT if robust else 1) / np.where(present, norms, np.inf)
    unit = features * scales[..., None]
    if robust:
        np.tanh(unit, out=unit)
        unit *= 1 / np.sqrt(np.vecdot(unit, unit) + ~present)[..., None]
    single = unit.astype(np.float32, copy=False)
    strengths = single @ np.ascontiguousarray(single.mT)
    strengths = np.abs(strengths, out=strengths).reshape(-1, p)
    own, unit = np.arange(sets * p), unit.reshape(-1, n)
    strengths[own, own % p] = 0
    nearest, lengths = np.empty((sets * p, NEIGHBOURS), np.int32), np.empty((sets * p, NEIGHBOURS))
    for rank in range(NEIGHBOURS):
        best = strengths.argmax(axis=1)
        nearest[:, rank], lengths[:, rank] = own - own % p + best, strengths[own, best]
        strengths[own, best] = 0
    starts = np.arange(0, nearest.size + 1, NEIGHBOURS, dtype=np.int32)
    graph = csr_array((2 - lengths.ravel(), nearest.ravel(), starts), shape=(sets * p,) * 2)
    edges = minimum_spanning_tree(graph, overwrite=True).tocoo()
    first, second = edges.row, edges.col
    correlations = np.vecdot(unit[first], unit[second]).clip(-1, 1).astype(np.float64)
    rivals = present.sum(axis=1)[first // p]
    chance = CHANCE_ODDS * rivals * (1 - correlations**2) ** max(df / 2 - 1, 0)
    return Tree.of(first, second, correlations * LARGEST / (1 + chance), sets * p, unit.dtype)
