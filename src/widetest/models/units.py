"""A design as its independent units see it, and the draws that are fair to them.

Each subject is reduced to the few combinations of its samples that bear on the tested term: a
mean, a difference or a slope. The cost then depends on the number of subjects, not their size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints, Mask
from widetest.models.design import Design
from widetest.nulls.schemes import (
    MANY_REPEATS,
    MOST_ROTATIONS,
    Draws,
    Rotations,
    Scheme,
    Shuffles,
    SignFlips,
    StratifiedShuffles,
)

NEGLIGIBLE = 1e-8
MOSTLY = 0.5
LOG_NO_REPEATS, UNITS_WITH_REPEATS = 14.0, 20


@dataclass(frozen=True, eq=False)
class Units:
    """`design` has a row for each of the `combinations` of samples, if there are any.

    Along them, a unit of the original tested column is `gain` units of the reduced one.
    """

    design: Design
    combinations: Any = None
    gain: float = 1.0

    @classmethod
    def of(cls, design: Design) -> "Units":
        subjects = _pairs(design) if design.subjects is None else design.subjects
        if subjects is None or subjects.max() + 1 == design.n:
            return cls(replace(design, subjects=None, inner_subjects=()))
        return _reduced(design, subjects)

    @cached_property
    def strata(self) -> Ints | None:
        """Classes within which shuffling is exact: the nuisance says no more than these."""
        design = self.design
        if design.subjects is not None:
            return None
        if design.response is not None and design.response.response.offset is not None:
            return None
        if not design.nuisance.shape[1]:
            return None if design.response is None else np.zeros(design.n, dtype=np.intp)
        strata = _classes(design.nuisance)[0]
        return strata if strata.max() < design.nuisance.shape[1] else None

    @cached_property
    def kinds(self) -> tuple[Ints, Floats]:
        """Each row's kind, and the tested values of each kind."""
        codes, first = _classes(self.design.tested - self.design.tested[0])
        return codes, self.design.tested[first]

    @cached_property
    def replicates(self) -> Ints:
        """Each row's group: its cell of the design if those are replicated, or else its kind."""
        design = self.design
        if design.response is None and design.subjects is None:
            for codes in (_classes(np.c_[self.kinds[0], design.nuisance])[0], self.kinds[0]):
                if codes.max() < design.n // 2:
                    return codes
        return np.zeros(design.n, dtype=np.intp)

    @cached_property
    def scheme(self) -> Scheme:
        """Shuffles of the `kinds` where that is exact, and otherwise one sign for each subject."""
        design, strata = self.design, self.strata
        if strata is None:
            return SignFlips(design.n if design.subjects is None else design.subjects.max() + 1)
        codes = self.kinds[0]
        return StratifiedShuffles(codes, strata) if strata.any() else Shuffles(codes)

    @cached_property
    def involved(self) -> Mask:
        """The units that bear on the tested term. Moving the others changes nothing."""
        return np.abs(self.design.directions).max(axis=1) > NEGLIGIBLE

    def draws(self, n_resamples: int, seed: int, rotate: bool = False) -> Draws:
        """The one place that decides between shuffles, flips and rotations."""
        design = self.design
        few = self.scheme.log_count < LOG_NO_REPEATS or self.involved.sum() <= UNITS_WITH_REPEATS
        rotations = Rotations(design.n, design.q) if rotate else None
        draws = Draws(
            self.scheme, n_resamples, seed, self.repeats if few else None, rotations, design.q
        )
        # More draws of so few distinct arrangements would tell nothing new.
        if draws.total > MOST_ROTATIONS and draws.floor_count >= MANY_REPEATS:
            return replace(draws, n_resamples=MOST_ROTATIONS)
        return draws

    @property
    def exact(self) -> bool:
        """Whether the draws are a symmetry of exchangeable rows, or of symmetric ones."""
        return self.strata is not None or not self.design.nuisance.shape[1]

    @property
    def are_levels(self) -> bool:
        """Whether the rows are samples or their means. Differences have no side to be skewed to."""
        return self.combinations is None or bool(self.combinations.min() >= 0)

    def arranged(self, draws: np.ndarray, residuals: Floats) -> Floats:
        """Each draw's tested columns (draws, q, n): shuffled, or their `residuals` flipped."""
        design = self.design
        if self.strata is not None:
            return np.moveaxis(self.kinds[1].T[:, draws], 0, 1)
        signs = draws if design.subjects is None else draws[:, design.subjects]
        return signs[:, None] * residuals.T

    @property
    def one_sample(self) -> bool:
        design = self.design
        plain = self.strata is None and design.subjects is None and not design.nuisance.shape[1]
        return plain and len(self.kinds[1]) == 1

    def repeats(self, draws: np.ndarray) -> Mask:
        """Which of these draws stay within the model, and so test what the observed one does."""
        design = self.design
        columns = self.arranged(draws, design.directions)
        if self.strata is not None:
            columns = columns - columns @ design.nuisance @ design.nuisance.T
        fitted = columns @ np.hstack([design.nuisance, design.directions])
        return np.square(fitted).sum(axis=(1, 2)) > (1 - NEGLIGIBLE) * np.square(columns).sum(
            axis=(1, 2)
        )

    def rows(self, block: Floats) -> Floats:
        return block if self.combinations is None else self.combinations @ block


def _classes(rows: Floats) -> tuple[Ints, Ints]:
    """Which rows are equal but for rounding, numbered as they first appear; and those firsts."""
    sizes = np.abs(rows).max(axis=0)
    keys = np.round(rows / np.where(sizes > 0, sizes, 1) * (np.pi * 1e10))
    if keys.shape[1] == 1:
        _, first, codes = np.unique(keys[:, 0], return_index=True, return_inverse=True)
    else:
        _, first, codes = np.unique(keys + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes.ravel()], np.sort(first)


def _pairs(design: Design) -> Ints | None:
    """Two samples with a nuisance column to themselves have opposite residuals: they are a pair."""
    basis = design.nuisance
    if basis.shape[1] < 2:
        return None
    probe = np.random.default_rng(0).normal(size=(design.n, 2))
    probe -= basis @ (basis.T @ probe)
    fitted = np.abs(probe).max(axis=1) < NEGLIGIBLE
    pairs = _classes(np.abs(probe) * ~fitted[:, None])[0]
    # Shuffling is exact in strata of any size, and blocks of two alone are just pairs.
    stratified = _classes(basis)[0].max() < basis.shape[1]
    return None if stratified and (np.bincount(pairs)[pairs[~fitted]] != 2).any() else pairs


def _span(columns: Floats) -> tuple[Floats, Floats]:
    """A basis of columns that were at most of unit length, and its singular values."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > NEGLIGIBLE], values


def _axes(columns: Floats) -> Floats:
    """Their principal axes. Equal ones follow the order of the columns, and not rounding."""
    vectors, values = _span(columns)
    if (-np.diff(values[: vectors.shape[1]]) < NEGLIGIBLE).any():
        return _span(columns * np.linspace(2, 1, columns.shape[1]) / 2)[0]
    return vectors


def _reduced(design: Design, subjects: Ints) -> Units:
    from scipy.sparse import csr_array

    n, sizes = design.n, np.bincount(subjects)
    members = np.split(np.argsort(subjects, kind="stable"), sizes.cumsum()[:-1])
    levels = subjects, *design.inner_subjects
    firsts = np.array([rows[0] for rows in members])
    kinds = _classes(design.tested - design.tested[0])[0]
    if (kinds == kinds[firsts][subjects]).all():
        means = _means(levels)
        nuisance = _span(means @ design.nuisance)[0]
        return Units(Design(design.tested[firsts], nuisance, None, design.response), means)
    # A term that varies mostly within subjects is compared there, which removes their own levels.
    # A response is not: the features that predict it may differ only between subjects.
    directions = design.directions
    for codes in levels if design.subjects is not None and design.response is None else ():
        means = _means((codes,))
        others = _span(design.nuisance - (means @ design.nuisance)[codes])[0]
        inside = design.directions - (means @ design.directions)[codes]
        inside -= others @ (others.T @ inside)
        if _span(inside)[1].min() ** 2 >= MOSTLY:
            directions = inside
    blocks = [(rows, _axes(directions[rows])) for rows in members]
    blocks = [(rows, block) for rows, block in blocks if block.size]
    ranks = [block.shape[1] for _, block in blocks]
    lengths = np.repeat([len(rows) for rows, _ in blocks], ranks)
    combinations = csr_array(
        (
            np.concatenate([_facing(block, directions[rows, 0]) for rows, block in blocks]),
            np.concatenate([np.tile(rows, block.shape[1]) for rows, block in blocks]),
            np.append(0, lengths.cumsum()),
        ),
        shape=(sum(ranks), n),
    )
    owners = np.repeat(np.arange(len(ranks)), ranks) if max(ranks) > 1 else None
    nuisance = _span(combinations @ design.nuisance)[0]
    if nuisance.size:
        # Slopes that are compared between groups then face one way, and can be shuffled.
        signs = np.where(nuisance[:, 0] < 0, -1.0, 1.0)
        combinations.data *= np.repeat(signs, lengths)
        nuisance *= signs[:, None]
    reduced = Design(combinations @ directions, nuisance, owners)
    along = reduced.directions[:, 0]
    gain = along @ (combinations @ design.tested[:, 0]) / (along @ reduced.tested[:, 0])
    return Units(reduced, combinations, float(gain))


def _means(levels: tuple[Ints, ...]) -> Any:
    """What averages the samples of each outermost unit, with equal weight on the units inside."""
    from scipy.sparse import csr_array

    samples = np.arange(len(levels[0]))
    weights = np.ones(len(samples))
    for outer, inner in zip(levels, (*levels[1:], samples), strict=True):
        weights /= np.bincount(outer[np.unique(inner, return_index=True)[1]])[outer]
    return csr_array((weights, (levels[0], samples)))


def _facing(block: Floats, direction: Floats) -> Floats:
    """The block's columns, one after another, each turned to agree with the direction."""
    return (block * np.where(direction @ block < 0, -1, 1)).T.ravel()
