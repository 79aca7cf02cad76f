"""One score per feature and draw, on a normal scale, and the largest over the features."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.columns import Columns
from widetest.threads import thread_count, thread_map

TILE_CELLS = 1 << 15
# A feature keeps at least this share of its sum of squares as noise. One with none scores high
# but finite, and rounding cannot break its ties.
LEAST_NOISE = 1e-7


def unit_rows(rows: Floats, before: Floats | float = 0.0) -> Floats:
    """Each row at length 1, in C order; zero if it is only the rounding of a length `before`."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    factors = 1 / np.where(norms > 1e-12 * before, norms, np.inf)
    return np.multiply(rows, factors[:, None], order="C")


def tiles(count: int, n_draws: int, cells: int = TILE_CELLS) -> Iterator[slice]:
    width = max(cells // n_draws, 16)
    return (slice(start, start + width) for start in range(0, count, width))


class Scorer(ABC):
    """Scores features, which are held as rows: (features, n)."""

    @abstractmethod
    def standardised(self, block: Floats, before: Floats | float = 0.0) -> Floats:
        """Columns of the data as rows that `scores` accepts."""

    @abstractmethod
    def encoded(self, draws: np.ndarray) -> Floats:
        """The draws in the form that `scores` and the kernel components multiply by."""

    @abstractmethod
    def scores(self, features: Floats, encoded: Floats) -> Floats:
        """The size of each feature's score in each draw: (features, draws)."""

    @abstractmethod
    def effects(self, block: Floats) -> Floats:
        """What the data show of each column, in its units."""

    @abstractmethod
    def largest(self, blocks: Iterator[Floats], encoded: Floats) -> Floats:
        """The largest score in each draw, over blocks of features."""

    def in_units(self, effects: Floats, unit: float) -> Floats:
        """The effects, had the features not been divided by `unit`."""
        return effects * unit

    def table(self, features: Floats, encoded: Floats, out: Any = None) -> Floats:
        """`scores`, a tile at a time so that the work stays in the processor's cache."""
        n_draws = encoded.shape[-2]
        out = np.empty((len(features), n_draws)) if out is None else out
        for span in tiles(len(features), n_draws):
            out[span] = self.scores(features[span], encoded)
        return out

    def largest_of(self, columns: Columns, encoded: Floats) -> Floats:
        def share(spans: list[slice]) -> Floats:
            return self.largest((self.standardised(columns.read(s)) for s in spans), encoded)

        spans = columns.spans()
        count = min(thread_count(), len(spans)) if len(spans) > 3 else 1
        return np.max(list(thread_map(share, [spans[i::count] for i in range(count)])), axis=0)

    def observed(self, columns: Columns, encoded: Floats) -> tuple[Floats, Floats]:
        """Each feature's effect, and its score with the sign of that effect."""
        effects, scores = np.empty((2, columns.shape[1]))
        for span, block in columns.blocks():
            effects[span] = self.effects(block)
            scores[span] = self.scores(self.standardised(block), encoded)[:, 0]
        return self.in_units(effects, columns.unit), np.copysign(scores, effects)


def cosine_scores(cosines: Floats, df: int) -> Floats:
    """The normal deviate with nearly the tail of a cosine's t statistic (after Wallace, 1959)."""
    explained = cosines * cosines
    return np.sqrt((df - 0.5) * np.log1p(explained / np.maximum(1 - explained, LEAST_NOISE)))


@dataclass(frozen=True, eq=False)
class CorrelationScorer(Scorer):
    """For draws that are unit vectors: the t statistic of a feature's cosine with the draw."""

    df: int

    def scores(self, features: Floats, encoded: Floats) -> Floats:
        return cosine_scores(features @ encoded.T, self.df)

    def largest(self, blocks: Iterator[Floats], encoded: Floats) -> Floats:
        best = np.zeros(len(encoded))
        for features in blocks:
            for span in tiles(len(features), len(encoded), 4 * TILE_CELLS):
                cosines = features[span] @ encoded.T
                np.maximum(best, np.abs(cosines, out=cosines).max(axis=0), out=best)
        return cosine_scores(best, self.df)
