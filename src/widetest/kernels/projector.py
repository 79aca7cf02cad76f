"""Taking nuisance columns out of features, and each sample's own noise out of a kernel.

Features are rows here, and arrays may have a leading axis over feature sets.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from widetest.common.arrays import Floats, Ints

FITTED = 1e-8  # A sample with less than this left is fitted exactly, and holds no information.
LARGEST_SYSTEM = 1024


@dataclass(frozen=True, eq=False)
class Projector:
    """M = I − QQᵀ, for the orthonormal `basis` Q (…, n, r)."""

    basis: Floats

    @property
    def df(self) -> int:
        return self.basis.shape[-2] - self.basis.shape[-1]

    @cached_property
    def left(self) -> Floats:
        """The diagonal of M: one less each sample's leverage."""
        return 1 - np.vecdot(self.basis, self.basis)

    @cached_property
    def per_left(self) -> Floats:
        """What turns squared residuals into variances."""
        return 1 / np.where(self.left > FITTED, self.left, np.inf)

    def __call__(self, rows: Floats) -> Floats:
        basis = self.basis.astype(rows.dtype, copy=False)
        if not basis.shape[-1]:
            return rows
        fit = rows @ basis
        if basis.ndim == 2:  # With one column, `dot` is several times as fast as `@`.
            fit = np.dot(fit.reshape(-1, basis.shape[1]), basis.T).reshape(rows.shape)
        else:
            fit = fit * basis.mT if basis.shape[-1] == 1 else fit @ basis.mT
        return np.subtract(rows, fit, out=fit)

    def both_sides(self, kernels: Floats) -> Floats:
        return self(self(kernels).mT)

    def weighted(self, roots: Floats) -> "Projector":
        """For samples that have been multiplied by `roots` (…, n)."""
        columns = roots[..., None] * self.basis
        if columns.shape[-1] > 1:
            return Projector(np.linalg.qr(columns)[0])
        return Projector(columns / np.linalg.norm(columns, axis=-2, keepdims=True))


@dataclass(frozen=True, eq=False)
class Hollow:
    """K − MDM, with D confined to the subjects' blocks and solved so that these come out zero.

    Whatever each sample's variance, and the covariance within a subject, the result has mean
    zero. It is Chen and Qin's leaving-out, for any design.
    """

    projector: Projector
    subjects: Ints | None

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """The rows and columns of the blocks' cells, on and above the diagonal."""
        if self.subjects is None:
            return (np.arange(len(self.projector.basis)),) * 2
        rows, columns = np.nonzero(np.triu(self.subjects[:, None] == self.subjects))
        return rows, columns

    @cached_property
    def copies(self) -> Floats:
        """How often each cell stands in the matrix."""
        return 2.0 - (self.cells[0] == self.cells[1])

    @cached_property
    def _inverse(self) -> Floats | None:
        rows, columns = self.cells
        basis = self.projector.basis
        if len(rows) > LARGEST_SYSTEM or not basis.shape[1]:
            return None
        m = np.eye(len(basis)) - basis @ basis.T
        system = m[rows][:, rows] * m[columns][:, columns]
        system += m[rows][:, columns] * m[columns][:, rows]
        if self.subjects is None and self.projector.left.min() > 0.6:
            return np.asarray(np.linalg.inv(system / 2))  # Its diagonal dominates.
        return np.linalg.pinv(system / 2, 1e-9, hermitian=True) / self.copies

    def solve(self, entries: Floats) -> Floats:
        """D's cells from those of K (…, cells)."""
        if self._inverse is not None:
            return entries @ self._inverse
        # With this many samples, what one's noise adds to the others' residuals evens out.
        rows, columns = self.cells
        return entries * np.sqrt(self.projector.per_left[rows] * self.projector.per_left[columns])

    def of(self, kernels: Floats, solved: Floats | None = None) -> Floats:
        """The hollow kernels. D's cells may have been `solved` already."""
        rows, columns = self.cells
        solved = self.solve(kernels[..., rows, columns]) if solved is None else solved
        basis = self.projector.basis
        if self.subjects is None:
            times = solved[..., None] * basis
        else:
            own = np.zeros(kernels.shape)
            own[..., rows, columns] = own[..., columns, rows] = solved
            times = own @ basis
        # MDM = D − QBᵀ − BQᵀ, where B = DQ − Q(QᵀDQ)/2.
        times -= basis @ (basis.T @ times) / 2
        sides = np.broadcast_arrays(basis, times)
        hollow = np.concatenate(sides, axis=-1) @ np.concatenate(sides[::-1], axis=-1).mT
        hollow += kernels
        hollow[..., rows, columns] -= solved
        hollow[..., columns, rows] = hollow[..., rows, columns]
        return hollow

    def products(self, vectors: Floats) -> Floats:
        """The cells (…, cells) of vvᵀ, for each row v."""
        if self.subjects is None:
            return vectors * vectors
        return vectors[..., self.cells[0]] * vectors[..., self.cells[1]]
