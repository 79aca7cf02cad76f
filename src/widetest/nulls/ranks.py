"""P-values by rank, and the combination of components by their smallest. Draws run last."""

import numpy as np

from widetest.arrays import Floats, Ints
from widetest.nulls.statistic import tie_floor


def _spread_back(order: Ints, tied: np.ndarray) -> Ints:
    """Count the draws at or above each one, from their ascending order and their ties."""
    total = order.shape[-1]
    rows = order.reshape(-1, total)
    tied = tied.reshape(len(rows), -1)
    counts = np.empty(rows.shape, dtype=np.int32)
    descending = np.arange(total, 0, -1, dtype=np.int32)
    for row, places, ties in zip(counts, rows, tied, strict=True):
        ranked = descending
        if ties.any():
            ranked = descending.copy()
            ranked[1:][ties] = total
            np.minimum.accumulate(ranked, out=ranked)
        row[places] = ranked
    return counts.reshape(order.shape)


def rank_counts(values: Floats, scale: Floats) -> tuple[Ints, Floats]:
    """For each draw, how many are at least as large; and the values in ascending order."""
    ordered = np.sort(values, axis=-1)
    tied = ordered[..., :-1] >= tie_floor(ordered[..., 1:], scale[..., None])
    return _spread_back(np.argsort(values, axis=-1), tied), ordered


def combined_counts(counts: Ints, break_ties: bool = True) -> Ints:
    """For each draw, how many have a smallest component count at most as small as its own.

    `counts` is (..., components, draws). Ties go to the next smallest, as far as 62 bits reach.
    """
    *_, n_components, total = counts.shape
    if n_components == 1:
        return counts[..., 0, :]
    columns = [counts[..., c, :] for c in range(n_components)]
    bits = total.bit_length()
    keys = np.zeros(columns[0].shape, dtype=np.int64)
    for _ in range(min(n_components, 62 // bits) if break_ties else 1):
        smallest = columns.pop()
        for c, other in enumerate(columns):
            smallest, columns[c] = np.minimum(smallest, other), np.maximum(smallest, other)
        keys <<= bits
        keys -= smallest
    ordered = np.sort(keys, axis=-1)
    return _spread_back(np.argsort(keys, axis=-1), ordered[..., :-1] == ordered[..., 1:])


def tail_scores(values: Floats, ordered: Floats, scale: Floats) -> Floats:
    """How far out each value lies, as −log10 of the tail if that fell exponentially.

    It orders evidence that ranks cannot tell apart, and treats all draws alike, so it may break
    ties without harming the level. It is not a p-value.
    """
    total = ordered.shape[-1]
    near, far = total // 5, max(total // 100, min(5, total // 10))
    start, end = ordered[..., total - 1 - near, None], ordered[..., total - 1 - far, None]
    width = np.maximum(end - start, np.maximum(1e-3 * scale[..., None], 1e-300))
    slope = max(np.log10((near + 1) / (far + 1)), 0.1) / width
    return (values - start) * slope + np.log10(total / (near + 1))
