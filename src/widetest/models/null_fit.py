"""The features under the null model: samples weighted, nuisance removed, and spreads made alike.

Nothing here looks at the tested columns, so a shuffle or a flip leaves it unchanged, and the test
is exact wherever the draws are. From here on features are rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.capacity import check_limit
from widetest.kernels.columns import Columns
from widetest.kernels.pairs import DENSE_SAMPLES
from widetest.kernels.projector import Projector
from widetest.kernels.sample_weights import Products, gram_of, inverse_variances
from widetest.models.data import Data
from widetest.models.moderation import fit_prior
from widetest.models.residual_space import Directions, ResidualSpace
from widetest.models.units import Units
from widetest.parallel.threads import cached_property

BLOCK_FEATURES = 2048
KEPT_CELLS = 1 << 22
EXPLAINED = 1e-24
LARGEST_PRIOR_DF = 1000.0
NOISE_RIDGE = 3.0
"""The ridge, in typical variances, with which the other samples predict one. Without that
prediction a common factor would pass for noise."""
PAIR_PULL = 6.0
"""Undoes the weight that two units gain by resembling each other. To first order it is 4."""
LEAST_LEFT = 0.1
"""A feature's variance among the other units is at least this share of the whole."""
FEWEST_TO_SEE_SKEW = 6.0
"""In one sample of fewer features than about this, weights flatten further. A skewed row's length
is tied to its sign, and there is too little to show the skew."""


@dataclass(frozen=True, eq=False)
class UnitResiduals:
    """The features over the independent units, less their least-squares fit on the nuisance.

    A small table is read once and kept; a large one is read a block at a time, whenever needed.
    """

    columns: Columns
    units: Units

    @cached_property
    def spans(self) -> list[slice]:
        p = self.columns.shape[1]
        return self.columns.spans(-(-p // -(-p // BLOCK_FEATURES)))

    @property
    def is_small(self) -> bool:
        return self.units.design.n * self.columns.shape[1] <= KEPT_CELLS

    def of(self, block: Floats) -> Floats:
        nuisance = self.units.design.nuisance
        rows = Projector(nuisance)(np.array(self.units.rows(block).T, order="C"))
        if self.units.combinations is not None or nuisance.shape[1] > 1:
            rows[np.vecdot(rows, rows) <= EXPLAINED * np.einsum("ij,ij->j", block, block)] = 0
        return rows

    def _read(self) -> Iterator[Floats]:
        return (self.of(self.columns.read(span)) for span in self.spans)

    @cached_property
    def _kept(self) -> list[Floats]:
        return list(self._read())

    def __iter__(self) -> Iterator[Floats]:
        """Blocks (features, n). Do not write to them."""
        return iter(self._kept) if self.is_small else self._read()


@dataclass(frozen=True, eq=False)
class NullFit:
    """Each feature is divided by the root of its own sum of squares, or else of its `scales`.

    In a moderated fit those include what it borrows, which is worth `prior_df` degrees of freedom.
    """

    residuals: UnitResiduals
    space: ResidualSpace
    scales: Floats | None = None
    prior_df: float = 0.0
    leave_out: bool = False

    @classmethod
    def of(cls, data: Data, equal_cov: bool = False) -> "NullFit":
        space = ResidualSpace.unweighted(data.units, equal_cov)
        return cls(UnitResiduals(data.columns, data.units), space)

    @property
    def p(self) -> int:
        return self.residuals.columns.shape[1]

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.space.roots != 1).any())

    def _weighted(self, rows: Floats) -> Floats:
        return self.space.projector(rows * self.space.roots) if self.is_weighted else rows

    def _standardised(self, rows: Floats, index: slice | Ints) -> Floats:
        rows = self._weighted(rows)
        squares = np.vecdot(rows, rows) if self.scales is None else self.scales[index]
        rows = rows * (1 / np.sqrt(np.where(squares > 0, squares, np.inf)))[:, None]
        if not self.leave_out:
            return rows
        left = rows * rows
        left *= -self.space.projector.per_left
        left += 1
        np.sqrt(np.maximum(left, LEAST_LEFT, out=left), out=left)
        return self.space.projector(np.divide(rows, left, out=left))

    def left_out(self) -> "NullFit":
        """With each value over its feature's spread among the other units. A spread that includes
        the value is tied to its sign in skewed data."""
        return self if self.space.equal_cov else replace(self, leave_out=True)

    @cached_property
    def pair_factors(self) -> Floats | None:
        """What each pair's weight would be multiplied by, had neither been in the other's fit.

        Two units that resemble each other draw the fit towards themselves, look less noisy and
        weigh more. Uncorrected, a group of strongly correlated features would seem to agree.
        """
        if not self.is_weighted:
            return None
        space, gram = self.space, self.gram
        spreads = np.sqrt(gram.diagonal() * space.projector.per_left)
        spreads[spreads == 0] = np.inf
        basis = space.projector.basis
        pulls = basis @ basis.T * space.hollow.of(gram) / np.outer(spreads, spreads)
        pulls *= PAIR_PULL / (1 + weight_shrinkage(space, np.array([self.varying])))
        return 1 - pulls / (1 + np.abs(pulls))

    @cached_property
    def varying(self) -> int:
        """How many features the nuisance does not explain entirely."""
        return sum(int(np.count_nonzero(rows.any(axis=1))) for rows in self.residuals)

    def _read(self) -> Iterator[Floats]:
        return map(self._standardised, self.residuals, self.residuals.spans)

    @cached_property
    def _kept(self) -> list[Floats]:
        return list(self._read())

    def blocks(self) -> Iterator[Floats]:
        """The standardised features, in blocks (features, n). Do not write to them."""
        return iter(self._kept) if self.residuals.is_small else self._read()

    @cached_property
    def whole(self) -> Floats:
        """All the standardised features, in the precision of the draws."""
        if not self.residuals.is_small:
            cells = self.space.n * self.p
            check_limit("max_cells", cells, f"Feature sets need all {cells:,} values in memory")
        rows = np.empty((self.p, self.space.n), self.space.dtype)
        for span, block in zip(self.residuals.spans, self.blocks(), strict=True):
            rows[span] = block
        return rows

    def blocks_for_draws(self) -> Iterator[Floats]:
        """Blocks in the precision of the draws. Once sets hold them all, none is read again."""
        if self.residuals.is_small:
            return iter([self.whole])
        if "whole" in vars(self):  # In the same blocks, so that sums are rounded alike.
            return (self.whole[span] for span in self.residuals.spans)
        return (rows.astype(self.space.dtype, copy=False) for rows in self._read())

    def take(self, index: Ints) -> Floats:
        """These standardised features."""
        if not self.residuals.is_small:
            columns = self.residuals.columns.take(index)
            return self._standardised(self.residuals.of(columns.read(slice(0, len(index)))), index)
        rows = np.empty((len(index), self.space.n))
        for span, block in zip(self.residuals.spans, self._kept, strict=True):
            inside = (span.start <= index) & (index < span.stop)
            rows[inside] = block[index[inside] - span.start]
        return rows

    def stacked(self) -> Iterator[Floats]:
        """The blocks as those of a stack of one set."""
        return (rows[None] for rows in self.blocks())

    @cached_property
    def gram(self) -> Floats:
        return gram_of(self.stacked())[0]

    @cached_property
    def lengths(self) -> Floats:
        """Each unit's sum of squares over the features."""
        return _lengths(self.blocks())

    @cached_property
    def _axes(self) -> Floats:
        axes = np.linalg.eigh(self.gram)[1].T
        pulls = axes @ self.space.observed.vectors[:, 0].T
        return axes * np.where(pulls[:, :1] < 0, -1, 1)

    def directions(self, draws: np.ndarray, rotated: bool) -> Directions:
        """Rotations are read on the principal axes, so the order of the units does not matter."""
        if rotated and self.space.n <= DENSE_SAMPLES:
            draws = draws.reshape(len(draws), -1, self.space.n) @ self._axes
        return self.space.directions(draws, rotated)

    def moderated(self, levels: Floats | None) -> "NullFit":
        """With limma's prior, fitted to the null model's sums of squares (Smyth, 2004)."""
        df, squares = self.space.projector.df, self._squares()
        prior = fit_prior(squares / df, df, levels)
        prior_df = min(prior.df, LARGEST_PRIOR_DF)
        return replace(self, scales=squares + prior_df * prior.variances, prior_df=prior_df)

    def _squares(self) -> Floats:
        return np.concatenate(
            [np.vecdot(rows, rows) for rows in map(self._weighted, self.residuals)]
        )

    def unscaled(self) -> "NullFit":
        """With all the features over one number, for those that share a scale already."""
        return replace(self, scales=np.full(self.p, self._squares().max()), prior_df=0.0)

    def scaled_as(self, weighted: "NullFit") -> "NullFit":
        """With the spreads of a weighted fit. Its own are tied to the noisier units' products."""
        scales = weighted._squares() if weighted.scales is None else weighted.scales
        return replace(self, scales=scales)

    def weighted(self) -> "NullFit":
        """Fit the units' weights and the features' spreads to each other, by turns."""
        fit = self
        for last in (False, False, True):
            space = fit.space
            if last:
                products = Products.of(rows[None] for rows in fit._read())
                lengths, variances = products.lengths, own_noise(space, products)
            else:
                lengths = _lengths(fit._read())[None]
                variances = lengths * space.projector.per_left
            weights = unit_weights(space, variances / space.roots**2, lengths.sum(axis=1))
            fit = replace(self, space=replace(space, roots=np.sqrt(weights[0])))
        return fit


def _lengths(blocks: Iterable[Floats]) -> Floats:
    return np.sum([np.einsum("mi,mi->i", rows, rows) for rows in blocks], axis=0)


def own_noise(space: ResidualSpace, products: Products) -> Floats:
    total = products.lengths.sum(axis=1, keepdims=True, dtype=np.float64)
    ridge = NOISE_RIDGE * (total + (total == 0)) / space.projector.df
    return products.own_noise(space.projector, ridge)


def weight_shrinkage(space: ResidualSpace, counts: Floats) -> Floats:
    """A few features say little of a unit's noise, so weights flatten by √n/p^¾."""
    counts = np.maximum(counts, 1)
    shrinkage = np.sqrt(space.n) / counts**0.75
    if not space.design.nuisance.shape[1]:
        shrinkage *= 1 + 2 * np.maximum(FEWEST_TO_SEE_SKEW / counts - 0.75, 0) ** 2
    return shrinkage + 0.01


def unit_weights(space: ResidualSpace, variances: Floats, counts: Floats) -> Floats:
    """Weights (sets, n), from the units' variances over so many features."""
    return inverse_variances(variances, weight_shrinkage(space, counts))
