"""Many feature sets over shared draws: stacked kernels, and scores shared by all sets."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from widetest.arrays import Floats, Ints
from widetest.kernels.columns import Columns
from widetest.kernels.row_weights import Blocks
from widetest.methods.adaptive.scores import Scorer
from widetest.methods.adaptive.stack import Buckets, Stack, windows
from widetest.nulls.schemes import Draws
from widetest.nulls.statistic import SetValues

SCORE_CELLS = 50_000_000  # 200 MB in single precision.
DRAW_CELLS = 1 << 22
STACK_CELLS = 1 << 18
BUCKET_CELLS = 1 << 20
PADDING = 1.3


class _ScoreTable:
    """Features' scores in every draw, kept as they are first needed until the room is used up."""

    def __init__(self, scorer: Scorer, columns: Columns, draws: Draws) -> None:
        self.scorer, self.columns, self.draws = scorer, columns, draws
        room = min(SCORE_CELLS // draws.total, columns.shape[1])
        # Rounding to single precision keeps ties, since the scores are computed in double.
        self.scores = np.empty((room, draws.total), dtype=np.float32)
        self.slots = np.full(columns.shape[1], -1)
        self.used = 0
        cells = draws.total * scorer.encoded(draws.scheme.observed[None]).size
        self.kept = list(self._encoded()) if cells <= DRAW_CELLS else []

    def _encoded(self) -> Iterator[tuple[slice, Floats]]:
        start = 0
        for batch in self.draws.batches():
            yield slice(start, start + len(batch)), self.scorer.encoded(batch)
            start += len(batch)

    def batches(self) -> Iterable[tuple[slice, Floats]]:
        """The places of each batch of draws, and the batch."""
        return self.kept or self._encoded()

    def keep(self, features: Ints) -> None:
        """Score these features, afresh in place of all others if they would fit only so."""
        new = features[self.slots[features] < 0]
        if self.used + len(new) > len(self.scores) >= len(features):
            self.slots[:], self.used, new = -1, 0, features
        new = new[: len(self.scores) - self.used]
        if not len(new):
            return
        rows, columns = self.scores[self.used : self.used + len(new)], self.columns.take(new)
        for draws, encoded in self.batches():
            for span, block in columns.blocks():
                self.scorer.table(self.scorer.standardised(block), encoded, rows[span, draws])
        self.slots[new] = self.used + np.arange(len(new))
        self.used += len(new)

    def largest(self, index: Ints, draws: slice, encoded: Floats) -> Floats:
        slots = self.slots[index]
        if slots.min() < 0 or len(slots) > 4096:
            return self.scorer.largest_of(self.columns.take(index), encoded).astype(np.float32)
        return self.scores[slots, draws].max(axis=0)


def _padded(columns: Columns, sets: Sequence[Ints]) -> Blocks:
    if len(sets) == 1:
        return windows(columns.take(sets[0]))
    sizes = np.array([len(index) for index in sets])
    features = np.zeros((len(sets), sizes.max(), columns.shape[0]))
    gathered = columns.take(np.concatenate(sets)).read(slice(0, sizes.sum()))
    features[np.arange(sizes.max()) < sizes[:, None]] = gathered.T
    return lambda: [features.mT]


def _buckets(columns: Columns, sets: Sequence[Ints]) -> Iterator[Blocks]:
    """Sets, given in order of size, padded together while that wastes little."""
    start = 0
    for stop in range(1, len(sets) + 1):
        size = len(sets[stop]) if stop < len(sets) else np.inf
        cells = (stop + 1 - start) * size * max(size, columns.shape[0])
        # Sets narrower than the sample are worked from their smaller side, so they stay apart.
        crosses = len(sets[start]) < columns.shape[0] <= size
        if crosses or size > PADDING * len(sets[start]) + 8 or cells > BUCKET_CELLS:
            yield _padded(columns, sets[start:stop])
            start = stop


class BatchedSets:
    """Maps lists of column positions to the values that single tests of them would have."""

    def __init__(
        self, columns: Columns, scorer: Scorer, stack_of: Callable[[Buckets], Stack], draws: Draws
    ) -> None:
        self.columns, self.stack_of = columns, stack_of
        self.table = _ScoreTable(scorer, columns, draws)

    def __call__(self, sets: Sequence[Ints]) -> SetValues:
        values = np.empty((len(sets), 5, self.table.draws.total))
        notes: list[tuple[str, ...]] = [()] * len(sets)
        names: tuple[str, ...] = ()
        order = np.argsort([len(index) for index in sets], kind="stable")
        parts = -(-len(sets) // max(STACK_CELLS // self.columns.shape[0] ** 2, 1))
        for places in np.array_split(order, parts) if len(sets) else ():
            chosen = [sets[place] for place in places]
            stack = self.stack_of(_buckets(self.columns, chosen))
            self.table.keep(np.unique(np.concatenate(chosen)))
            for draws, encoded in self.table.batches():
                sparse = np.array([self.table.largest(i, draws, encoded) for i in chosen])
                values[places, :, draws] = stack.values(encoded, sparse)
            names = stack.names
            for place, note in zip(places, stack.notes, strict=True):
                notes[place] = note
        return SetValues(values, components=names, notes=tuple(notes))
