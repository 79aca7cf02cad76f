"""The components for two or more groups."""

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.form_stack import FormStack, weighted_pairs
from widetest.kernels.row_geometry import Geometry, geometry
from widetest.kernels.row_weights import Rows
from widetest.methods.adaptive.stack import SPARSE, Buckets, Stack
from widetest.methods.adaptive.welch import WelchScorer

# A group's own pairs estimate their variance, helped by this many pairs' worth of the others.
BORROWED_PAIRS = 1.0
LEAST_VARIANCE = 1e-9
# Set by simulation, for normal, gamma and log-normal features.
SKEW_DISCOUNT = 1.0


class GroupStack(Stack):
    """Σ c_ij W_ij / √(Σ c_ij² W_ij²), where c_ij depends on the groups of rows i and j."""

    def __init__(self, scorer: WelchScorer, buckets: Buckets) -> None:
        super().__init__(scorer)
        self.welch = scorer
        self.data = data = scorer.data
        found = Geometry.joined([geometry(Rows.alike(b, True).reweighted()) for b in buckets])
        self.sums = scorer.standardised(found.sums.T, found.sum_sizes)
        self.weights = found.weights
        self.pairs = weighted_pairs(found.grams, found.weights, centred=True)
        self.squares = self.pairs.squared()
        self.skew, self.count = found.skew[:, None], found.count[:, None]
        dense = found.grams[:, :1]
        self.gram = FormStack(dense / np.maximum(dense.trace(axis1=2, axis2=3), 1)[..., None, None])
        self.lengths = self.gram.matrices[:, 0].diagonal(axis1=1, axis2=2)
        sizes = np.array(data.sizes)
        own = (not data.equal_cov) * sizes * (sizes - 1) / 2
        self.trust = own / (own + BORROWED_PAIRS)
        self.expected = (1 - self.trust) * (1 - 1 / sizes) / (1 - 1 / data.n)

    def kernel_values(self, encoded: Floats, which: slice) -> Floats:
        pairs, squares = self.pairs.select(which), self.squares.select(which)
        weights = self.weights[:, which].reshape(-1, self.data.n)
        rule = self._equality if self.data.contrast is None else self._contrast
        excess, variance = rule(pairs, squares, weights, encoded)
        return (excess / np.sqrt(variance)).reshape(len(self.sums), -1, encoded.shape[1])

    def adjusted(self, values: Floats, encoded: Floats, which: slice) -> Floats:
        if which.stop > SPARSE:
            values[:, -1] *= self._discount(encoded)
        return values

    def adjusted_scores(self, scores: Floats, encoded: Floats) -> Floats:
        return scores * self._discount(encoded)[0]

    def _spreads(self, members: Floats) -> Floats:
        """Each group's variance, averaged over the standardised features: (k, sets, draws)."""
        spreads, sums = [], self.gram.row_sums
        for g, (member, n) in enumerate(zip(members, self.data.sizes, strict=True)):
            if len(members) > 2 or g == 0:
                block = self.gram.quadratic(member)
            else:
                block = block + 2 * sums @ member.T - sums.sum(axis=1, keepdims=True)
            spreads.append(np.maximum(self.lengths @ member.T - block / n, 1e-5) / (n - 1))
        return np.array(spreads)

    def _discount(self, members: Floats) -> Floats:
        """What to multiply the scores by (sets, draws), where one group is noisier than the rest.

        Far in its tail, Welch's statistic then follows that group's few degrees of freedom and
        its skewness, which shuffled groups do not reproduce. The largest of many scores would
        reject too often. Every draw is treated alike, so the test stays exact.
        """
        data = self.data
        if data.equal_cov:
            return np.ones((len(self.sums), members.shape[1]))
        sizes = np.array(data.sizes)[:, None, None]
        spreads = self._spreads(members)
        logs = np.log(spreads)
        others = ((sizes * logs).sum(axis=0) - sizes * logs) / (data.n - sizes)
        excess = np.clip((logs - others) / 2, 0, 1)
        shares = self.welch.shares(spreads / sizes)
        tails = shares * (
            shares / (sizes - 1) + SKEW_DISCOUNT * self.skew * np.sqrt(shares / sizes)
        )
        return np.exp((excess * tails).sum(axis=0) * (np.maximum(self.count, 1) ** -0.5 - 1))

    def _moderated(self, g: int, within: Floats, touching: Floats) -> Floats:
        """Group g's sum of squared entries, drawn towards what its rows' totals predict."""
        return self.trust[g] * within + self.expected[g] * touching * touching

    def _equality(
        self, pairs: FormStack, squares: FormStack, weights: Floats, members: Floats
    ) -> tuple[Floats, Floats]:
        """c is N/m_g − 1 within a group of total weight m_g, and −1 between groups."""
        n, k = self.data.n, self.data.k
        excess, variance = np.zeros((2, len(weights), members.shape[1]))
        variance += 1 + LEAST_VARIANCE
        for g, member in enumerate(members):
            if k > 2 or g == 0:
                block, within = pairs.quadratic(member), squares.quadratic(member)
                touching, mass = squares.row_sums @ member.T, weights @ member.T
            else:
                # Rows of the pairs sum to 0 and the squares to 1, which gives the second group.
                within, touching, mass = 1 - 2 * touching + within, 1 - touching, n - mass
            inside = n / mass - 1
            excess += block * (inside + 1)
            variance += inside * inside * (self._moderated(g, within, touching) + LEAST_VARIANCE)
            variance -= within
        return excess, variance

    def _contrast(
        self, pairs: FormStack, squares: FormStack, weights: Floats, members: Floats
    ) -> tuple[Floats, Floats]:
        """c is H_gh/(m_g m_h), for the contrast's matrix H."""
        by_draw = np.ascontiguousarray(members.swapaxes(0, 1))
        masses = np.moveaxis(by_draw @ weights.T, -1, 0)
        c = self.data.weights / (masses[..., :, None] * masses[..., None, :])
        blocks = squares.bilinear(by_draw)
        for g, touching in enumerate(np.moveaxis(blocks.sum(axis=-1), -1, 0)):
            blocks[..., g, g] = self._moderated(g, blocks[..., g, g], touching)
        excess = (c * pairs.bilinear(by_draw)).sum(axis=(-2, -1))
        return excess, (c * c * (blocks + LEAST_VARIANCE)).sum(axis=(-2, -1))
