"""The five components for many feature sets, which share the draws, weights and scores."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.notes import Note
from widetest.kernels.sample_weights import Products
from widetest.methods.adaptive.components import (
    ALL_PAIRS,
    ROTATABLE,
    FeatureSums,
    Fits,
    KernelValues,
    leading_axes,
    narrow_values,
    padded,
    windows_by_value,
)
from widetest.methods.adaptive.kernels import Axes
from widetest.methods.adaptive.narrow_forms import NarrowForms, NarrowKernels
from widetest.models.forms import Forms, FormValues, PackedForms
from widetest.models.null_fit import BLOCK_FEATURES, NullFit
from widetest.models.residual_space import Directions, ResidualSpace
from widetest.models.scores import Scores, squared_lengths, strongest
from widetest.nulls.statistic import Evaluate, Statistic
from widetest.parallel.threads import thread_map

PAIRED_SAMPLES = 100
"""With more samples, a set that has fewer features than that is worked from its coordinates."""
NARROW_FEATURES = 400
STACK_CELLS = 1 << 18
PADDING = 1.3
TABLE_BYTES = 20 << 20


def is_narrow(n: int, size: int) -> bool:
    return n > PAIRED_SAMPLES and size <= min(max(n, NARROW_FEATURES), BLOCK_FEATURES)


@dataclass(frozen=True, eq=False)
class Members:
    """The sets' `features` end to end, and where each set `starts`. The last start is the end."""

    features: Ints
    starts: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def after(self, count: int) -> "Members":
        return replace(self, starts=self.starts[count:])

    def sums(self, table: Floats, bases: Floats | None = None) -> Floats:
        """By how much each set's rows of the table exceed its base, or else zero, in all."""
        from widetest.kernels.set_loops import excess_sums

        bases = np.zeros(len(self.starts) - 1, table.dtype) if bases is None else bases
        return excess_sums(table, self.features, self.starts, bases)


@dataclass(frozen=True, eq=False)
class SharedSets:
    """`alone` gives the statistic of a set that the shared fits do not suit, or else None."""

    fits: Fits
    alone: Callable[[Ints], Statistic | None] | None = None

    @property
    def scores(self) -> Scores:
        return self.fits.scores

    def statistic(
        self, sets: Sequence[Ints], threads: int
    ) -> tuple[Statistic, list[tuple[Note, ...]]]:
        """For sets given from the largest down; and each one's notes."""
        from scipy.sparse import csr_array

        fits, space = self.fits, self.fits.weighted.space
        starts = np.append(0, np.cumsum([len(index) for index in sets]))
        members = Members(np.concatenate(sets, dtype=np.intp), starts)
        entries = np.ones(starts[-1], space.dtype), members.features, starts
        membership, rows = csr_array(entries, shape=(len(sets), fits.data.p)), fits.weighted.whole
        sums = FeatureSums.of(
            space, (membership @ rows).astype(float), membership @ np.vecdot(rows, rows)
        )
        wide = sum(not is_narrow(space.n, len(index)) for index in sets)
        kernels = _by_pairs(fits, sets[:wide], threads), _by_coordinates(fits, sets[wide:], threads)
        alone = [self.alone and self.alone(index) for index in sets]
        batch = _Batch(fits, sets, members, sums, *kernels, alone)
        statistic = replace(
            fits.statistic(batch.evaluate, "enrichment"),
            rotatable=ROTATABLE & np.array([own is None for own in alone])[:, None],
            only=batch.only,
            approximate=any(alone) or not space.units.exact,
        )
        return statistic, [own.notes if own else () for own in alone]


def _stacks(sets: Sequence[Ints], n: int, narrow: bool = False) -> Iterator[Sequence[Ints]]:
    """Sets, given from the largest down, to be padded together while that wastes little."""
    start = 0
    for stop in range(1, len(sets) + 1):
        first, size = len(sets[start]), len(sets[stop]) if stop < len(sets) else -np.inf
        cells = (stop + 1 - start) * (first * n // 2 if narrow else max(first, n) ** 2)
        # Sets narrower than the sample are worked from their smaller side, so they stay apart.
        if size < n <= first or first > PADDING * size + 8 or cells > STACK_CELLS:
            yield sets[start:stop]
            start = stop


def _axes(fit: NullFit, features: Floats, narrow: bool = False) -> Axes:
    products, windows = Products.of([features], narrow), [features]
    if features.shape[1] > ALL_PAIRS:
        places = features[0] @ leading_axes(fit.space, features[0].T @ features[0])
        windows = [features[:, own] for own in windows_by_value(places)]
    return Axes(fit.space, products, lambda: windows, features.any(axis=2).sum(axis=1))


def _by_pairs(fits: Fits, sets: Sequence[Ints], threads: int) -> list[PackedForms]:
    """The dense kernel of each set, and the other two, as matrices over the pairs of units."""
    dense, weighted, n = fits.dense, fits.weighted, fits.dense.space.n

    def prepared(stack: Sequence[Ints]) -> tuple[PackedForms, PackedForms]:
        second = padded(weighted.whole.__getitem__, stack)
        first = second if dense is weighted else padded(dense.whole.__getitem__, stack)
        axes = _axes(weighted, second)
        grams = np.stack([metric.gram(axes) for metric in fits.metrics], axis=1).reshape(-1, n, n)
        return (
            Forms.of(dense.space, first.mT @ first, dense.pair_factors).packed,
            Forms.of(weighted.space, grams, weighted.pair_factors).packed,
        )

    parts = thread_map(prepared, list(_stacks(sets, n)), threads)
    return [PackedForms.joined(own) for own in zip(*parts, strict=True)]


def _narrow_fits(fits: Fits) -> tuple[NullFit, NullFit]:
    """Among so many samples, leaving one out changes a feature's spread too little to matter."""
    return fits.scored if fits.dense is fits.weighted else fits.dense, fits.scored


def _by_coordinates(fits: Fits, sets: Sequence[Ints], threads: int) -> list[NarrowForms]:
    """The same, as forms in the features' coordinates."""
    dense, weighted = _narrow_fits(fits)

    def prepared(stack: Sequence[Ints]) -> tuple[NarrowKernels, NarrowKernels]:
        sizes, dtype = np.array([len(index) for index in stack]), dense.space.dtype
        axes = _axes(weighted, padded(weighted.whole.__getitem__, stack, dtype), narrow=True)
        own = axes.products
        if dense is not weighted:
            own = Products(padded(dense.whole.__getitem__, stack, dtype), True)
        plain = NarrowKernels.plain(dense.space, own, sizes)
        return plain, NarrowKernels.of(axes, fits.metrics, sizes)

    parts = thread_map(prepared, list(_stacks(sets, dense.space.n, narrow=True)), threads)
    return [
        NarrowForms.of(fit.space, own, np.concatenate(sets, dtype=np.intp))
        for fit, own in zip((dense, weighted), zip(*parts, strict=True), strict=False)
    ]


@dataclass(frozen=True, eq=False)
class _Batch:
    """The sets that have `forms` come first, and those with `narrow_forms` after them."""

    fits: Fits
    sets: Sequence[Ints]
    members: Members
    sums: FeatureSums
    forms: list[PackedForms]
    narrow_forms: list[NarrowForms]
    alone: list[Statistic | None]

    @property
    def _wide(self) -> int:
        return len(self.forms[0].own) if self.forms else 0

    def evaluate(self, draws: np.ndarray, rotated: bool) -> Floats:
        space = self.fits.weighted.space
        values = np.zeros((len(self.sets), 6, len(draws)), space.dtype)
        room = max(TABLE_BYTES // (self.fits.data.p * space.design.q * values.itemsize), 64)
        width = 1 << room.bit_length() - 1  # It divides a batch, and fills the loops' tiles.
        for start in range(0, len(draws), width):
            own = values[..., start : start + width]
            dense, weighted = self.fits.directions(draws[start : start + width], rotated)
            along = weighted.along(self.fits.scored.whole) if self.narrow_forms else None
            own[:, 3] = self.sums(weighted)
            self._fill_scores(own, weighted, along)
            self._fill_kernels(own, dense, None if rotated else weighted, along)
        for place, statistic in enumerate(self.alone):
            if statistic and not rotated:
                values[place, :5] = statistic(draws)[0, :5]
        return np.moveaxis(values, 2, 0)

    def _fill_kernels(
        self, values: Floats, dense: Directions, weighted: Directions | None, along: Floats | None
    ) -> None:
        wide, count = self._wide, len(dense)
        if self.forms:
            values[:wide, 0] = self.forms[0](dense).pseudo_f()
            if weighted:
                values[:wide, 1:3] = self.forms[1](weighted).studentised().reshape(-1, 2, count)
        if along is not None:
            if weighted:
                found = self.narrow_forms[1](weighted, along)
                values[wide:, 1:3] = found.studentised().reshape(-1, 2, count)
            if (fit := _narrow_fits(self.fits)[0]) is not self.fits.scored:
                along = dense.along(fit.whole)
            sums = self.members.after(wide).sums(squared_lengths(along, overwrite=True))
            values[wide:, 0] = self.narrow_forms[0].of_sums(dense, sums).pseudo_f()

    def _fill_scores(self, values: Floats, directions: Directions, along: Floats | None) -> None:
        """`sparse`, and the members' mean score in standard deviations of all the features'."""
        p, dtype = self.fits.data.p, values.dtype
        scores, ratios = (np.empty((p, len(directions)), dtype) for _ in range(2))
        total, squares = np.zeros((2, len(directions)))
        for span, _, own in self.fits.scores.tiles(directions, along):
            scores[span], ones = own, np.ones(len(own), dtype)
            total += ones @ own
            squares += ones @ np.square(own, out=own)
            _likelihood_ratios(own, ratios[span])
        values[:, 4] = _sparse(self.members, ratios, directions.q)
        centre, variance = total / p, squares / p - (total / p) ** 2
        spread = np.sqrt(np.where(variance > 1e-5 * centre * centre, variance, np.inf))
        means = self.members.sums(scores) / self.members.sizes.astype(dtype)[:, None]
        values[:, 5] = (means - centre.astype(dtype)) / spread.astype(dtype)

    def only(self, test: int, place: int, rotated: bool) -> Evaluate:
        """One set's one component, for following its tail."""
        if own := self.alone[test]:
            return own.component(0, place)
        fits = self.fits
        dense, other = (fits.dense, fits.weighted) if test < self._wide else _narrow_fits(fits)
        fit = (dense, other, other, fits.weighted, fits.scored)[place]
        values = self._component(test, place, fit.whole[self.sets[test]], fit.space)
        return lambda draws: values(fit.space.directions(draws, rotated)).ravel()

    def _component(
        self, test: int, place: int, rows: Floats, space: ResidualSpace
    ) -> Callable[[Directions], Floats]:
        def sparse(directions: Directions) -> Floats:
            squares = np.square(self.fits.scores.of(rows, directions))
            every = Members(np.arange(len(rows)), np.array([0, len(rows)]))
            return _sparse(every, _likelihood_ratios(squares, squares), directions.q)

        if place > 2:
            return (
                sparse if place == 4 else FeatureSums(self.sums.rows[[test]], self.sums.own[[test]])
            )
        side, kernel = min(place, 1), max(place - 1, 0)
        forms: KernelValues
        if test < self._wide:
            first, kernel = test * (1 + side) + kernel, 0
            forms = self.forms[side].unpacked(first, space.n)
        else:
            forms = narrow_values(self.narrow_forms[side].alone(test - self._wide), rows)
        finish = FormValues.studentised if side else FormValues.pseudo_f
        return lambda directions: finish(forms(directions))[kernel]


def _sparse(members: Members, ratios: Floats, q: int) -> Floats:
    """As `Scores.extremes` has it, from the features' likelihood ratios."""
    thresholds = np.array([strongest(size, q)[1] for size in members.sizes.tolist()])
    bases = np.exp(thresholds**2 / 2).astype(ratios.dtype)
    return np.log(members.sums(ratios, bases) + bases[:, None])


def _likelihood_ratios(squares: Floats, out: Floats) -> Floats:
    """From squared scores, which it overwrites. They stop short of overflowing in a sum."""
    squares *= 0.5
    return np.exp(np.minimum(squares, np.log(np.finfo(out.dtype).max) - 14, out=squares), out=out)
