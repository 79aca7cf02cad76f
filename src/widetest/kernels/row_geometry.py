"""Three ways to measure how alike two samples are, none of which looks at labels or signs.

Arrays have a leading axis over feature sets. Sets of unlike size are padded with zero columns.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from widetest.arrays import Floats, Mask
from widetest.kernels.correlation_tree import tree_whitened

Blocks = Callable[[], Iterable[Floats]]
"""Gives the columns, on every call, in blocks of shape (sets, n, width)."""

WEIGHT_STEPS = 3
ZERO_EIGENVALUE = 1e-9
DEEPEST_CUT = 1e-5
CUSHION = 1.0


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    """The quotient, and zero where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _typical(squares: Floats) -> Floats:
    """The median over the last axis, or the mean if most entries are zero, or else 1."""
    ordered, n = np.sort(squares, axis=-1), squares.shape[-1]
    median = (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2
    mean = squares.sum(axis=-1) / n
    return np.where(median > 1e-14 * mean, median, mean + (mean == 0))[..., None]


def row_weights(squares: Floats, dimension: Floats) -> Floats:
    """Weights, of mean 1, that fall as a row's squared length grows.

    In many dimensions a row's length shows its noise, and the weight is its inverse square. In
    few, length is mostly chance and is tied to direction in skewed data, so weights flatten.
    """
    n = squares.shape[-1]
    cushion = 0.01 + CUSHION * np.sqrt(n) / dimension[..., None] ** 0.75
    weights = 1 / (squares / _typical(squares) + cushion)
    # No row may outweigh all the others, or its row effect could not be fitted.
    weights = np.minimum(weights, np.sort(weights, axis=-1)[..., -2:-1])
    return weights * (n / weights.sum(axis=-1, keepdims=True))


def gram_weights(grams: Floats) -> Floats:
    """`row_weights`, with the dimension that the angles between the rows suggest."""
    squares = np.maximum(grams.diagonal(axis1=-2, axis2=-1), 0)
    n = squares.shape[-1]
    inverse = 1 / (squares + 0.01 * _typical(squares))
    lengths = squares * inverse
    own = np.vecdot(lengths, lengths)
    cosines = np.vecdot((grams * grams @ inverse[..., None])[..., 0], inverse) - own
    pairs = lengths.sum(axis=-1) ** 2 - own
    return row_weights(squares, (pairs + 1e-6) / (np.maximum(cosines, 0) + 1e-6))


@dataclass(frozen=True, eq=False)
class Rows:
    """The samples, about their weighted mean if `centred`, each feature at unit weighted spread.

    Sets marked `plain` keep their units and weigh all rows alike.
    """

    blocks: Blocks
    centred: bool
    plain: Mask
    weights: Floats

    def __iter__(self) -> Iterator[Floats]:
        shares = self.weights[:, None, :] / self.weights.shape[1]
        for block in self.blocks():
            values = block - shares @ block if self.centred else block
            factors = _ratio(1.0, np.sqrt(shares @ (values * values)))
            factors[self.plain] = 1
            yield values * factors

    def flattened(self, weights: Floats) -> Floats:
        """The weights, with those of plain sets made equal."""
        weights[self.plain] = 1
        return weights


def unweighted_rows(blocks: Blocks, n: int, centred: bool) -> Rows:
    n_sets = len(next(iter(blocks())))
    return Rows(blocks, centred, np.zeros(n_sets, dtype=bool), np.ones((n_sets, n)))


def weighted_rows(blocks: Blocks, n: int, centred: bool, plain: Mask | None = None) -> Rows:
    """Fit the row weights and the features' centres and spreads to each other, by turns."""
    rows = unweighted_rows(blocks, n, centred)
    rows = rows if plain is None else replace(rows, plain=plain)
    for _ in range(0 if rows.plain.all() else WEIGHT_STEPS):
        squares = sum((np.einsum("sij,sij->si", z, z) for z in rows), 0 * rows.weights)
        n_features = np.maximum(np.vecdot(squares, rows.weights) / n, 1)
        rows = replace(rows, weights=rows.flattened(row_weights(squares, n_features)))
    return rows


def factor_damping(values: Floats, n_rows: int, n_features: Floats) -> Floats:
    """The share to take off each direction, so that no eigenvalue stands above the bulk.

    `values` is (sets, r), ascending. The bulk ends where noise with their median would end
    (Marchenko and Pastur). A factor is cut down to that edge rather than removed, so that a strong
    signal, which looks like one, stays in sight.
    """
    median, _ = positive_median(values)
    aspect = np.minimum(n_rows, n_features) / np.maximum(n_rows, n_features)
    edge = median * ((1 + np.sqrt(aspect)) ** 2 / (1 - aspect / 3))[:, None]
    edge = np.maximum(edge, DEEPEST_CUT * values[:, -1:])
    return 1 - np.sqrt(edge / np.maximum(values, edge))


def positive_median(values: Floats) -> tuple[Floats, Mask]:
    """The median (sets, 1) of the ascending eigenvalues that are not zero, and which those are."""
    positive = values > ZERO_EIGENVALUE * values[:, -1:]
    rank = positive.sum(axis=1, keepdims=True)
    middle = values.shape[1] - 1 - np.hstack([np.maximum(rank - 1, 0) // 2, rank // 2])
    median = np.take_along_axis(values, middle, axis=1).mean(axis=1, keepdims=True)
    return np.where(rank > 0, median, 1.0), positive


@dataclass(frozen=True, eq=False)
class Geometry:
    """For each set, three Gram matrices (sets, 3, n, n), their row weights, and the rows' sums."""

    grams: Floats
    weights: Floats
    sums: Floats

    @property
    def sum_sizes(self) -> Floats:
        """A length beside whose rounding the sums, where features cancel, count as zero."""
        return 1e3 * np.sqrt(self.grams[:, 0].trace(axis1=1, axis2=2))

    @staticmethod
    def joined(parts: list["Geometry"]) -> "Geometry":
        fields = zip(*((part.grams, part.weights, part.sums) for part in parts), strict=True)
        return parts[0] if len(parts) == 1 else Geometry(*map(np.concatenate, fields))


def geometry(rows: Rows) -> Geometry:
    """The rows as they are, with common factors cut down, and then whitened along a tree."""
    n_sets, n = rows.weights.shape
    grams, sums, count = np.zeros((n_sets, 3, n, n)), np.zeros((n_sets, n)), np.zeros(n_sets)
    dense, correlated, residual = grams.swapaxes(0, 1)
    for values in rows:
        dense += values @ values.mT
        sums += values.sum(axis=2)
        count += values.any(axis=1).sum(axis=1)
    roots = np.sqrt(rows.weights)[..., None]
    eigenvalues, vectors = np.linalg.eigh(dense * roots * roots.mT)
    damping = factor_damping(eigenvalues, n - rows.centred, count)
    damp = np.eye(n) - (vectors * damping[:, None] / roots) @ (vectors * roots).mT
    residual += damp @ dense @ damp.mT
    weights = rows.flattened(gram_weights(residual))
    for values in rows:
        whitened = tree_whitened(damp @ values, weights)
        correlated += whitened @ whitened.mT
    return Geometry(grams, rows.flattened(gram_weights(grams)), sums)
