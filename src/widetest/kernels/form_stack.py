"""Quadratic forms of many pair matrices in many draws at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from widetest.arrays import Floats

TILE_CELLS = 1 << 20
PACKED_FROM = 24  # Matrices; with fewer, forming the draws' products costs more than it saves.
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class FormStack:
    """Symmetric matrices (sets, kernels, n, n). Results have one axis over both, then draws."""

    matrices: Floats

    def select(self, which: slice) -> "FormStack":
        chosen = self.matrices[:, which]
        return self if chosen.shape == self.matrices.shape else FormStack(chosen)

    def squared(self) -> "FormStack":
        return FormStack(self.matrices * self.matrices)

    @cached_property
    def _flat(self) -> Floats:
        return self.matrices.reshape(-1, *self.matrices.shape[2:])

    @cached_property
    def row_sums(self) -> Floats:
        return self._flat.sum(axis=-1)

    @cached_property
    def _packed(self) -> Floats:
        count, n, _ = self._flat.shape
        rows, columns = np.tril_indices(n)
        lower = self._flat.reshape(count, -1).take(rows * n + columns, axis=1)
        return lower * np.where(rows == columns, 1, 2)

    def quadratic(self, vectors: Floats) -> Floats:
        """vᵀAv for each matrix and each row v."""
        count, n, _ = self._flat.shape
        if count < PACKED_FROM:
            return np.array([np.vecdot(vectors @ matrix, vectors) for matrix in self._flat])
        values = np.empty((count, len(vectors)))
        width = max(TILE_CELLS // self._packed.shape[1], 64)
        for start in range(0, len(vectors), width):
            tile = np.ascontiguousarray(vectors[start : start + width].T)
            products = np.empty((self._packed.shape[1], tile.shape[1]))
            for i in range(n):
                np.multiply(tile[: i + 1], tile[i], out=products[i * (i + 1) // 2 :][: i + 1])
            np.matmul(self._packed, products, out=values[:, start : start + width])
        return values

    def bilinear(self, vectors: Floats) -> Floats:
        """uᵀAv for each pair among a draw's k vectors: (draws, k, n) to (count, draws, k, k)."""
        flat = vectors.reshape(-1, vectors.shape[-1])
        return np.array([(flat @ a).reshape(vectors.shape) @ vectors.mT for a in self._flat])


def row_effects(sums: Floats, weights: Floats) -> Floats:
    """The e for which Σ_{j≠i} w_j (K_ij − e_i − e_j) = 0, given `sums` = Σ_{j≠i} w_j K_ij."""
    slack = weights.sum(axis=-1, keepdims=True) - 2 * weights
    shares = weights / slack
    common = np.vecdot(shares, sums) / (1 + shares.sum(axis=-1))
    return (sums - common[..., None]) / slack


def weighted_pairs(grams: Floats, weights: Floats, centred: bool) -> FormStack:
    """w_i w_j K_ij off the diagonal, at unit norm; if `centred`, less its row effects.

    Removing them makes the matrix independent of the point the rows were centred at, and its
    rows sum to zero.
    """
    diagonal = np.arange(grams.shape[-1])
    own = grams[..., diagonal, diagonal]
    if centred:
        effects = row_effects((grams @ weights[..., None])[..., 0] - weights * own, weights)
        grams = grams - effects[..., :, None]
        grams -= effects[..., None, :]
    pairs = np.multiply(grams, weights[..., :, None] * weights[..., None, :], order="C")
    pairs[..., diagonal, diagonal] = 0
    flat = pairs.reshape(*pairs.shape[:2], -1)
    norms = np.sqrt(np.vecdot(flat, flat))
    # What rounding leaves of an additive matrix must not be ranked as if it were signal.
    real = norms > NEGLIGIBLE * np.vecdot(np.abs(own), weights * weights) / len(diagonal)
    pairs /= np.where(real, norms, np.inf)[..., None, None]
    return FormStack(pairs)
