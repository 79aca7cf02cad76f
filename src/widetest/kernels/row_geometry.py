"""Ways to measure how alike two samples are, for stacks of feature sets."""

from dataclasses import dataclass

import numpy as np

from widetest.arrays import Floats, Ints, Mask
from widetest.kernels.correlation_tree import tree_whitened
from widetest.kernels.row_weights import Blocks, Rows, dimension, row_weights, typical

ZERO_EIGENVALUE = 1e-9
DEEPEST_CUT = 1e-4
VISIBLE = 6.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """Gram matrices (sets, 3, n, n), dense, correlated and residual; their row weights.

    `sums` holds each row's sum over features, `skew` the features' typical skewness, and
    `count` their number.
    """

    grams: Floats
    weights: Floats
    sums: Floats
    skew: Floats
    count: Floats

    @property
    def sum_sizes(self) -> Floats:
        """A length beside whose rounding the sums, where features cancel, count as zero."""
        return 1e3 * np.sqrt(self.grams[:, 0].trace(axis1=1, axis2=2))

    def take(self, sets: Ints) -> "Geometry":
        return Geometry(*(array[sets] for array in vars(self).values()))

    @staticmethod
    def joined(parts: list["Geometry"]) -> "Geometry":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return parts[0] if len(parts) == 1 else Geometry(*map(np.concatenate, fields))


def positive_median(values: Floats) -> tuple[Floats, Mask]:
    """The median (sets, 1) of the ascending eigenvalues that are not zero, and which those are."""
    positive = values > ZERO_EIGENVALUE * values[:, -1:]
    rank = positive.sum(axis=1, keepdims=True)
    middle = values.shape[1] - 1 - np.hstack([np.maximum(rank - 1, 0) // 2, rank // 2])
    median = np.take_along_axis(values, middle, axis=1).mean(axis=1, keepdims=True)
    return np.where(rank > 0, median, 1.0), positive


def factor_damping(values: Floats, n_rows: int, n_features: Floats) -> Floats:
    """The share to take off each direction, so that no eigenvalue stands above the bulk.

    `values` is (sets, r), ascending. The bulk ends where noise with their median would end
    (Marchenko and Pastur). A strong signal looks like a factor, so factors are not removed but cut
    to a height in the bulk at which a signal still stands out by `VISIBLE` standard errors.
    """
    median, _ = positive_median(values)
    aspect = np.minimum(n_rows, n_features) / np.maximum(n_rows, n_features)
    edge = median * ((1 + np.sqrt(aspect)) ** 2 / (1 - aspect / 3))[:, None]
    edge = np.maximum(edge, DEEPEST_CUT * values[:, -1:])
    height = edge - (edge - median) * max(1 - VISIBLE / np.sqrt(2 * n_rows), 0)
    inside = edge / np.maximum(values, edge)
    return 1 - np.sqrt(inside * (inside + (1 - inside) * height / edge))


def _own_noise(gram: Floats) -> Floats:
    """Each row's squared length once the other rows have predicted it, by ridge regression."""
    ridge = 0.02 * typical(gram.diagonal(axis1=1, axis2=2))
    precision = np.linalg.inv(gram + ridge[..., None] * np.eye(gram.shape[-1]))
    return np.maximum(1 / precision.diagonal(axis1=1, axis2=2) - ridge, 0)


def _damper(gram: Floats, n_rows: int, n_features: Floats) -> Floats:
    """The map of rows (sets, n, n) that cuts down the common factors.

    Rows are first brought to a like level of noise, or a noisy row would pass for a factor.
    """
    roots = np.sqrt(row_weights(_own_noise(gram), np.maximum(n_features, 1)))[..., None]
    values, vectors = np.linalg.eigh(gram * roots * roots.mT)
    damping = factor_damping(values, n_rows, n_features)[:, None]
    return np.eye(gram.shape[-1]) - (vectors * damping / roots) @ (vectors * roots).mT


def squared_skews(values: Floats, weights: Floats) -> Floats:
    """Σ over features of the weighted rows' squared skewness, less its share of chance."""
    n, roots = values.shape[1], np.sqrt(weights)[:, None, :]
    skews = ((roots**3 @ (values * values * values) - 3 * roots @ values) / n)[:, 0]
    return np.vecdot(skews, skews) - values.any(axis=1).sum(axis=1) * 6 / (n + 6)


def geometry(rows: Rows) -> Geometry:
    """The rows as they are; with common factors cut down; and then whitened along a tree."""
    n_sets, n = rows.weights.shape
    grams, sums = np.zeros((n_sets, 3, n, n)), np.zeros((n_sets, n))
    dense, correlated, residual = grams.swapaxes(0, 1)
    count, skews = np.zeros((2, n_sets))
    for values in rows:
        scaled = rows.left_out(values)
        dense += scaled @ scaled.mT
        sums += scaled.sum(axis=2)
        count += values.any(axis=1).sum(axis=1)
        skews += squared_skews(values, rows.weights)
    skew = np.sqrt(np.maximum(skews, 0) / np.maximum(count, 1))
    # Cutting a factor does not untie a row's length from it, so all three use this dimension.
    dimensions = dimension(dense)
    damper = _damper(dense, n - rows.centred, count)
    residual += damper @ dense @ damper.mT
    residual_weights = row_weights(residual.diagonal(axis1=1, axis2=2), dimensions, skew)
    for values in rows:
        whitened = tree_whitened(damper @ rows.left_out(values), residual_weights)
        correlated += whitened @ whitened.mT
    weights = row_weights(grams.diagonal(axis1=2, axis2=3), dimensions[:, None], skew[:, None])
    return Geometry(grams, weights, sums, skew, count)


def left_out_gram(gram: Floats) -> Floats:
    """x_iᵀ(S + λI)⁻¹x_j, up to a factor, where S is the scatter of all rows but i and j.

    It has mean zero whenever the rows have, whatever their shape.
    """
    n = gram.shape[-1]
    eye = np.eye(n)
    lengths = typical(gram.diagonal(axis1=1, axis2=2))
    ridge = np.maximum(typical(_own_noise(gram)), 1e-3 * lengths)
    precision = np.linalg.inv(gram + ridge[..., None] * eye)
    own = precision.diagonal(axis1=1, axis2=2)
    determinants = own[:, :, None] * own[:, None, :] - precision * precision
    return np.where(eye, (1 / own - ridge)[..., None], -precision / (determinants + eye))


def plain_geometry(blocks: Blocks, skew: Floats) -> Geometry:
    """For skewed rows, whose sizes are tied to their signs: no spreads, weights or tree."""
    dense = sums = count = np.zeros(())
    for values in blocks():
        dense, sums = dense + values @ values.mT, sums + values.sum(axis=2)
        count = count + values.any(axis=1).sum(axis=1)
    dense_size = np.sqrt(dense.trace(axis1=1, axis2=2))[:, None]
    dense_size[dense_size == 0] = 1
    dense /= (dense_size * dense_size)[..., None]
    grams = np.stack([dense, np.zeros_like(dense), left_out_gram(dense)], axis=1)
    return Geometry(grams, np.ones(grams.shape[:3]), sums / dense_size, skew, count)
