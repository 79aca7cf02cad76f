"""The kernels that allow for the features' correlation, for stacks of feature sets.

Each is Eᵀ·G·E, where G reweighs the principal axes of the features E. The axes are found with the
set's own samples brought to a like level of noise, or a noisy sample would pass for a factor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from widetest.common.arrays import Floats, Mask
from widetest.kernels.correlation_tree import Tree, correlation_tree
from widetest.kernels.sample_weights import Products, Windows
from widetest.kernels.symmetric import Eigensystem, Tridiagonal, spectrum_of
from widetest.models.null_fit import own_noise, unit_weights
from widetest.models.residual_space import ResidualSpace
from widetest.parallel.threads import cached_property

ZERO_EIGENVALUE = {np.dtype(np.float64): 1e-7, np.dtype(np.float32): 1e-5}
DEEPEST_CUT = 1e-4
VISIBLE = 6.0
"""A strong signal looks like a factor, so factors are cut to a height at which a signal still
stands out by this many standard errors."""


@dataclass(frozen=True, eq=False)
class Axes:
    """The principal axes of sets of `counts` features: among the features if they are narrow.

    Correlated features are sought within each of the `windows`.
    """

    space: ResidualSpace
    products: Products
    windows: Windows
    counts: Floats

    @cached_property
    def roots(self) -> Floats:
        """The roots of the weights (sets, n) that even out what the model's weights left."""
        if self.space.equal_cov:
            return np.ones_like(self.products.lengths)
        weights = unit_weights(self.space, own_noise(self.space, self.products), self.counts)
        return np.sqrt(weights).astype(self.products.matrix.dtype)

    @cached_property
    def spectrum(self) -> Eigensystem | Tridiagonal:
        projector, roots = self.space.projector.weighted(self.roots), self.roots[:, None]
        evened = projector(self.products.matrix * roots)
        narrow = self.products.narrow
        return spectrum_of(evened @ evened.mT if narrow else projector(evened.mT * roots))

    @cached_property
    def positive(self) -> Mask:
        values = self.spectrum.values
        return values > ZERO_EIGENVALUE[values.dtype] * values[:, -1:]

    @cached_property
    def values(self) -> Floats:
        """Ascending, with 1 in place of those that are zero."""
        return np.where(self.positive, self.spectrum.values, 1)

    @cached_property
    def median(self) -> Floats:
        rank = self.positive.sum(axis=1, keepdims=True)
        middle = self.values.shape[1] - 1 - np.hstack([np.maximum(rank - 1, 0) // 2, rank // 2])
        return np.take_along_axis(self.values, middle, axis=1).mean(axis=1, keepdims=True)

    def _map(self, factors: Floats) -> Floats:
        """What multiplies the features so that each axis is scaled: on the left if narrow."""
        vectors = self.spectrum.leading(factors.shape[1])
        scaled = (vectors * (factors * self.positive).astype(vectors.dtype)[:, None]) @ vectors.mT
        if self.products.narrow:
            return scaled
        return self.space.projector(scaled * self.roots[..., None] / self.roots[:, None])

    def gram(self, gains: Floats) -> Floats:
        """Eᵀ·G·E, (sets, n, n)."""
        matrix = self.products.matrix
        if self.products.narrow:
            return matrix.mT @ self._map(gains) @ matrix
        return self._map(gains).mT @ matrix

    def tree(self, features: Floats) -> Tree:
        space = self.space
        evened = np.multiply(features, self.roots[:, None], dtype=space.dtype)
        return correlation_tree(evened, space.projector.df, not space.equal_cov)

    def whitened_gram(self, gains: Floats) -> Floats:
        """The same, with each feature less what its neighbours in a tree predict."""
        matrix, gram = self._map(np.sqrt(gains)), np.zeros((), self.values.dtype)
        for features in self.windows():
            features = matrix @ features if self.products.narrow else features @ matrix
            white = self.tree(features).whitening(features)
            # The windows of one set may come as a stack, and are summed.
            features, white = (
                each.reshape(len(matrix), -1, self.space.n) for each in (features, white)
            )
            gram = gram + features.mT @ white
        return gram


def cut_factors(axes: Axes) -> Floats:
    """No eigenvalue stands above the edge of noise with their median (Marchenko and Pastur)."""
    df, values, median = axes.space.projector.df, axes.values, axes.median
    aspect = np.minimum(df, axes.counts) / np.maximum(df, axes.counts)
    edge = median * ((1 + np.sqrt(aspect)) ** 2 / (1 - aspect / 3))[:, None]
    edge = np.maximum(edge, DEEPEST_CUT * values[:, -1:])
    height = edge - (edge - median) * max(1 - VISIBLE / np.sqrt(2 * df), 0)
    inside = np.where(axes.positive, edge / np.maximum(values, edge), 1)
    return inside * (inside + (1 - inside) * height / edge)


def ridge(axes: Axes) -> Floats:
    """C(C + κI)⁻¹, at the median eigenvalue κ."""
    return 2 * axes.median / (axes.values + axes.median)


def bayes(axes: Axes) -> Floats:
    """As κ → 0, the ridge form ranks draws as −C⁻¹ does if C has full rank, and else as R² does."""
    inverse = axes.median / axes.values
    full = axes.positive.sum(axis=1, keepdims=True) == axes.space.projector.df
    return np.where(full, -inverse * inverse, inverse)


@dataclass(frozen=True)
class Metric:
    """`gains` multiply the axes' variances. `tree` then whitens the features."""

    name: str
    gains: Callable[[Axes], Floats]
    tree: bool = False

    def gram(self, axes: Axes) -> Floats:
        return (axes.whitened_gram if self.tree else axes.gram)(self.gains(axes))


FOR_MEANS: Sequence[Metric] = (
    Metric("correlated", cut_factors, True),
    Metric("residual", cut_factors),
)
FOR_A_RESPONSE: Sequence[Metric] = Metric("ridge", ridge), Metric("bayes", bayes)
