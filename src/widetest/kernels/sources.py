"""Matrices that hand out a range of columns at a time, so that none is copied whole."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from widetest.common.arrays import Ints
from widetest.parallel.threads import cached_property

Selection = slice | Ints


class Source(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def chunks(self) -> tuple[int, ...] | None:
        """The widths of its chunks, if the values are computed by Dask."""

    def read(self, span: slice) -> np.ndarray:
        """These columns, in any numeric type. The caller must not write to them."""

    def take(self, columns: Selection) -> "Source": ...


class RowSource(Source, Protocol):
    def take(self, columns: Selection) -> "RowSource": ...

    def take_rows(self, rows: Ints) -> "RowSource": ...


def _is_lazy(values: Any) -> bool:
    return hasattr(values, "dask")


def _as_slice(index: Ints) -> Selection:
    """A run of consecutive positions becomes a slice, which NumPy serves without a copy."""
    if not len(index):
        return index
    start, stop = int(index[0]), int(index[-1]) + 1
    if stop - start == len(index) and (len(index) < 3 or (index[1:] > index[:-1]).all()):
        return slice(start, stop)
    return index


def _compose(outer: Ints | None, inner: Selection) -> Selection:
    chosen = inner if outer is None else outer[inner]
    return chosen if isinstance(chosen, slice) else _as_slice(chosen)


@dataclass(frozen=True, eq=False)
class View:
    """Some rows and columns of an array, a memory map, a CSC matrix or a Dask array."""

    values: Any
    rows: Ints | None = None
    columns: Ints | None = None

    @cached_property
    def shape(self) -> tuple[int, int]:
        n, p = self.values.shape
        return (
            n if self.rows is None else len(self.rows),
            p if self.columns is None else len(self.columns),
        )

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return self.values.chunks[1] if _is_lazy(self.values) else None

    def read(self, span: slice) -> np.ndarray:
        chosen = _compose(self.columns, span)
        dense = isinstance(self.values, np.ndarray)
        if dense and self.rows is not None and not isinstance(chosen, slice):
            return self.values[self.rows[:, None], chosen]
        block = self.values[:, chosen]
        if self.rows is not None:
            block = block[self.rows]
        if dense:
            return block
        return np.asarray(block) if _is_lazy(block) else block.toarray()

    def take(self, columns: Selection) -> "View":
        chosen = _compose(self.columns, columns)
        if isinstance(chosen, slice) or _is_lazy(self.values):
            return View(self.values[:, chosen], self.rows)
        return replace(self, columns=chosen)

    def take_rows(self, rows: Ints) -> "View":
        chosen = _compose(self.rows, rows)
        if not isinstance(chosen, slice):
            return replace(self, rows=chosen)
        if isinstance(self.values, np.ndarray) or _is_lazy(self.values):
            return View(self.values[chosen], None, self.columns)
        return replace(self, rows=np.arange(chosen.start, chosen.stop))


@dataclass(frozen=True, eq=False)
class Difference:
    """One matrix less another."""

    first: RowSource
    second: RowSource

    @property
    def shape(self) -> tuple[int, int]:
        return self.first.shape

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return self.first.chunks or self.second.chunks

    def read(self, span: slice) -> np.ndarray:
        return np.subtract(self.first.read(span), self.second.read(span), dtype=np.float64)

    def take(self, columns: Selection) -> "Difference":
        return Difference(self.first.take(columns), self.second.take(columns))

    def take_rows(self, rows: Ints) -> "Difference":
        return Difference(self.first.take_rows(rows), self.second.take_rows(rows))


@dataclass(frozen=True, eq=False)
class Piled:
    """Matrices one above another."""

    parts: tuple[Source, ...]

    @cached_property
    def shape(self) -> tuple[int, int]:
        return sum(part.shape[0] for part in self.parts), self.parts[0].shape[1]

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return next((part.chunks for part in self.parts if part.chunks), None)

    def read(self, span: slice) -> np.ndarray:
        return np.concatenate([part.read(span) for part in self.parts])

    def take(self, columns: Selection) -> "Piled":
        return Piled(tuple(part.take(columns) for part in self.parts))
