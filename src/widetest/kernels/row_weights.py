"""Weights for samples and spreads for features, fitted without looking at labels or signs.

Arrays have a leading axis over feature sets. Sets of unlike size are padded with zero columns.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.form_stack import is_factored, lengths

Blocks = Callable[[], Iterable[Floats]]
"""Gives the columns, on every call, in blocks of shape (sets, n, width)."""

WEIGHT_STEPS = 3
LEAST_LEFT = 0.1


def typical(squares: Floats) -> Floats:
    """The mean over the last axis without the largest twentieth; if that is 0, with it; or 1."""
    ordered, n = np.sort(squares, axis=-1), squares.shape[-1]
    trimmed = ordered[..., : n - 1 - n // 20].mean(axis=-1)
    mean = squares.mean(axis=-1)
    return np.where(trimmed > 1e-12 * mean, trimmed, mean + (mean == 0))[..., None]


def row_weights(squares: Floats, dimensions: Floats, skew: Floats | float = 0.0) -> Floats:
    """Weights, of mean 1, that fall as a row's squared length grows.

    In many dimensions a row's length shows its noise, and the weight is its inverse square. In
    few, length is mostly chance and is tied to direction in skewed data, so weights flatten.
    """
    n = squares.shape[-1]
    cushion = 0.01 + (np.sqrt(n) * (1 + 2 * skew * skew) / dimensions**0.75)[..., None]
    weights = 1 / (np.maximum(squares, 0) / typical(squares) + cushion)
    # No row may outweigh all the others, or its row effect could not be fitted.
    weights = np.minimum(weights, np.sort(weights, axis=-1)[..., -2:-1])
    return weights * (n / weights.sum(axis=-1, keepdims=True))


def dimension(grams: Floats) -> Floats:
    """How many independent features would give these angles between rows: 1 / mean cos²."""
    squares = np.maximum(lengths(grams), 0)
    inverse = 1 / (squares + 0.01 * typical(squares))
    if is_factored(grams):
        cosines = np.square(grams.mT @ (grams * inverse[..., None])).sum(axis=(-2, -1))
    else:
        cosines = np.vecdot((grams * grams @ inverse[..., None])[..., 0], inverse)
    shares = squares * inverse
    own = np.vecdot(shares, shares)
    pairs = shares.sum(axis=-1) ** 2 - own
    return (pairs + 1e-4) / (np.maximum(cosines - own, 0) + 1e-4)


@dataclass(frozen=True, eq=False)
class Rows:
    """The samples, about their weighted mean if `centred`, each feature at unit weighted spread."""

    blocks: Blocks
    centred: bool
    weights: Floats

    @classmethod
    def alike(cls, blocks: Blocks, centred: bool) -> "Rows":
        return cls(blocks, centred, np.ones(next(iter(blocks())).shape[:2]))

    def __iter__(self) -> Iterator[Floats]:
        shares = self.weights[:, None, :] / self.weights.shape[1]
        for block in self.blocks():
            values = block - shares @ block if self.centred else block
            spreads = np.sqrt(shares @ (values * values))
            yield values * (1 / np.where(spreads > 0, spreads, np.inf))

    def left_out(self, values: Floats) -> Floats:
        """A block, each value over its feature's spread among the other rows.

        A spread that includes the value itself is tied to its sign if the feature is skewed, and
        over many features that bias adds up.
        """
        n = values.shape[1]
        shares = self.weights / (n - self.centred * self.weights)
        left = values * values
        left *= -shares[..., None]
        left += 1
        return values / np.sqrt(np.maximum(left, LEAST_LEFT, out=left), out=left)

    def reweighted(self) -> "Rows":
        """Fit the row weights and the features' centres and spreads to each other, by turns."""
        rows = self
        for _ in range(WEIGHT_STEPS):
            squares = sum((np.einsum("sij,sij->si", z, z) for z in rows), 0 * rows.weights)
            n_features = np.maximum((squares * rows.weights).mean(axis=1), 1)
            rows = replace(rows, weights=row_weights(squares, n_features))
        return rows
