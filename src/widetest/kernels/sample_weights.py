"""How noisy each sample is, measured from many features and without labels.

Features are rows. Arrays have a leading axis over feature sets, which are padded with zero rows.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from widetest.common.arrays import Floats
from widetest.common.capacity import check_square
from widetest.kernels.projector import FITTED, Projector
from widetest.kernels.symmetric import inverse_forms
from widetest.parallel.threads import cached_property

Windows = Callable[[], Iterable[Floats]]
"""Gives the features, on every call, in blocks of shape (sets, width, n)."""


@dataclass(frozen=True, eq=False)
class Products:
    """The samples' inner products: `matrix` is n×n, or if `narrow` the features themselves."""

    matrix: Floats
    narrow: bool

    @classmethod
    def of(cls, blocks: Iterable[Floats], narrow: bool = False) -> "Products":
        """A lone block with fewer features than samples stands for its own products."""
        blocks = iter(blocks)
        first, second = next(blocks), next(blocks, None)
        if second is None and (narrow or first.shape[1] < first.shape[2]):
            return cls(first, True)
        return cls(gram_of(chain([first], [] if second is None else [second], blocks)), False)

    @cached_property
    def lengths(self) -> Floats:
        """Each sample's squared length."""
        if self.narrow:
            return np.einsum("smi,smi->si", self.matrix, self.matrix)
        return self.matrix.diagonal(axis1=1, axis2=2)

    @cached_property
    def square(self) -> Floats:
        """The smaller of the two matrices of products, which have the same eigenvalues."""
        return self.matrix @ self.matrix.mT if self.narrow else self.matrix

    def _ridged(self, ridge: Floats) -> Floats:
        square, own = self.square.copy(), np.arange(self.square.shape[1])
        square[:, own, own] += ridge
        return square

    def ridge_inverse(self, ridge: Floats) -> Floats:
        return np.asarray(np.linalg.inv(self._ridged(ridge)))

    def own_noise(self, projector: Projector, ridge: Floats) -> Floats:
        """Each sample's variance once the others have predicted it, by ridge regression.

        Common factors are predicted, and so is a strong signal: neither passes for noise.
        """
        if self.narrow:
            leverages = inverse_forms(self._ridged(ridge), self.matrix)
        else:
            leverages = 1 - ridge * self.ridge_inverse(ridge).diagonal(axis1=1, axis2=2)
        return ridge * np.maximum(leverages, 0) / np.maximum(projector.left - leverages, FITTED)


def gram_of(blocks: Iterable[Floats]) -> Floats:
    gram = None
    for block in blocks:
        check_square(block.shape[2])
        gram = block.mT @ block if gram is None else np.add(gram, block.mT @ block, out=gram)
    assert gram is not None
    return gram


def typical(squares: Floats) -> Floats:
    """The mean over the last axis without the largest twentieth; if that is 0, with it; or 1."""
    ordered, n = np.sort(squares, axis=-1), squares.shape[-1]
    trimmed = ordered[..., : n - 1 - n // 20].mean(axis=-1)
    mean = squares.mean(axis=-1)
    return np.where(trimmed > 1e-12 * mean, trimmed, mean + (mean == 0))[..., None]


def inverse_variances(variances: Floats, shrinkage: Floats) -> Floats:
    """Weights of mean 1, flattened by adding `shrinkage`, a share of the typical variance."""
    weights = 1 / (variances / typical(variances) + shrinkage[..., None])
    return weights / weights.mean(axis=-1, keepdims=True)
