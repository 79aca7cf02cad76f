"""One blocked pass over the data: centred rows, their Gram matrix, per-feature moments."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from widetest.arrays import Floats
from widetest.capacity import check_limit, check_square
from widetest.kernels.columns import Columns, NonFiniteError


@dataclass(frozen=True, eq=False)
class Centred:
    """Some columns: each row less its group's mean, and those means (k×width)."""

    residuals: Floats
    means: Floats
    groups: tuple[slice, ...]
    span: slice

    def squares(self) -> Floats:
        """Each column's sum of squares within each group (k×width)."""
        parts = (self.residuals[rows] for rows in self.groups)
        return np.array([np.einsum("ij,ij->j", part, part) for part in parts])


Finish = Callable[[Centred, Floats], None]
"""Completes a block in place, given its centred columns and the buffer that holds them."""


def centre(columns: Columns, span: slice, out: Floats) -> Floats:
    """Fill `out` with the residuals of these columns, and return the group means.

    A group's first row is subtracted before its mean. A large offset then costs only the
    rounding of the input, and a constant column becomes exactly zero.
    """
    prepared = columns.row_factors is not None
    raw = [columns.read(span)] if prepared else [part.read(span) for part in columns.parts]
    origin = 0.0 if prepared else columns.origin_of(span, raw[0][0])
    means = np.empty((len(raw), out.shape[1]))
    for values, rows, mean in zip(raw, columns.groups, means, strict=True):
        residuals = np.subtract(values, values[0], out=out[rows], dtype=np.float64)
        offset = np.ones(len(values)) @ residuals
        offset /= len(values)
        residuals -= offset
        np.subtract(values[0], origin, out=mean, dtype=np.float64)
        mean += offset
    if columns.unit != 1 and not prepared:
        out /= columns.unit
        means /= columns.unit
    return means


def _fill(columns: Columns, span: slice, start: int, out: Floats, finish: Finish) -> None:
    residuals = out[: columns.shape[0]]
    means = centre(columns, span, residuals)
    place = slice(start + span.start, start + span.stop)
    finish(Centred(residuals, means, columns.groups, place), out)


def _blocks(piece: Columns, whole: slice, n_rows: int, finish: Finish) -> Iterator[Floats]:
    """Each finished block in turn, in one buffer laid out as the data are, for quick copying."""
    values = getattr(piece.parts[0], "values", None)
    by_column = isinstance(values, np.ndarray) and values.strides[0] < values.strides[1]
    width = min(piece.block_width, piece.shape[1])
    buffer = np.empty((n_rows, width), order="F" if by_column else "C")
    for span in piece.spans():
        block = buffer[:, : span.stop - span.start]
        _fill(piece, span, whole.start, block, finish)
        yield block


@np.errstate(invalid="ignore", over="ignore")
def _gram_of_piece(n_rows: int, finish: Finish, piece: Columns, whole: slice) -> Floats:
    return reduce(_add, (block @ block.T for block in _blocks(piece, whole, n_rows, finish)))


def finished_gram(columns: Columns, n_rows: int, finish: Finish) -> Floats:
    """The Gram matrix of the `n_rows` rows that `finish` makes of the centred data."""
    check_square(columns.shape[0])

    with np.errstate(invalid="ignore", over="ignore"):
        gram = reduce(_add, columns.map_pieces(partial(_gram_of_piece, n_rows, finish)))
        _check_finite(gram.trace())
    return gram


@np.errstate(invalid="ignore", over="ignore")
def finished_rows(columns: Columns, n_rows: int, finish: Finish) -> Floats:
    """The rows themselves, for data with fewer features than samples."""
    cells = n_rows * columns.shape[1]
    check_limit("max_cells", cells, f"This method needs all {cells:,} values in memory")
    rows = np.empty((n_rows, columns.shape[1]))
    for span in columns.spans():
        _fill(columns, span, 0, rows[:, span], finish)
    _check_finite(float(np.vdot(rows, rows)))
    return rows


def per_feature(columns: Columns, function: Callable[[Centred], Floats]) -> Floats:
    """`function` of each centred block, joined along the last axis."""

    def of_piece(piece: Columns, whole: slice) -> Floats:
        answers: list[Floats] = []
        blocks = _blocks(
            piece, whole, piece.shape[0], lambda part, _: answers.append(function(part))
        )
        deque(blocks, maxlen=0)
        return np.concatenate(answers, axis=-1)

    return np.concatenate(list(columns.map_pieces(of_piece)), axis=-1)


@np.errstate(invalid="ignore", over="ignore")
def _row_squares(piece: Columns, _: slice) -> Floats:
    return reduce(_add, (np.vecdot(block, block) for _, block in piece.blocks()))


def row_norms(columns: Columns) -> Floats:
    """The length of each row."""
    squares = reduce(_add, columns.map_pieces(_row_squares))
    _check_finite(squares.sum())
    return np.sqrt(squares)


def _add(total: Floats, term: Floats) -> Floats:
    total += term
    return total


def _check_finite(squares: float) -> None:
    # Any NaN or infinity in the data reaches a sum of squares, so no separate pass looks for them.
    if not squares < 1e90:
        raise NonFiniteError
