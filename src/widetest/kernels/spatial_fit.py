"""Spatial signs of pairs of rows, under a location and diagonal scale fitted without them.

The rows' squared radii determine both the location θ and the scale D, so the iteration keeps only
those. A step is then a few matrix products for a batch of pairs, in one pass over the columns.
"""

from dataclasses import dataclass

import numpy as np

from widetest.arrays import Floats, Ints, Mask
from widetest.kernels.columns import Columns
from widetest.kernels.leave_out import NO_VARIANCE, all_subsets, map_subsets, unit_columns
from widetest.threads import one_thread

TOLERANCE = 1e-6
MAX_STEPS = 200
BATCH = 64
WIDTH = 256

# A row nearer than this, in typical squared radii, lies at the location. Its weight stays finite.
AT_LOCATION = 1e-8

# Where no fit exists a scale shrinks without end. This stops it before its inverse overflows.
LEAST_SCALE = 1e-100


@dataclass(frozen=True, eq=False)
class PairSigns:
    """For each pair i < j, the inner product of its signs about zero and about the location."""

    about_zero: Floats
    about_location: Floats
    unconverged: int


@dataclass(frozen=True, eq=False)
class _Block:
    """Columns less their medians, so that expanded squares do not cancel and ties are zero."""

    values: Floats
    squares: Floats
    medians: Floats
    least: Floats

    def fit(self, weights: Floats | None, shares: Floats) -> tuple[Floats | None, Floats]:
        """θ and 1/D for each row of shares. A feature that does not vary gets 1/D = 0."""
        scale, location = shares @ self.squares, None
        if weights is not None:
            # Σ a(x − θ)² = Σ ax² + θ(θ − 2Σ ax), as the shares a sum to one.
            location, shift = (weights @ self.values).reshape(2, *scale.shape)
            shift *= location
            scale += shift
        varies = scale > self.least
        np.maximum(scale, LEAST_SCALE, out=scale)
        return location, np.divide(varies, scale, out=scale)


class SpatialFit:
    """Fits to subsets of the rows. Without `locate` the location is held at zero."""

    def __init__(self, columns: Columns, locate: bool) -> None:
        self.n, self.locate = columns.shape[0], locate
        self.blocks = []
        for _, block in columns.blocks(WIDTH):
            values = unit_columns(block)
            medians = np.sort(values, axis=0)[self.n // 2] * locate
            values -= medians
            self.blocks.append(_Block(values, values**2, medians, NO_VARIANCE * medians**2))

    def pair_signs(self) -> PairSigns:
        n = self.n
        with one_thread():
            whole, _, _ = self._converge(np.ones((1, n)), np.ones((1, n), dtype=bool))
            singles, _, rates = self._converge(whole.repeat(n, axis=0), ~np.eye(n, dtype=bool))
        effects = singles / whole
        # A step in single precision costs half, and only improves the start.
        rough = [_Block(*map(np.float32, vars(block).values())) for block in self.blocks]

        def of_batch(pairs: Ints) -> Floats:
            kept = np.ones((len(pairs), n), dtype=bool)
            np.put_along_axis(kept, pairs, False, axis=1)
            # To first order, leaving out two rows multiplies the effects of leaving out each.
            start = singles[pairs[:, 0]] * effects[pairs[:, 1]]
            with np.errstate(all="ignore"):
                better = self._step(start, kept, rough)
            start = np.where(np.isfinite(better).all(axis=1, keepdims=True), better, start)
            radii, moving, _ = self._converge(start, kept, rates.max())
            return np.column_stack([*self._cosines(radii, kept, pairs), moving])

        found = map_subsets(of_batch, all_subsets(n, 2), BATCH, "Leaving out pairs")
        return PairSigns(found[:, 0], found[:, 1], int(found[:, 2].sum()))

    def _converge(self, radii: Floats, kept: Mask, rate: float = 1) -> tuple[Floats, Mask, Floats]:
        """Iterate the squared radii of the fit to each row of `kept`.

        Also returns which fits hit the cap on steps, and the rate at which each one's changes last
        shrank; `rate` stands in for that at the first step.
        """
        moving = np.ones(len(radii), dtype=bool)
        changes, rates = np.zeros(len(radii)), np.full(len(radii), float(rate))
        for step in range(MAX_STEPS):
            old, mask = radii[moving], kept[moving]
            radii[moving] = new = self._step(old, mask, self.blocks)
            # A common factor in the radii is immaterial, so only the spread of the ratios counts.
            logs = np.log(new / old)
            change = logs.max(axis=1, where=mask, initial=-np.inf)
            change -= logs.min(axis=1, where=mask, initial=np.inf)
            if step:
                rates[moving] = change / changes[moving]
            changes[moving] = change
            # The changes to come form a geometric series.
            near = (changes * rates < TOLERANCE * (1 - rates)) & (changes < 100 * TOLERANCE)
            moving &= ~near & (changes > TOLERANCE / 10)
            if not moving.any():
                break
        return radii, moving, rates

    def _weights(self, radii: Floats, kept: Mask) -> tuple[Floats | None, Floats]:
        """The rows' weights in θ stacked on those in θ − 2Σ ax, and their shares a in D."""
        inverse = kept / radii
        shares = inverse / inverse.sum(axis=1, keepdims=True)
        if not self.locate:
            return None, shares
        roots = np.sqrt(inverse)
        roots /= roots.sum(axis=1, keepdims=True)
        return np.vstack([roots, roots - 2 * shares]), shares

    def _step(self, radii: Floats, kept: Mask, blocks: list[_Block]) -> Floats:
        weights = self._weights(radii.astype(blocks[0].values.dtype), kept)
        sizes, cross = np.zeros((2, *radii.shape))
        offsets = np.zeros(len(radii))
        for block in blocks:
            location, precision = block.fit(*weights)
            sizes += precision @ block.squares.T
            if location is not None:
                precision *= location
                cross += precision @ block.values.T
                offsets += np.vecdot(precision, location)
        radii = sizes - 2 * cross + offsets[:, None]
        return np.maximum(radii / _typical(sizes * kept), AT_LOCATION)

    def _cosines(self, radii: Floats, kept: Mask, pairs: Ints) -> tuple[Floats, Floats]:
        weights = self._weights(radii, kept)
        about_zero, about_location = np.zeros((2, 3, len(pairs)))
        for block in self.blocks:
            location, precision = block.fit(*weights)
            rows = block.values[pairs.T]
            about_zero += _products(rows + block.medians, precision)
            if location is not None:
                rows -= location
                about_location += _products(rows, precision)
        apart = (np.take_along_axis(radii, pairs, axis=1) > AT_LOCATION).all(axis=1)
        return _cosine(*about_zero), _cosine(*about_location) * apart


def _typical(sizes: Floats) -> Floats:
    """The median of each row's positive entries, as a column."""
    places = -1 - np.count_nonzero(sizes, axis=1, keepdims=True) // 2
    medians = np.take_along_axis(np.sort(sizes, axis=1), places, axis=1)
    return np.where(medians > 0, medians, 1)


def _products(rows: Floats, precision: Floats) -> Floats:
    """⟨a, b⟩, ⟨a, a⟩ and ⟨b, b⟩ for the two stacks of rows."""
    weighted = rows * precision
    return np.vstack([np.vecdot(weighted[0], rows[1]), np.vecdot(weighted, rows)])


def _cosine(cross: Floats, first: Floats, second: Floats) -> Floats:
    lengths = np.sqrt(first) * np.sqrt(second)
    return cross / np.where(lengths > 0, lengths, 1)
