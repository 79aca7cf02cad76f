"""The components for two or more groups."""

from collections.abc import Iterator

import numpy as np

from widetest.arrays import Floats
from widetest.kernels.form_stack import Forms, is_factored, lengths, weighted_pairs, whole_forms
from widetest.kernels.row_geometry import Geometry, geometry
from widetest.kernels.row_weights import Rows
from widetest.methods.adaptive.stack import SPARSE, Buckets, Stack
from widetest.methods.adaptive.welch import WelchScorer

# A group's own pairs estimate their variance, helped by this many pairs' worth of the others.
BORROWED_PAIRS = 1.0
LEAST_VARIANCE = 1e-7
NOTED_DISCOUNT, NOTED_SKEW = 0.85, 1.5
SKEW_NOTE = (
    "The features are strongly skewed and the groups differ in spread. The p-value is exact for "
    "the hypothesis that the groups are alike in every way, but may be too small for equal means "
    "alone. A transform such as the logarithm usually helps."
)


def _within(pairs: Forms, squares: Forms, members: Floats) -> Iterator[tuple[Floats, ...]]:
    """For each group: the sums of the pairs and the squares within it, and of its rows' squares."""
    for member in members[: 1 if len(members) == 2 else None]:
        block, within = pairs.both(squares, member)
        touching = squares.row_sums @ member.T
        yield block, within, touching
    if len(members) == 2:
        yield (
            pairs.complement(block, pairs.row_sums @ member.T),
            squares.complement(within, touching),
            squares.row_sums.sum(axis=1, keepdims=True) - touching,
        )


class GroupStack(Stack):
    """Σ c_ij W_ij / √(Σ c_ij² W_ij²), where c_ij depends on the groups of rows i and j."""

    scorer: WelchScorer

    def __init__(self, scorer: WelchScorer, buckets: Buckets) -> None:
        super().__init__(scorer)
        self.data = data = scorer.data
        found = Geometry.joined([geometry(Rows.alike(b, True).reweighted()) for b in buckets])
        self.sums = scorer.standardised(found.sums.T, found.sum_sizes)
        self.weights = found.weights
        self.pairs = weighted_pairs(found.grams, found.weights, centred=True)
        noise = self.pairs
        if data.equal_cov:
            # Then a pair's variance follows from its weights, and a signal cannot inflate it.
            ones = found.grams[..., :1] if is_factored(found.grams) else found.grams
            noise = weighted_pairs(np.ones_like(ones), np.sqrt(found.weights), centred=False)
        self.squares = noise.squared()
        self.skew, self.count = found.skew[:, None], found.count[:, None]
        self.gram = whole_forms(found.grams[:, :1])
        self.lengths = lengths(found.grams[:, 0])
        sizes = np.array(data.sizes)
        own = sizes * (sizes - 1) / 2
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

    @property
    def notes(self) -> list[tuple[str, ...]]:
        discounts = self._discount(self.scorer.encoded(self.data.labels[None]))[:, 0]
        doubtful = (discounts < NOTED_DISCOUNT) & (self.skew[:, 0] > NOTED_SKEW)
        return [(SKEW_NOTE,) * bool(flag) for flag in doubtful]

    def _spreads(self, members: Floats) -> Floats:
        """Each group's variance, averaged over the standardised features: (k, sets, draws)."""
        blocks = [self.gram.quadratic(members[0])]
        if len(members) == 2:
            blocks.append(self.gram.complement(blocks[0], self.gram.row_sums @ members[0].T))
        else:
            blocks.extend(map(self.gram.quadratic, members[1:]))
        least = 1e-3 * self.lengths.mean(axis=1, keepdims=True) + 1e-100
        return np.array(
            [
                np.maximum((self.lengths @ member.T - block / n) / (n - 1), least)
                for member, block, n in zip(members, blocks, self.data.sizes, strict=True)
            ]
        )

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
        shares = self.scorer.shares(spreads / sizes)
        tails = shares * (shares / (sizes - 1) + self.skew * np.sqrt(shares / sizes))
        return np.exp((excess * tails).sum(axis=0) * (np.maximum(self.count, 1) ** -0.5 - 1))

    def _moderated(self, g: int, within: Floats, touching: Floats) -> Floats:
        """Group g's sum of squared entries, drawn towards what its rows' totals predict."""
        return self.trust[g] * within + self.expected[g] * touching**2 + LEAST_VARIANCE

    def _equality(
        self, pairs: Forms, squares: Forms, weights: Floats, members: Floats
    ) -> tuple[Floats, Floats]:
        """c is N/m_g − 1 within a group of total weight m_g, and −1 between groups."""
        excess, variance = np.zeros((2, len(weights), members.shape[1]))
        variance += squares.row_sums.sum(axis=1, keepdims=True) + LEAST_VARIANCE
        for g, (block, within, touching) in enumerate(_within(pairs, squares, members)):
            inside = self.data.n / (weights @ members[g].T)
            excess += block * inside
            variance -= within
            inside -= 1
            inside *= inside
            inside *= self._moderated(g, within, touching)
            variance += inside
        return excess, variance

    def _contrast(
        self, pairs: Forms, squares: Forms, weights: Floats, members: Floats
    ) -> tuple[Floats, Floats]:
        """c is H_gh/(m_g m_h), for the contrast's matrix H."""
        by_draw = np.ascontiguousarray(members.swapaxes(0, 1))
        masses = np.moveaxis(by_draw @ weights.T, -1, 0)
        c = self.data.weights / (masses[..., :, None] * masses[..., None, :])
        blocks = squares.bilinear(by_draw)
        for g, touching in enumerate(np.moveaxis(blocks.sum(axis=-1), -1, 0)):
            blocks[..., g, g] = self._moderated(g, blocks[..., g, g], touching)
        excess = (c * pairs.bilinear(by_draw)).sum(axis=(-2, -1))
        return excess, (c * c * blocks).sum(axis=(-2, -1))
