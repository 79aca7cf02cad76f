"""Adjusted p-values: Benjamini and Hochberg's, Holm's, and Westfall and Young's step-down.

In the step-down, draw b counts against a set with observed rank r if some set that is no stronger
(observed rank ≥ r) has a rank ≤ r under b. So each set and draw mark an interval of ranks, from
the draw's rank up to the set's observed one, and only a few intervals per draw are not inside
another. Keeping just those makes memory independent of the number of sets.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from widetest.common.arrays import Floats, Ints

TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Exceedances:
    draw: Ints
    low: Floats
    high: Floats
    total: int


def exceedances(ranks: Iterable[Floats]) -> Exceedances:
    """From each set's ranks over the draws (the observed draw first; small is strong)."""
    weakest_first = sorted(ranks, key=lambda own: -own[0])
    lowest, parts = np.full(len(weakest_first[0]), np.inf), []
    for own in weakest_first:
        draws = np.flatnonzero((own < lowest) & (own < own[0] + TIE))
        lowest[draws] = own[draws]
        parts.append((draws, own[draws] - TIE, np.full(len(draws), own[0] + TIE)))
    draw, low, high = map(np.concatenate, zip(*parts, strict=True))
    return Exceedances(draw, low, high, len(lowest))


def _pruned(parts: Sequence[Exceedances]) -> Exceedances:
    """The intervals not inside another, by draw and then from the highest down."""
    draw, low, high = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("draw", "low", "high")
    )
    order = np.lexsort((-high, draw))
    draw, low, high = draw[order], low[order], high[order]
    # One running minimum serves all draws, since each draw's keys lie below the last one's.
    keys = np.unique(low, return_inverse=True)[1] - draw * len(low)
    kept = np.append(True, keys[1:] < np.minimum.accumulate(keys)[:-1])
    return Exceedances(draw[kept], low[kept], high[kept], parts[0].total)


class StepDown:
    def __init__(self) -> None:
        self.parts: list[Exceedances] = []

    def add(self, parts: Sequence[Exceedances]) -> None:
        self.parts += parts
        if not parts:
            return
        if sum(len(part.draw) for part in self.parts[1:]) > max(1 << 20, len(self.parts[0].draw)):
            self.parts = [_pruned(self.parts)]

    def adjusted(self, ranks: Floats) -> Floats:
        """The adjusted p-value of each set, from its observed rank."""
        found = _pruned(self.parts)
        overlap = (found.draw[1:] == found.draw[:-1]) & (found.low[:-1] <= found.high[1:])
        counts = _covering(found.low, found.high, ranks)
        counts -= _covering(found.low[:-1][overlap], found.high[1:][overlap], ranks)
        return monotone(counts / found.total, np.argsort(ranks))


def _covering(low: Floats, high: Floats, points: Floats) -> Ints:
    return np.searchsorted(np.sort(low), points, "right") - np.searchsorted(np.sort(high), points)


def monotone(values: Floats, order: Ints) -> Floats:
    """No value is below one that comes before it in this order, or above 1."""
    adjusted = np.empty(len(values))
    adjusted[order] = np.minimum(np.maximum.accumulate(values[order]), 1)
    return adjusted


def holm(pvalues: Floats) -> Floats:
    order = np.argsort(pvalues)
    return monotone(pvalues * (len(pvalues) - np.argsort(order)), order)


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """SciPy's would import scipy.stats, which doubles the command's start."""
    order = np.argsort(-pvalues)
    adjusted = np.empty(len(pvalues))
    ranks = np.arange(len(pvalues), 0, -1)
    adjusted[order] = np.minimum.accumulate(pvalues[order] * (len(pvalues) / ranks))
    return np.minimum(adjusted, 1)
