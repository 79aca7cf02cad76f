"""The data as every kernel sees it: groups of rows, read in cache-sized blocks of columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from widetest.common.arrays import Floats
from widetest.common.capacity import check_limit
from widetest.kernels.sources import Piled, Selection, Source, View
from widetest.parallel.threads import thread_map

Answer = TypeVar("Answer")

BLOCK_CELLS = 420_000  # 3 MB: in cache, yet rows are long enough for NumPy to skip its buffering.
BLOCKS_PER_PIECE = 4
THREADED_ROWS = 512  # With more rows BLAS spreads a Gram product over the cores itself.


class NonFiniteError(ArithmeticError):
    """A kernel met NaN or infinity. The entry points find the cell and tell the user."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Stacked groups of rows, less an origin, over a unit.

    `origin` is a number or one per column; None means the first row, for hypotheses that
    ignore a common shift. `unit` is a power of two that brings extreme magnitudes near 1.
    `nuisance` (k×k) maps the group means to the part of them that the hypothesis leaves free,
    which `read` removes. `row_factors` then multiply the rows of a single group.
    """

    parts: tuple[Source, ...]
    origin: float | Floats | None = None
    unit: float = 1.0
    nuisance: Floats | None = None
    row_factors: Floats | None = None

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(part.shape[0] for part in self.parts)

    @cached_property
    def groups(self) -> tuple[slice, ...]:
        """The rows of each group."""
        return tuple(slice(*ends) for ends in pairwise(accumulate(self.sizes, initial=0)))

    @cached_property
    def shape(self) -> tuple[int, int]:
        return sum(self.sizes), self.parts[0].shape[1]

    @cached_property
    def chunks(self) -> tuple[int, ...] | None:
        return Piled(self.parts).chunks

    @property
    def block_width(self) -> int:
        n = self.shape[0]
        return max(min(BLOCK_CELLS // n, 8192), min(256, 10 * BLOCK_CELLS // n), 1)

    def spans(self, width: int | None = None) -> list[slice]:
        p, width = self.shape[1], width or self.block_width
        return [slice(start, min(start + width, p)) for start in range(0, p, width)]

    def origin_of(self, span: slice, first_row: np.ndarray) -> float | np.ndarray:
        if self.origin is None:
            return first_row
        return self.origin[span] if isinstance(self.origin, np.ndarray) else self.origin

    def read(self, span: slice, scratch: Floats | None = None) -> Floats:
        """These columns as float64, rows in group order. The caller must not write to them."""
        block = self._shifted(span)
        if self.row_factors is None:
            return block
        return np.multiply(block, self.row_factors[:, None], out=scratch)

    def _shifted(self, span: slice) -> Floats:
        raw = [part.read(span) for part in self.parts]
        origin = self.origin_of(span, raw[0][0])
        if len(raw) == 1 and self.unit == 1 and isinstance(origin, float) and origin == 0:
            return raw[0].astype(np.float64, copy=False)
        block = np.empty((self.shape[0], raw[0].shape[1]))
        for values, rows in zip(raw, self.groups, strict=True):
            np.subtract(values, origin, out=block[rows], dtype=np.float64)
        if self.unit != 1:
            block /= self.unit
        if self.nuisance is not None:
            means = np.array([block[rows].mean(axis=0) for rows in self.groups])
            block -= np.repeat(self.nuisance @ means, self.sizes, axis=0)
        return block

    def blocks(self, width: int | None = None) -> Iterator[tuple[slice, Floats]]:
        return ((span, self.read(span)) for span in self.spans(width))

    def dense(self) -> Floats:
        """A fresh C-ordered copy of everything, for loops that revisit the data many times."""
        n, p = self.shape
        check_limit("max_cells", n * p, f"This method needs all {n * p:,} values in memory")
        values = np.empty((n, p))
        for span, block in self.blocks():
            values[:, span] = block
        return values

    def take(self, columns: Selection) -> "Columns":
        origin = self.origin[columns] if isinstance(self.origin, np.ndarray) else self.origin
        parts = tuple(part.take(columns) for part in self.parts)
        return Columns(parts, origin, self.unit, self.nuisance, self.row_factors)

    def loaded(self) -> "Columns":
        """The same columns, gathered into memory once."""
        everything = slice(0, self.shape[1])
        return replace(self, parts=tuple(View(part.read(everything)) for part in self.parts))

    def map_pieces(self, function: Callable[["Columns", slice], Answer]) -> Iterator[Answer]:
        """`function(piece, span)` over wide ranges of columns, on threads or Dask's workers.

        The ranges depend only on the shape, so sums are rounded alike with any thread count.
        """
        n, p = self.shape
        if chunks := self.chunks:
            import dask

            spans = [slice(*ends) for ends in pairwise(accumulate(chunks, initial=0))]
            tasks = [dask.delayed(function)(self.take(s), s) for s in spans if s.stop > s.start]
            return iter(dask.compute(*tasks))
        width = BLOCKS_PER_PIECE * self.block_width
        if p <= width or n > THREADED_ROWS:
            return iter([function(self, slice(0, p))])
        return thread_map(lambda span: function(self.take(span), span), self.spans(width))
