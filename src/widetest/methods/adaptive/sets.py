"""The five components for many feature sets, which share the draws, weights and scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.notes import Note
from widetest.methods.adaptive.components import (
    ROTATABLE,
    FeatureSums,
    Fits,
    KernelValues,
    narrow_values,
)
from widetest.methods.adaptive.narrow_forms import NarrowForms
from widetest.methods.adaptive.set_forms import by_coordinates, by_pairs, is_narrow, narrow_fits
from widetest.models.forms import FormValues, PackedForms
from widetest.models.residual_space import Directions, ResidualSpace
from widetest.models.scores import Scores, squared_lengths, strongest
from widetest.nulls.statistic import Evaluate, Statistic
from widetest.parallel.threads import in_parallel

TABLE_BYTES = 20 << 20


@dataclass(frozen=True, eq=False)
class Members:
    """The sets' `features` end to end, and where each set `starts`. The last start is the end."""

    features: Ints
    starts: Ints

    @classmethod
    def of(cls, sets: Sequence[Ints]) -> "Members":
        return cls(np.concatenate(sets, dtype=np.intp), np.cumsum([0, *map(len, sets)]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, place: int) -> Ints:
        return self.features[self.starts[place] : self.starts[place + 1]]

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def after(self, count: int) -> "Members":
        return replace(self, starts=self.starts[count:])

    def sums(self, table: Floats, bases: Floats | None = None) -> Floats:
        """By how much each set's rows of the table exceed its base, or else zero, in all."""
        from widetest.kernels.set_loops import excess_sums

        bases = np.zeros(len(self), table.dtype) if bases is None else bases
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
        members = Members.of(sets)
        entries = np.ones(len(members.features), space.dtype), members.features, members.starts
        wide = sum(not is_narrow(space.n, len(index)) for index in sets)

        def summed() -> FeatureSums:
            membership, rows = csr_array(entries, (len(sets), fits.data.p)), fits.weighted.whole
            squares = membership @ np.vecdot(rows, rows)
            return FeatureSums.of(space, (membership @ rows).astype(float), squares)

        # What every thread needs later is found first, or each would find it again.
        sums, *_ = in_parallel(
            summed, lambda: fits.scored.lengths, lambda: fits.scored.whole, count=threads
        )
        kernels = by_pairs(fits, sets[:wide], threads), by_coordinates(fits, sets[wide:], threads)
        alone = [self.alone and self.alone(index) for index in sets]
        batch = _Batch(fits, members, sums, *kernels, alone)
        statistic = replace(
            fits.statistic(batch.evaluate, "enrichment"),
            rotatable=ROTATABLE & np.array([own is None for own in alone])[:, None],
            only=batch.only,
            approximate=any(alone) or not space.units.exact,
        )
        return statistic, [own.notes if own else () for own in alone]


@dataclass(frozen=True, eq=False)
class _Batch:
    """The sets that have `forms` come first, and those with `narrow_forms` after them."""

    fits: Fits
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
        values = np.zeros((len(self.members), 6, len(draws)), space.dtype)
        room = max(TABLE_BYTES // (self.fits.data.p * space.design.q * values.itemsize), 64)
        width = 1 << (room.bit_length() - 1)  # It divides a batch, and fills the loops' tiles.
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
            if (fit := narrow_fits(self.fits)[0]) is not self.fits.scored:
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
        dense, other = (fits.dense, fits.weighted) if test < self._wide else narrow_fits(fits)
        fit = (dense, other, other, fits.weighted, fits.scored)[place]
        values = self._component(test, place, fit.whole[self.members[test]], fit.space)
        return lambda draws: values(fit.space.directions(draws, rotated)).ravel()

    def _component(
        self, test: int, place: int, rows: Floats, space: ResidualSpace
    ) -> Callable[[Directions], Floats]:
        def sparse(directions: Directions) -> Floats:
            squares = np.square(self.fits.scores.of(rows, directions))
            every = Members.of([np.arange(len(rows))])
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
