"""Eigenvectors and Cholesky solves for stacks of symmetric matrices.

NumPy works in double precision whatever it is given, and finds every eigenvector. So one matrix in
single precision goes to LAPACK directly, by ctypes, since SciPy's wrappers hold the GIL.
"""

import ctypes
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from widetest.common.arrays import Floats

WORKSPACE = 64  # Numbers for each row, which is ample for LAPACK's blocked routines.


def _goes_to_lapack(squares: Floats) -> bool:
    return squares.dtype == np.float32 and len(squares) == 1


@cache
def _routine(library: str, name: str, count: int) -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _call(library: str, name: str, *arguments: bytes | int | np.ndarray) -> None:
    """Fortran takes every argument by reference, and sees a matrix transposed."""
    held = [np.array(each, np.intc) if isinstance(each, int) else each for each in arguments]
    pointers = [each if isinstance(each, bytes) else each.ctypes.data for each in held]
    _routine(library, name, len(held))(*pointers)


def _lapack(name: str, *arguments: bytes | int | np.ndarray) -> None:
    _call("lapack", name, *arguments, status := np.zeros((), np.intc))
    if status:
        raise np.linalg.LinAlgError(f"LAPACK's {name} ended with status {status}.")


def inverse_forms(squares: Floats, columns: Floats) -> Floats:
    """xᵀS⁻¹x for each of the `columns` x (sets, m, n), where S is positive definite."""
    if not _goes_to_lapack(squares):
        return np.einsum("smi,smi->si", np.linalg.inv(squares) @ columns, columns)
    _, m, n = columns.shape
    factor, solved = squares.copy(), columns.astype(np.float32, order="C")
    _lapack("spotrf", b"U", m, factor, m)
    _call("blas", "strsm", b"R", b"U", b"N", b"N", n, m, np.ones(1, "f"), factor, m, solved, n)
    return np.einsum("smi,smi->si", solved, solved)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues (sets, m), ascending. `vectors` are the eigenvectors, as columns."""

    values: Floats
    vectors: Floats

    def leading(self, count: int) -> Floats:
        """The eigenvectors of the last so many values."""
        return self.vectors[..., self.values.shape[1] - count :]


class Tridiagonal:
    """The same for one matrix, reduced so that only the eigenvectors asked for are found."""

    def __init__(self, squares: Floats) -> None:
        m = squares.shape[1]
        self.squares, self.reflectors = squares, squares.copy()
        self.bands, self.scales = np.zeros((2, m), "f"), np.zeros(m, "f")
        work = np.empty(WORKSPACE * m, "f")
        _lapack("ssytrd", b"L", m, self.reflectors, m, *self.bands, self.scales, work, len(work))
        diagonal, beside = self.bands.copy()
        _lapack("ssterf", m, diagonal, beside)
        self.values = diagonal[None]

    def leading(self, count: int) -> Floats:
        m = self.values.shape[1]
        if not count:
            return np.zeros((1, m, 0), "f")
        vectors, work = np.empty((count, m), "f"), np.empty(WORKSPACE * m, "f")
        supports, indices = np.empty(2 * m, np.intc), np.empty(10 * m, np.intc)
        no_bound, found = np.zeros(1, "f"), np.zeros(1, np.intc)
        wanted = no_bound, no_bound, m - count + 1, m
        answers = found, np.empty(m, "f"), vectors, m, count, supports, 0
        room = work, len(work), indices, len(indices)
        try:
            _lapack("sstemr", b"V", b"I", m, *self.bands.copy(), *wanted, *answers, *room)
        except np.linalg.LinAlgError:  # Values too close for it to tell apart.
            return np.linalg.eigh(self.squares)[1][..., m - count :]
        reflectors = self.reflectors, m, self.scales
        _lapack("sormtr", b"L", b"L", b"N", m, count, *reflectors, vectors, m, work, len(work))
        return vectors.T[None]


def spectrum_of(squares: Floats) -> Spectrum | Tridiagonal:
    return Tridiagonal(squares) if _goes_to_lapack(squares) else Spectrum(*np.linalg.eigh(squares))
