"""Clusters of neighbouring scores that pass a threshold (Maris and Oostenveld, 2007)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import fdtri

from widetest.common.arrays import Floats, Ints
from widetest.models.feature_tests import normal_scores
from widetest.models.scores import Scores
from widetest.nulls.discoveries import STEPS, Tails, tally
from widetest.nulls.schemes import Draws
from widetest.nulls.statistic import Statistic

WINDOW_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class Clusters:
    """A feature passes if its own p-value is below `threshold`. Neighbours of one sign then join,
    and a cluster's mass is the sum of their |t|, or of their F if several columns are tested.

    `earlier` has a row for each feature, with its neighbours that come before it.
    """

    scores: Scores
    earlier: csr_array
    threshold: float

    @cached_property
    def _least_score(self) -> float:
        q, df = self.scores.tests.q, self.scores.df
        ratio = q * fdtri(q, df, 1 - self.threshold) / df
        return float(normal_scores(np.array([ratio]), df, q)[0])

    def _statistics(self, scores: Floats, signs: Floats) -> Floats:
        """From the normal scale back to t, with these signs, or to F."""
        q, df = self.scores.tests.q, self.scores.df
        chi_square = (scores.astype(np.float64) + (np.sqrt(q) - 1)) ** 2
        f = np.expm1(chi_square / (df + q / 2 - 1)) * (df / q)
        return np.copysign(np.sqrt(f), signs) if q == 1 else f

    @property
    def least_statistic(self) -> float:
        return float(self._statistics(np.array(self._least_score), np.ones(())))

    @cached_property
    def observed(self) -> Floats:
        """Each feature's t or F."""
        return self._statistics(np.abs(self.scores.observed), self.scores.observed)

    @cached_property
    def labels(self) -> Ints:
        """Each feature's cluster in the data, or −1."""
        passing = np.flatnonzero(np.abs(self.scores.observed) > self._least_score)
        edges, signs = self.earlier[passing][:, passing].tocoo(), self.observed[passing] > 0
        edges.data = signs[edges.row] == signs[edges.col]
        edges.eliminate_zeros()
        labels = np.full(len(self.observed), -1)
        labels[passing] = connected_components(edges, directed=False)[1]
        return labels

    def resampled(self, draws: Draws) -> tuple[Statistic, Tails]:
        """The largest mass; and from the same sweep of the first draws, what bounds the number of
        features that differ. That counts only scores that pass, since clusters hold no others."""
        few = draws.are_few
        first = next(((few and draws.rotations) or draws).batches())
        largest, counts = self._swept(first, few)

        def evaluate(batch: np.ndarray, rotated: bool = False) -> Floats:
            known = rotated == few and np.array_equal(batch, first)
            return largest if known else self._swept(batch, rotated)[0]

        tails = Tails(counts, self.scores.tests.q)
        return Statistic(evaluate, rotated=partial(evaluate, rotated=True)), tails

    @cached_property
    def _window(self) -> int:
        edges = self.earlier.tocoo()
        return 1 << int((edges.row - edges.col).max(initial=0)).bit_length()

    def _swept(self, draws: np.ndarray, rotated: bool) -> tuple[Floats, Ints]:
        """Each draw's largest mass, and a histogram (draws, STEPS) of its scores that pass."""
        from widetest.regions.sweep import join_cells

        space = self.scores.fit.space
        graph: tuple[Ints, Ints] = self.earlier.indptr, self.earlier.indices
        largest, counts = np.zeros(len(draws)), np.zeros((len(draws), STEPS), np.intp)
        size = max(WINDOW_CELLS // self._window, 1)
        for part in (slice(start, start + size) for start in range(0, len(draws), size)):
            directions = self.scores.fit.directions(draws[part], rotated)
            shape = self._window, len(directions)
            links, masses = np.full((*shape, 2), -1, np.int32), np.zeros(shape)
            for span, along, scores in self.scores.tiles(directions):
                cells = np.flatnonzero(scores > self._least_score)
                feature, passing = cells // len(directions), scores.take(cells)
                draw = cells - feature * len(directions)
                weights = self._statistics(passing, along.take(cells))
                join_cells(
                    feature + span.start, draw, weights, *graph, links, masses, largest[part]
                )
                tally(counts[part], draw, passing)
        return largest.astype(space.dtype), counts  # Ties are judged in the scores' precision.
