"""What every design supplies: its components, for a stack of feature sets."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.columns import Columns
from widetest.kernels.row_weights import Blocks
from widetest.methods.adaptive.scores import Scorer

DIRECTIONAL, SPARSE = 3, 4
KERNELS, EVERYTHING = slice(0, 3), slice(0, 5)
WINDOW = 2048


def windows(columns: Columns) -> Blocks:
    """One set, in blocks of equal width. Correlated features are sought within each block."""
    p = columns.shape[1]
    spans = columns.spans(-(-p // -(-p // WINDOW)))
    if len(spans) == 1:
        whole = [columns.read(spans[0])[None]]
        return lambda: whole
    return lambda: (columns.read(span)[None] for span in spans)


class Stack(ABC):
    """The components of several feature sets, or of one. Nothing here depends on the draws.

    Each has three kernel components, then `directional`, the score of its features' sum, and
    `sparse`, the largest score of a feature.
    """

    names = ("dense", "correlated", "residual", "directional", "sparse")
    sums: Floats
    """Each set's sum of features, standardised as a feature is: (sets, n)."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer

    @abstractmethod
    def kernel_values(self, encoded: Floats, which: slice) -> Floats:
        """These kernel components: (sets, kernels, draws)."""

    def adjusted(self, values: Floats, encoded: Floats, which: slice) -> Floats:
        """The last word on the values (sets, components, draws) of these components."""
        return values

    def adjusted_scores(self, scores: Floats, encoded: Floats) -> Floats:
        """The same for the first set's features, given the observed draw."""
        return scores

    @property
    def used(self) -> list[int]:
        """The components that the first set has. Any other is constant."""
        return list(range(len(self.names)))

    @property
    def notes(self) -> list[tuple[str, ...]]:
        return [()] * len(self.sums)

    def values(self, encoded: Floats, largest: Floats) -> Floats:
        """All components (sets, components, draws), given the sets' largest scores."""
        last = np.stack([self.scorer.table(self.sums, encoded), largest], axis=1)
        values = np.concatenate([self.kernel_values(encoded, KERNELS), last], axis=1)
        return self.adjusted(values, encoded, EVERYTHING)


Buckets = Iterable[Blocks]
"""Sets of like size are prepared together; a stack holds those of all its buckets, in order."""
