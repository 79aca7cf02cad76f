"""Quadratic forms of many matrices in many draws at once.

A Gram matrix is held as itself, (..., n, n), or as its rows, (..., n, p) with p < n.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from widetest.arrays import Floats
from widetest.capacity import check_limit, check_square
from widetest.kernels.pairs import FactoredKernel

TILE_CELLS = 1 << 21
PACKED_FROM = 12  # Matrices; with fewer, forming the draws' products costs more than it saves.
ROUNDED_SAMPLES = 100
# Under 2²⁴, so single precision adds the steps exactly. Irrational, so no entry lies half-way.
STEPS = 1.6e7 * np.pi / 3.125
NEGLIGIBLE = 1e-9


def is_factored(grams: Floats) -> bool:
    return grams.shape[-1] < grams.shape[-2]


def expanded(grams: Floats) -> Floats:
    if not is_factored(grams):
        return grams
    check_square(grams.shape[-2])
    return grams @ grams.mT


def lengths(grams: Floats) -> Floats:
    """The rows' squared lengths."""
    return np.vecdot(grams, grams) if is_factored(grams) else grams.diagonal(axis1=-2, axis2=-1)


class Forms(ABC):
    """Symmetric matrices by set and kernel. Results have one axis over both, then the draws."""

    @abstractmethod
    def select(self, kernels: slice) -> "Forms": ...

    @abstractmethod
    def squared(self) -> "Forms":
        """The matrices of squared entries."""

    @property
    @abstractmethod
    def row_sums(self) -> Floats: ...

    @abstractmethod
    def quadratic(self, vectors: Floats) -> Floats:
        """vᵀAv for each matrix and each row v."""

    @abstractmethod
    def bilinear(self, vectors: Floats) -> Floats:
        """uᵀAv for each pair among a draw's k vectors: (draws, k, n) to (count, draws, k, k)."""

    def both(self, other: "Forms", vectors: Floats) -> Sequence[Floats]:
        """`quadratic` of these matrices, and of as many others."""
        return self.quadratic(vectors), other.quadratic(vectors)

    def complement(self, forms: Floats, touching: Floats) -> Floats:
        """The forms of 1 − v, from those of v and from `row_sums` times v."""
        return forms - 2 * touching + self.row_sums.sum(axis=1, keepdims=True)


def _times_products(packed: Floats, vectors: Floats) -> Floats:
    """Packed lower triangles times each vector's products v_i v_j, in the triangles' precision."""
    values = np.empty((len(packed), len(vectors)), dtype=packed.dtype)
    width = max(TILE_CELLS // packed.shape[1], 64)
    for start in range(0, len(vectors), width):
        tile = np.ascontiguousarray(vectors[start : start + width].T, dtype=packed.dtype)
        products = np.empty((packed.shape[1], tile.shape[1]), dtype=packed.dtype)
        for i, row in enumerate(tile):
            np.multiply(tile[: i + 1], row, out=products[i * (i + 1) // 2 :][: i + 1])
        np.matmul(packed, products, out=values[:, start : start + width])
    return values


@dataclass(frozen=True, eq=False)
class DenseForms(Forms):
    """`matrices` is (sets, kernels, n, n). Their entries are whole multiples of any `steps`."""

    matrices: Floats
    steps: Floats | None = None

    @classmethod
    def rounded(cls, matrices: Floats) -> "DenseForms":
        """For vectors of 0 and ±1. Small matrices are rounded, to three or four digits.

        Their forms are then exact in single precision, which doubles the speed and keeps ties.
        """
        if matrices.shape[-1] > ROUNDED_SAMPLES:
            return cls(matrices)
        whole = np.abs(matrices)
        steps = whole.sum(axis=(2, 3), keepdims=True) / STEPS
        steps[steps == 0] = 1
        np.rint(np.multiply(matrices, 1 / steps, out=whole), out=whole)
        return cls(np.multiply(whole, steps, out=whole), steps[..., 0, 0])

    def select(self, kernels: slice) -> Forms:
        chosen = self.matrices[:, kernels]
        if chosen.shape == self.matrices.shape:
            return self
        return DenseForms(chosen, None if self.steps is None else self.steps[:, kernels])

    def squared(self) -> Forms:
        return self.rounded(self.matrices * self.matrices)

    @cached_property
    def _flat(self) -> Floats:
        return self.matrices.reshape(-1, *self.matrices.shape[2:])

    @cached_property
    def row_sums(self) -> Floats:
        return self._flat @ np.ones(self._flat.shape[-1])

    @cached_property
    def _packed(self) -> Floats:
        """The lower triangles with their diagonals halved, counted in steps if there are any."""
        count, n, _ = self._flat.shape
        rows, columns = np.tril_indices(n)
        lower = self._flat.reshape(count, -1).take(rows * n + columns, axis=1)
        if self.steps is not None:
            lower *= 1 / self.steps.reshape(-1, 1)
            lower = np.rint(lower, out=lower).astype(np.float32)
        lower[:, rows == columns] /= 2
        return lower

    def quadratic(self, vectors: Floats) -> Floats:
        if len(self._flat) < PACKED_FROM:
            return np.array([np.vecdot(vectors @ matrix, vectors) for matrix in self._flat])
        return self._unpacked(_times_products(self._packed, vectors))

    def both(self, other: Forms, vectors: Floats) -> Sequence[Floats]:
        if len(self._flat) < PACKED_FROM or not isinstance(other, DenseForms):
            return super().both(other, vectors)
        mine, others = np.split(
            _times_products(np.vstack([self._packed, other._packed]), vectors), 2
        )
        return self._unpacked(mine), other._unpacked(others)

    def _unpacked(self, halves: Floats) -> Floats:
        return halves * (2.0 if self.steps is None else 2 * self.steps.reshape(-1, 1))

    def bilinear(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(-1, vectors.shape[-1])
        return np.array([(flat @ a).reshape(vectors.shape) @ vectors.mT for a in self._flat])


@dataclass(frozen=True, eq=False)
class FactoredForms(Forms):
    """The kernels of one set with far more samples than features; `hollow` drops the diagonals."""

    kernels: list[FactoredKernel]
    hollow: bool

    def select(self, kernels: slice) -> Forms:
        return FactoredForms(self.kernels[kernels], self.hollow)

    def squared(self) -> Forms:
        n, rank = self.kernels[0].factor.shape
        cells = len(self.kernels) * n * rank * (rank + 1) // 2
        advice = "With this many samples, normal-reference is accurate and quick."
        check_limit("max_cells", cells, f"This test needs {cells:,} values in memory", advice)
        return FactoredForms([cast(FactoredKernel, k.squared()) for k in self.kernels], self.hollow)

    @cached_property
    def row_sums(self) -> Floats:
        ones = np.ones(len(self.kernels[0].diagonal))
        return np.array([k.times(ones) + (not self.hollow) * k.diagonal for k in self.kernels])

    def quadratic(self, vectors: Floats) -> Floats:
        forms = np.array([(vectors @ k.factor) ** 2 @ k.weights for k in self.kernels])
        if self.hollow:
            forms -= np.array([k.diagonal for k in self.kernels]) @ (vectors * vectors).T
        return forms

    def bilinear(self, vectors: Floats) -> Floats:
        forms = []
        for kernel in self.kernels:
            images = np.tensordot(vectors, kernel.factor, 1)
            own = self.hollow * (vectors * kernel.diagonal) @ vectors.mT
            forms.append((images * kernel.weights) @ images.mT - own)
        return np.array(forms)


def whole_forms(grams: Floats) -> Forms:
    """The Gram matrices (sets, kernels, n, ·) as they are."""
    if is_factored(grams):
        return FactoredForms([FactoredKernel(rows) for rows in grams[0]], hollow=False)
    return DenseForms.rounded(grams)


def _row_effects(grams: Floats, weights: Floats) -> Floats:
    """The e for which Σ_{j≠i} w_j (K_ij − e_i − e_j) = 0 in every row i."""
    right = grams.mT @ weights[..., None] if is_factored(grams) else weights[..., None]
    sums = (grams @ right)[..., 0] - weights * lengths(grams)
    slack = weights.sum(axis=-1, keepdims=True) - 2 * weights
    shares = weights / slack
    common = np.vecdot(shares, sums) / (1 + shares.sum(axis=-1))
    return (sums - common[..., None]) / slack


def _factored_pairs(rows: Floats, weights: Floats, effects: Floats | None) -> FactoredKernel:
    plain = FactoredKernel(rows) if effects is None else FactoredKernel(rows).less_effects(effects)
    signs = plain.weights
    kernel = FactoredKernel(plain.factor * weights[:, None], signs)
    real = kernel.norm > 1e-6 * np.linalg.norm(kernel.diagonal)
    return FactoredKernel(kernel.factor, signs / kernel.norm if real else 0 * signs)


def weighted_pairs(grams: Floats, weights: Floats, centred: bool) -> Forms:
    """w_i w_j K_ij off the diagonal, at unit norm; if `centred`, less its row effects.

    Removing them makes the matrix independent of the point the rows were centred at, and its
    rows sum to zero.
    """
    effects = _row_effects(grams, weights) if centred else None
    if is_factored(grams):
        each = [None] * grams.shape[1] if effects is None else effects[0]
        return FactoredForms(list(map(_factored_pairs, grams[0], weights[0], each)), hollow=True)
    pairs = np.array(grams, order="C")
    if effects is not None:
        pairs -= effects[..., :, None] + effects[..., None, :]
    pairs *= weights[..., :, None] * weights[..., None, :]
    n = pairs.shape[-1]
    flat = pairs.reshape(*pairs.shape[:2], -1)
    flat[..., :: n + 1] = 0
    norms = np.sqrt(np.vecdot(flat, flat))
    # What rounding leaves of an additive matrix must not be ranked as if it were signal.
    real = norms > NEGLIGIBLE * np.vecdot(lengths(grams), weights * weights) / n
    flat *= (1 / np.where(real, norms, np.inf))[..., None]
    return DenseForms.rounded(pairs)
