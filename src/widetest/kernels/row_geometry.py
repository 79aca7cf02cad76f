"""Ways to measure how alike two samples are, for stacks of feature sets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from widetest.arrays import Floats, Ints, Mask
from widetest.capacity import check_square
from widetest.kernels.correlation_tree import tree_whitened
from widetest.kernels.form_stack import expanded, is_factored, lengths
from widetest.kernels.pairs import DENSE_SAMPLES
from widetest.kernels.row_weights import Blocks, Rows, dimension, row_weights, typical

ZERO_EIGENVALUE = 1e-7
DEEPEST_CUT = 1e-4
VISIBLE = 6.0
MANY_FEATURES = 4096  # With more, trees are grown in narrower windows, which is quicker.


@dataclass(frozen=True, eq=False)
class Geometry:
    """Gram matrices (sets, 3, n, ·), dense, correlated and residual; their row weights.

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
        return 1e3 * np.sqrt(lengths(self.grams[:, 0]).sum(axis=1))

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


def _ridge_inverse(gram: Floats, ridge: Floats) -> Floats:
    """The inverse of G + λI; for rows X, of XᵀX + λI."""
    square = gram.mT @ gram if is_factored(gram) else gram
    return np.asarray(np.linalg.inv(square + ridge[..., None] * np.eye(square.shape[-1])))


def _own_noise(gram: Floats) -> Floats:
    """Each row's squared length once the other rows have predicted it, by ridge regression."""
    ridge = np.maximum(0.02 * typical(lengths(gram)), 1e-7 * lengths(gram).max(axis=1)[:, None])
    inverse = _ridge_inverse(gram, ridge)
    if not is_factored(gram):
        return np.maximum(1 / lengths(inverse) - ridge, 0)
    leverages = np.vecdot(gram @ inverse, gram)
    return ridge * leverages / np.maximum(1 - leverages, 1e-9)


def _damper(gram: Floats, n_rows: int, n_features: Floats) -> Floats:
    """The map that cuts down common factors: of the rows (n×n), or if factored of the features.

    Rows are first brought to a like level of noise, or a noisy row would pass for a factor.
    """
    roots = np.sqrt(row_weights(_own_noise(gram), np.maximum(n_features, 1)))[..., None]
    if is_factored(gram):
        values, vectors = np.linalg.eigh(gram.mT @ (gram * roots**2))
        left = right = vectors
    else:
        values, vectors = np.linalg.eigh(gram * roots * roots.mT)
        left, right = vectors / roots, vectors * roots
    damping = factor_damping(values, n_rows, n_features)[:, None]
    return np.eye(gram.shape[-1]) - (left * damping) @ right.mT


def gram_of(blocks: Iterable[Floats]) -> Floats:
    """The Gram matrices of blocks of columns; a lone block that is narrow stands for its own."""
    blocks = iter(blocks)
    first, second = next(blocks), next(blocks, None)
    if second is None and is_factored(first):
        return first
    check_square(first.shape[1])
    gram = first @ first.mT
    for block in () if second is None else chain([second], blocks):
        gram += block @ block.mT
    return gram


def squared_skews(values: Floats, weights: Floats) -> Floats:
    """Σ over features of the weighted rows' squared skewness."""
    n, roots = values.shape[1], np.sqrt(weights)[:, None, :]
    skews = ((roots**3 @ (values * values * values) - 3 * roots @ values) / n)[:, 0]
    return np.vecdot(skews, skews)


def geometry(rows: Rows) -> Geometry:
    """The rows as they are; with common factors cut down; and then whitened along a tree."""
    n_sets, n = rows.weights.shape
    sums, (count, skews) = np.zeros((n_sets, n)), np.zeros((2, n_sets))

    def counted() -> Iterator[Floats]:
        for values in rows:
            scaled = rows.left_out(values)
            sums[:] += scaled.sum(axis=2)
            count[:] += values.any(axis=1).sum(axis=1)
            skews[:] += squared_skews(values, rows.weights) if rows.centred else 0
            yield scaled

    dense = gram_of(counted())
    skew = np.sqrt(np.maximum(skews - count * 6 / (n + 6), 0) / np.maximum(count, 1))
    if not rows.centred:
        # Sign flips change skewness, so it is not measured but feared, where few features hide it.
        skew = np.maximum(6 / np.maximum(count, 1) - 0.75, 0)
    # Cutting a factor does not untie a row's length from it, so all three use this dimension.
    dimensions = dimension(dense)
    damper = _damper(dense, n - rows.centred, count)
    if is_factored(dense):
        residual = dense @ damper
        damped: Iterable[Floats] = [residual]
    else:
        residual = damper @ dense @ damper.mT
        damped = (damper @ rows.left_out(values) for values in rows)
    tree_weights = row_weights(lengths(residual), dimensions, skew)
    windows = 4 if count.max() > MANY_FEATURES else 1
    correlated = gram_of(tree_whitened(values, tree_weights, windows) for values in damped)
    grams = np.stack([dense, correlated, residual], axis=1)
    weights = row_weights(lengths(grams), dimensions[:, None], skew[:, None])
    # Studentising groups squares the entries, and with them the number of columns.
    tall = n > DENSE_SAMPLES and (not rows.centred or dense.shape[2] ** 2 <= 2 * n)
    return Geometry(grams if tall else expanded(grams), weights, sums, skew, count)


def left_out_gram(gram: Floats) -> Floats:
    """x_iᵀ(S + λI)⁻¹x_j, up to a factor, where S is the scatter of all rows but i and j.

    It has mean zero whenever the rows have, whatever their shape. Factored rows are many, and
    are left out one at a time.
    """
    squares = lengths(gram)
    least = np.maximum(1e-3 * typical(squares), 1e-7 * squares.max(axis=1)[:, None])
    ridge = np.maximum(typical(_own_noise(gram)), least)
    inverse = _ridge_inverse(gram, ridge)
    if is_factored(gram):
        white = gram @ np.linalg.cholesky(inverse)
        return white / (1 - lengths(white))[..., None]
    own, eye = lengths(inverse), np.eye(gram.shape[-1])
    determinants = own[:, :, None] * own[:, None, :] - inverse * inverse
    return np.where(eye, (1 / own - ridge)[..., None], -inverse / (determinants + eye))


def plain_geometry(blocks: Blocks, skew: Floats, count: Floats) -> Geometry:
    """For skewed rows, whose sizes are tied to their signs: no spreads, weights or tree."""
    size = np.sqrt(sum((np.einsum("sij,sij->s", values, values) for values in blocks()), 0 * skew))
    size[size == 0] = 1
    sums = np.sum([values.sum(axis=2) for values in blocks()], axis=0) / size[:, None]
    dense = gram_of(values / size[:, None, None] for values in blocks())
    dense = dense if sums.shape[1] > DENSE_SAMPLES else expanded(dense)
    grams = np.stack([dense, np.zeros_like(dense), left_out_gram(dense)], axis=1)
    return Geometry(grams, np.ones(grams.shape[:3]), sums, skew, count)
