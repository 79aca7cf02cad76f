"""What every design supplies: its components, for a stack of feature sets."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.columns import Columns
from widetest.kernels.row_geometry import Blocks
from widetest.methods.adaptive.scores import Scorer

KERNEL_NAMES = ("dense", "correlated", "residual")
ALL_KERNELS = slice(0, 3)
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

    kernel_names: tuple[str, ...] = KERNEL_NAMES
    sums: Floats
    """Each set's sum of features, standardised as a feature is: (sets, n)."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.kernel_names, "directional", "sparse")

    @abstractmethod
    def kernel_values(self, encoded: Floats, which: slice = ALL_KERNELS) -> Floats:
        """The kernel components: (sets, kernels, draws)."""

    def directional(self, encoded: Floats) -> Floats:
        return self.scorer.table(self.sums, encoded)

    def notes(self) -> list[tuple[str, ...]]:
        return [()] * len(self.sums)

    def adjust(self, values: Floats, encoded: Floats, which: slice = slice(None)) -> Floats:
        """The last word on the values (sets, components, draws) of components `which`."""
        return values

    def adjust_scores(self, scores: Floats) -> Floats:
        """The same for the observed scores of the first set's features."""
        return scores

    def values(self, encoded: Floats, sparse: Floats) -> Floats:
        """All components, given the sets' largest scores: (sets, components, draws)."""
        last = np.stack([self.directional(encoded), sparse], axis=1)
        return self.adjust(np.concatenate([self.kernel_values(encoded), last], axis=1), encoded)


Buckets = Iterable[Blocks]
"""Sets of like size are prepared together; a stack holds those of all its buckets, in order."""
