"""Eigenvectors and Cholesky solves for stacks of symmetric matrices.

NumPy works in double precision whatever it is given, and finds every eigenvector. So matrices in
single precision go to LAPACK directly, by ctypes, since SciPy's wrappers hold the GIL.
"""

import ctypes
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from widetest.common.arrays import Floats

WORKSPACE = 64  # Numbers for each row, which is ample for LAPACK's blocked routines.


@cache
def _routine(library: str, name: str, count: int) -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _reference(argument: bytes | int | np.ndarray) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.byref(ctypes.c_char.from_buffer(argument.data))  # It refuses one with gaps.
    return argument if isinstance(argument, bytes) else ctypes.byref(ctypes.c_int(argument))


def _call(library: str, name: str, *arguments: bytes | int | np.ndarray) -> None:
    """Fortran takes every argument by reference, and sees a matrix transposed."""
    held = [_reference(each) for each in arguments]
    _routine(library, name, len(held))(*held)


def _lapack(name: str, *arguments: bytes | int | np.ndarray) -> None:
    _call("lapack", name, *arguments, status := np.zeros(1, np.intc))
    if status[0]:
        raise np.linalg.LinAlgError(f"LAPACK's {name} ended with status {status[0]}.")


def inverse_forms(squares: Floats, columns: Floats) -> Floats:
    """xᵀS⁻¹x for each of the `columns` x (sets, m, n), where S is positive definite."""
    if squares.dtype != np.float32:
        return np.einsum("smi,smi->si", np.linalg.inv(squares) @ columns, columns)
    _, m, n = columns.shape
    solved, one = columns.astype(np.float32, order="C"), np.ones(1, "f")
    for factor, own in zip(squares.copy(), solved, strict=True):
        _lapack("spotrf", b"U", m, factor, m)
        _call("blas", "strsm", b"R", b"U", b"N", b"N", n, m, one, factor, m, own, n)
    return np.einsum("smi,smi->si", solved, solved)


@dataclass(frozen=True, eq=False)
class Eigensystem:
    """The eigenvalues (sets, m), ascending. `vectors` are the eigenvectors, as columns."""

    values: Floats
    vectors: Floats

    def leading(self, count: int) -> Floats:
        """The eigenvectors of the last so many values."""
        return self.vectors[..., self.values.shape[1] - count :]


class Tridiagonal:
    """The same, from matrices reduced so that only the eigenvectors asked for need be found."""

    def __init__(self, squares: Floats) -> None:
        sets, m, _ = squares.shape
        self.squares, self.reflectors = squares, squares.copy()
        self.bands, self.scales = np.zeros((sets, 2, m), "f"), np.zeros((sets, m), "f")
        self.values, work = np.empty((sets, m), "f"), np.empty(WORKSPACE * m, "f")
        for each, (bands, values) in enumerate(zip(self.bands, self.values, strict=True)):
            matrix, scales = self.reflectors[each], self.scales[each]
            _lapack("ssytrd", b"L", m, matrix, m, *bands, scales, work, len(work))
            values[:] = bands[0]
            _lapack("ssterf", m, values, bands[1].copy())

    def leading(self, count: int) -> Floats:
        sets, m = self.values.shape
        found, work = np.empty((sets, count, m), "f"), np.empty(WORKSPACE * m, "f")
        supports, indices = np.empty(2 * m, np.intc), np.empty(10 * m, np.intc)
        # A 0 stands for a bound that is not used, or a count that is not wanted back.
        wanted, room = (0, 0, m - count + 1, m), (work, len(work), indices, len(indices))
        for each, vectors in enumerate(found if count else ()):
            answers = 0, np.empty(m, "f"), vectors, m, count, supports, 0
            try:
                _lapack("sstemr", b"V", b"I", m, *self.bands[each].copy(), *wanted, *answers, *room)
            except np.linalg.LinAlgError:  # Values too close for it to tell apart.
                vectors[:] = np.linalg.eigh(self.squares[each])[1].T[m - count :]
                continue
            reflectors = self.reflectors[each], m, self.scales[each]
            # Little room keeps it from forming blocks, which do not pay for a few vectors.
            size = len(work) if count > WORKSPACE else count
            _lapack("sormtr", b"L", b"L", b"N", m, count, *reflectors, vectors, m, work, size)
        return found.mT


def spectrum_of(squares: Floats) -> Eigensystem | Tridiagonal:
    single = squares.dtype == np.float32
    return Tridiagonal(squares) if single else Eigensystem(*np.linalg.eigh(squares))
